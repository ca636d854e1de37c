"""Interpolation in grids and along knots. SciPy's takes longer to import than a minute of signal takes to track."""

import numpy as np
from numpy.typing import NDArray

from receiver.arrays import Floats

Grid = NDArray[np.floating]

# Catmull and Rom's weights for four neighbours, by powers of the fraction. They reproduce a quadratic exactly.
_CUBIC = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2
_DERIVATIVE = np.diag([1.0, 2, 3], 1)
_WITH_DERIVATIVES = np.hstack([_CUBIC, _DERIVATIVE @ _CUBIC, _DERIVATIVE @ _DERIVATIVE @ _CUBIC])


def _between(first: Grid, second: Grid, share: Floats) -> Floats:
    result = (second - first) * share
    result += first
    return result


def bilinear(values: Grid, rows: Floats, columns: Floats) -> Floats:
    """The grid at fractional rows and columns; NaN outside it."""
    height, width = values.shape
    down = np.fmin(np.fmax(rows, 0), height - 1)
    right = np.fmin(np.fmax(columns, 0), width - 1)
    inside = (down == rows) & (right == columns)
    row = np.minimum(np.floor(down), height - 2)
    column = np.minimum(np.floor(right), width - 2)
    corner = (row * width + column).astype(np.intp)
    down -= row
    right -= column
    flat = values.ravel()
    upper, lower = (_between(flat[first:].take(corner), flat[first + 1 :].take(corner), right) for first in (0, width))
    return np.where(inside, _between(upper, lower, down), np.nan)


def _cubic_weights(fraction: Floats) -> Floats:
    """Weights as [point, derivative, neighbour]."""
    return (np.vander(fraction, 4, increasing=True) @ _WITH_DERIVATIVES).reshape(-1, 3, 4)


def bicubic(values: Grid, rows: Floats, columns: Floats) -> Floats:
    """Derivatives up to the second, as [point, order along the rows, order along the columns]. Edges are extended."""
    height, width = values.shape
    row = np.clip(np.floor(rows), 1, height - 3).astype(np.intp)
    column = np.clip(np.floor(columns), 1, width - 3).astype(np.intp)
    around = np.arange(-1, 3)
    patches = values.take((row * width + column)[:, None, None] + (around[:, None] * width + around))
    return _cubic_weights(rows - row) @ patches @ _cubic_weights(columns - column).transpose(0, 2, 1)


class Spline:
    """The cubic spline through `values`, as [row, knot], with not-a-knot ends."""

    def __init__(self, knots: Floats, values: Floats) -> None:
        widths = np.diff(knots)
        slopes = np.diff(values) / widths
        system = np.zeros((len(knots), len(knots)))
        inner = np.arange(1, len(knots) - 1)
        system[inner, inner - 1] = widths[:-1]
        system[inner, inner + 1] = widths[1:]
        system[inner, inner] = 2 * (widths[:-1] + widths[1:])
        system[0, :3] = widths[1], -widths[0] - widths[1], widths[0]
        system[-1, -3:] = widths[-1], -widths[-2] - widths[-1], widths[-2]
        bends = np.linalg.solve(system, np.pad(3 * np.diff(slopes), ((0, 0), (1, 1))).T).T
        linear = slopes - widths * (2 * bends[:, :-1] + bends[:, 1:]) / 3
        self.knots = knots
        self._terms = np.stack([np.diff(bends) / (3 * widths), bends[:, :-1], linear, values[:, :-1]])

    def __call__(self, x: Floats) -> Floats:
        piece = np.clip(np.searchsorted(self.knots, x) - 1, 0, len(self.knots) - 2)
        offset = x - self.knots[piece]
        cubic, square, linear, constant = self._terms.take(piece, axis=-1)
        return ((cubic * offset + square) * offset + linear) * offset + constant
