"""Figures in one style, as images that need no other file."""

import base64
import io
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

from matplotlib import style
from matplotlib.figure import Figure

from browline.support.display import printable

Arguments = ParamSpec("Arguments")
WIDTH_INCHES = 9.0
INK = "#1d2733"
MUTED = "#6b7683"
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a $ in a user's name is a $
    "svg.fonttype": "none",  # text stays text, in any script that the browser has a font for
    "svg.hashsalt": "browline",  # the same data give the same file
    "font.size": 10,
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    "figure.constrained_layout.use": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": MUTED,
    "axes.titlesize": 10.5,
    "legend.frameon": False,
    "text.color": INK,
}


def as_image(draw: Callable[Arguments, Figure]) -> Callable[Arguments, str]:
    """Makes a drawing function return its figure as an SVG data URI."""

    @wraps(draw)
    def image(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> str:
        svg = io.BytesIO()
        with style.context(["default", _STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            draw(*arguments, **keywords).savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
        return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()

    return image


def caption(text: str, most: int = 36) -> str:
    """A user's text, fit for a figure: SVG allows no control codes, and long names squeeze the axes."""
    text = printable(text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[len(text) - (most - 1) // 2 :]}"
