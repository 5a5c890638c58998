class BrowlineError(Exception):
    """Bad input or usage. The message names the file, the cause and the remedy."""
