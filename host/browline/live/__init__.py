"""Live decisions: from the runtime in this process (`run`), into a `log`."""
