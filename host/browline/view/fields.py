"""Reading what a page has sent."""

import math
from collections.abc import Collection

from .bulletin import Json


def number(request: Json, name: str, least: float = -math.inf, most: float = math.inf) -> float:
    try:
        value = float(request[name])
    except (KeyError, TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be a number") from None
    if not (math.isfinite(value) and least <= value <= most):
        raise ValueError(f"{name} must be from {least:g} to {most:g}")
    return value


def choice(request: Json, name: str, choices: Collection[str]) -> str:
    if request.get(name) not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}")
    return request[name]
