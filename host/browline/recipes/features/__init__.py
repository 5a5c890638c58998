"""Feature families. Each adds its operations to a graph, so that training and the board measure alike."""
