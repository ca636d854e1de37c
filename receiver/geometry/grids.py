"""Interpolation in a regular grid, at fractional rows and columns."""

import numpy as np
from numpy.typing import NDArray

from receiver.arrays import Floats

Grid = NDArray[np.floating]

# Catmull and Rom's weights for four neighbours, by powers of the fraction. They reproduce a quadratic exactly.
_CUBIC = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2
_DERIVATIVE = np.diag([1.0, 2, 3], 1)
_WITH_DERIVATIVES = np.hstack([_CUBIC, _DERIVATIVE @ _CUBIC, _DERIVATIVE @ _DERIVATIVE @ _CUBIC])


def bilinear(values: Grid, rows: Floats, columns: Floats) -> Floats:
    """NaN outside the grid."""
    height, width = values.shape
    inside = (rows >= 0) & (rows <= height - 1) & (columns >= 0) & (columns <= width - 1)
    rows, columns = np.where(inside, rows, 0), np.where(inside, columns, 0)
    row, column = np.minimum(rows.astype(np.intp), height - 2), np.minimum(columns.astype(np.intp), width - 2)
    down, right, corner, flat = rows - row, columns - column, row * width + column, values.ravel()
    upper = flat.take(corner) * (1 - right) + flat.take(corner + 1) * right
    lower = flat.take(corner + width) * (1 - right) + flat.take(corner + width + 1) * right
    return np.where(inside, upper + (lower - upper) * down, np.nan)


def _cubic_weights(fraction: Floats) -> Floats:
    """[point, derivative, neighbour]"""
    return (np.vander(fraction, 4, increasing=True) @ _WITH_DERIVATIVES).reshape(-1, 3, 4)


def bicubic(values: Grid, rows: Floats, columns: Floats) -> Floats:
    """Derivatives up to the second, as [point, order along the rows, order along the columns]. Edges are extended."""
    row, column = (
        np.clip(np.floor(place), 1, size - 3).astype(np.intp)
        for place, size in zip((rows, columns), values.shape, strict=True)
    )
    around, width = np.arange(-1, 3), values.shape[1]
    patches = values.take((row * width + column)[:, None, None] + (around[:, None] * width + around))
    return _cubic_weights(rows - row) @ patches @ _cubic_weights(columns - column).transpose(0, 2, 1)
