"""What must be said wherever a score is shown."""


def caveats(simulated: bool, shuffled: bool = False) -> str:
    """Words to append to a title, each with its leading space."""
    text = " on simulated data" if simulated else ""
    return f"{text} with shuffled labels" if shuffled else text
