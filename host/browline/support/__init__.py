"""For every other folder: `typed_files` that people write, `progress` bars, and `display` of text."""
