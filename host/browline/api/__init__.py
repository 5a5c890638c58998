"""The verbs of the public API, one file each."""
