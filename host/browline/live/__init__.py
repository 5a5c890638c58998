"""Live decisions: from this process (`run`) or from a board (`monitor`), into a `log` or `lsl`."""
