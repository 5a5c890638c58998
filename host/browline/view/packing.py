"""Arrays on their way to the page. Numbers in JSON would keep Python busy for far longer, and lack NaN."""

import base64

import numpy as np

from browline_export.model.ops import Array


def pack_columns(values: Array) -> list[str]:
    """From (points, columns) to each column as little-endian float32, in Base64."""
    return [base64.b64encode(column.tobytes()).decode() for column in np.asarray(values, "<f4").T]
