"""Makes the engine that a model's tables name."""

from .compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

    from .compat import Words
    from .engine import Engine


def load_engine(layout: "dict[str, Any]", code: "Words") -> "Engine":
    """Only that engine is imported: a board holds no other."""
    if layout["engine"] == "fixed":
        from .fixed_engine import FixedEngine

        return FixedEngine(layout, code)
    from .ulab_engine import UlabEngine

    try:
        return UlabEngine(layout, code)
    except (AttributeError, IndexError, KeyError, TypeError, ZeroDivisionError):
        raise ValueError("tables are malformed") from None
