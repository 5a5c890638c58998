"""What a model is: its `ops`, wired into a `program`; the `reference` engine; and its `file`."""
