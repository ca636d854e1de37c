"""A cubic spline. SciPy's takes longer to import than a minute of signal takes to track."""

import numpy as np

from receiver.arrays import Floats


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
        self._knots = knots
        self._terms = np.stack([np.diff(bends) / (3 * widths), bends[:, :-1], linear, values[:, :-1]])

    def __call__(self, x: Floats) -> Floats:
        piece = np.clip(np.searchsorted(self._knots, x) - 1, 0, len(self._knots) - 2)
        offset = x - self._knots[piece]
        cubic, square, linear, constant = self._terms.take(piece, axis=-1)
        return ((cubic * offset + square) * offset + linear) * offset + constant
