"""The two ways to look at a utility: at every point, or at the corners and centre of each box."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ivp_planner.errors import InputError
from ivp_planner.numerics.arrays import Floats, Int32s, Integers
from ivp_planner.solvers.ivp.domain import Variable, call, tabulate
from ivp_planner.solvers.ivp.function import MAX_MAGNITUDE, side_by_side
from ivp_planner.solvers.ivp.planes import Fitted, fit_to_corners, fit_to_table, lay_grid

_ALL_CORNERS_UP_TO = 6
_SAMPLES_PER_CALL = 2**20


def grid_count(sizes: Sequence[int], shape: Sequence[int]) -> int:
    """Return how many pieces of this shape a uniform grid has."""
    return math.prod(-(-size // edge) for size, edge in zip(sizes, shape, strict=True))


def _grid(
    sizes: Sequence[int], shape: Sequence[int], order: Sequence[int]
) -> tuple[Int32s, Int32s]:
    lo, hi = np.empty((2, len(sizes), grid_count(sizes, shape)), np.int32)
    lay_grid(np.array((sizes, shape, order), np.int64), lo, hi)
    return lo, hi


def _checked(values: Floats) -> Floats:
    if not values.max() <= MAX_MAGNITUDE:
        raise InputError(f"the utility gave NaN, +inf or more than {MAX_MAGNITUDE:g}")
    if values.min() < -MAX_MAGNITUDE and (values[values < -MAX_MAGNITUDE] > -np.inf).any():
        raise InputError(f"the utility gave less than {-MAX_MAGNITUDE:g}; -inf forbids a point")
    return values


class EveryPoint:
    """Fits to a table of the whole utility, so errors and forbidden points are exact."""

    def __init__(
        self, utility: Callable[..., ArrayLike], variables: Sequence[Variable], linear: bool
    ) -> None:
        self.sizes, self.linear = [int(variable.points) for variable in variables], linear
        self.table = _checked(tabulate("the utility", utility, variables)).ravel()
        strides = [math.prod(self.sizes[axis + 1 :]) for axis in range(len(self.sizes))]
        self.strides = np.array(strides, np.int64)

    def grid(self, shape: Sequence[int]) -> Fitted:
        return self.boxes(*_grid(self.sizes, shape, range(len(shape))))

    def boxes(self, lo: Int32s, hi: Int32s) -> Fitted:
        fitted = Fitted.blank(lo, hi)
        fit_to_table(self.table, self.strides, self.linear, np.empty_like(self.strides), fitted)
        return fitted


class CornersAndCentre:
    """Fits to samples, so the cost follows the number of pieces and not the size of the domain."""

    def __init__(
        self, utility: Callable[..., ArrayLike], variables: Sequence[Variable], linear: bool
    ) -> None:
        self.sizes, self.linear = [int(variable.points) for variable in variables], linear
        self.utility, self.values = utility, [variable.values for variable in variables]
        self.signs = _corner_signs(len(variables))

    def grid(self, shape: Sequence[int]) -> Fitted:
        """Sample on an open grid, so that terms in few variables are computed few times."""
        dimensions = len(shape)
        counts = [-(-size // edge) for size, edge in zip(self.sizes, shape, strict=True)]
        # numpy is quickest with the longest axis innermost.
        order = sorted(range(dimensions), key=lambda axis: (counts[axis], -axis))
        lo, hi = _grid(self.sizes, shape, order)
        if dimensions > _ALL_CORNERS_UP_TO or lo.shape[1] * len(self.signs) > _SAMPLES_PER_CALL:
            return self.boxes(lo, hi)
        places, sides, middles = [order.index(axis) for axis in range(dimensions)], [], []
        for values, edge, place in zip(self.values, shape, places, strict=True):
            ends, centres = _sample_indices(len(values), edge, place, dimensions)
            sides.append(values[ends])
            middles.append(values[centres])
        counts.sort()
        corners = self._call(sides, tuple(2 * count for count in counts))
        corners = corners.reshape([length for count in counts for length in (2, count)])
        corners = corners.transpose(*(2 * place for place in places), *range(1, 2 * dimensions, 2))
        fitted = Fitted.blank(lo, hi)
        self._fit(corners, self._call(middles, tuple(counts)), fitted)
        return fitted

    def boxes(self, lo: Int32s, hi: Int32s) -> Fitted:
        batch = max(_SAMPLES_PER_CALL // self.signs.size, 1)
        if lo.shape[1] > batch:
            parts = (slice(start, start + batch) for start in range(0, lo.shape[1], batch))
            return Fitted._make(
                side_by_side([self.boxes(lo[:, p].copy(), hi[:, p].copy()) for p in parts])
            )
        fitted, arguments = Fitted.blank(lo, hi), []
        for values, first, last, signs in zip(self.values, lo, hi, self.signs.T, strict=True):
            choices = values[np.stack((first, last, (first + last) >> 1))]
            arguments.append(choices[np.append(signs > 0, 2)])
        samples = self._call(arguments, arguments[0].shape)
        self._fit(samples[:-1], samples[-1], fitted)
        return fitted

    def _call(self, arguments: Sequence[Floats], shape: tuple[int, ...]) -> Floats:
        return _checked(call("the utility", self.utility, arguments, shape))

    def _fit(self, corners: Floats, centres: Floats, fitted: Fitted) -> None:
        corners = np.ascontiguousarray(corners).reshape(len(self.signs), -1)
        scratch = np.empty((len(self.sizes) + 4, centres.size))
        fit_to_corners(corners, centres.ravel(), self.signs, self.linear, fitted, scratch)


@functools.lru_cache(maxsize=64)
def _sample_indices(size: int, edge: int, place: int, dimensions: int) -> tuple[Integers, Integers]:
    """Return the pieces' first and then last indices, and their centres, on array axis `place`."""
    first = np.arange(0, size, edge)
    last = np.minimum(first + (edge - 1), size - 1)
    shape = [-1 if axis == place else 1 for axis in range(dimensions)]
    return np.concatenate((first, last)).reshape(shape), ((first + last) >> 1).reshape(shape)


@functools.cache
def _corner_signs(dimensions: int) -> Floats:
    """Return all corners or, in many dimensions, a folded Hadamard design of under 4 per axis."""
    if dimensions <= _ALL_CORNERS_UP_TO:
        masks = [1 << axis for axis in reversed(range(dimensions))]
    else:
        masks = [2 * axis + 1 for axis in range(dimensions)]
    rows = range(1 << max(masks).bit_length())
    return np.array([[(row & mask).bit_count() % 2 * 2.0 - 1 for mask in masks] for row in rows])
