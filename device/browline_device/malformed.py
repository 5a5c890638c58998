"""How the checks of a table file refuse it."""


def require(condition: bool) -> None:
    if not condition:
        raise ValueError("tables are malformed")


def require_inside(start: int, words: int, size: int) -> None:
    require(isinstance(start, int) and start >= 0 and words >= 0 and start + words <= size)
