"""A disc for each site. Nothing is interpolated: a few frontal sites say nothing of the scalp between."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from scipy.spatial.distance import pdist

from browline_export.model.ops import Array

from .canvas import INK, MUTED, WIDTH_INCHES, as_image, caption
from .contrasts import Contrast

_HEAD_RADIUS = 1.2
_FRONTAL_FROM = 0.3
_DISC_RADII = (0.04, 0.15)
_GRID_STEP = 0.33
_LEAST_FONT_POINTS = 4


@as_image
def draw_scalp_maps(contrast: Contrast, names: Sequence[str], places: Array) -> Figure:
    """`places` is (sites, 2). Sites whose place is NaN go in rows beneath the head."""
    centres = with_unplaced_in_rows(places)
    on_head = bool(np.isfinite(places).any())
    radius = float(np.clip(0.48 * pdist(centres).min(initial=1), *_DISC_RADII))
    corners = np.vstack([centres, _least_view(centres) if on_head else [[-0.8, 0], [0.8, 0]]])
    low = corners.min(axis=0) - 0.18
    high = corners.max(axis=0) + 0.18
    rows, columns = contrast.values.shape[:2]
    inches_per_unit = (WIDTH_INCHES - 1.1) / columns / (high - low)[0]
    figure = Figure(figsize=(WIDTH_INCHES, rows * (max(1.0, inches_per_unit * (high - low)[1]) + 0.55)))
    panels = figure.subplots(rows, columns, squeeze=False, gridspec_kw={"wspace": 0.06})
    reach = np.abs(np.nan_to_num(contrast.values)).max() or 1.0
    colours = ScalarMappable(Normalize(-reach, reach), colormaps["RdBu_r"])
    labels = [caption(name, 7) for name in names]
    disc_points = 72 * 2 * radius * inches_per_unit
    for (row, column), axes in np.ndenumerate(panels):
        if on_head:
            _draw_head(axes)
        for label, (x, y), value in zip(labels, centres, contrast.values[row, column], strict=True):
            axes.add_patch(Circle((x, y), radius, facecolor=colours.to_rgba(value), edgecolor=MUTED, lw=0.6))
            if (points := min(9.0, disc_points / (0.66 * max(3, len(label))))) >= _LEAST_FONT_POINTS:
                ink = "white" if abs(value) > 0.6 * reach else INK
                axes.text(x, y, label, ha="center", va="center", fontsize=points, color=ink)
        title = f"{contrast.measures[column]}\n{caption(contrast.comparisons[row])}"
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", title=title)
        axes.set_axis_off()
    figure.colorbar(colours, ax=panels, label=f"Difference ({contrast.unit})", shrink=0.85, aspect=14 * rows)
    return figure


def with_unplaced_in_rows(places: Array) -> Array:
    centres = places.copy()
    unplaced = np.isnan(places).any(axis=1)
    count = int(unplaced.sum())
    per_row = max(1, min(count, max(6, math.ceil(math.sqrt(count)))))
    top = -_HEAD_RADIUS - _GRID_STEP if count < len(places) else 0
    row, column = np.divmod(np.arange(count), per_row)
    centres[unplaced] = np.column_stack([(column - (per_row - 1) / 2) * _GRID_STEP, top - row * _GRID_STEP])
    return centres


def _least_view(centres: Array) -> list[list[float]]:
    """The brow alone if all sites are frontal, so that they are drawn large; else the whole head."""
    if centres[:, 1].min() > _FRONTAL_FROM:
        return [[-0.6, 1], [0.6, _HEAD_RADIUS]]
    return [[-_HEAD_RADIUS, -_HEAD_RADIUS], [_HEAD_RADIUS, _HEAD_RADIUS]]


def _draw_head(axes: Axes) -> None:
    axes.add_patch(Circle((0, 0), _HEAD_RADIUS, facecolor="#f6f7f9", edgecolor=MUTED, zorder=0))
    axes.plot([-0.12, 0, 0.12], _HEAD_RADIUS + np.array([-0.005, 0.14, -0.005]), color=MUTED, lw=1, zorder=0)
