"""What every other folder may use: files that people type, progress bars, and names for display."""
