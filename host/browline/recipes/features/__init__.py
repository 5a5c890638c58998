"""Feature families. Each adds its operations to a graph, so that training and the board measure alike.

`family` says what a family is. It is built with a `graph_builder`, from the signals in `filtering`.
"""
