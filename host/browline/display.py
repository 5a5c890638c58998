"""Names and numbers as people read them, in the terminal and in reports."""

MODALITY_NAMES = {"eeg": "EEG", "nirs": "fNIRS", "hybrid": "EEG + fNIRS"}


def printable(text: str) -> str:
    return "".join(each if each.isprintable() else each.encode("unicode_escape").decode() for each in text)


def percent(share: float) -> str:
    return f"{100 * share:.1f} %"


def kilobytes(size: int) -> str:
    return f"{size / 1024:.1f} kB"
