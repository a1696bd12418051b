"""Simple utilities of one variable, represented exactly by a few pieces."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ivp_planner.errors import InputError
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.checks import real
from ivp_planner.solvers.ivp.domain import Domain
from ivp_planner.solvers.ivp.function import Function, Pieces

_TOP = 100.0


def peak(
    domain: Domain, name: str, summit: float, width: float, *, plateau: float = 0.0
) -> Function:
    """Return a utility of 100 at `summit` that falls linearly to 0 at the distance `width`.

    It stays at 100 up to the distance `plateau`. On a wrapping variable, distance is measured the
    shorter way round.
    """
    variable = domain[name]
    width, plateau = real("width", width), real("plateau", plateau, 0.0)
    if width <= plateau:
        raise InputError(f"width must be above {plateau:g}, not {width:g}")
    offset = variable.values - real("summit", summit)
    if variable.wraps:
        turn = variable.high - variable.low
        offset -= turn * np.rint(offset / turn)
    height = (width - np.abs(offset)) / (width - plateau)
    return _from_runs(domain, name, height, np.where(offset < 0, -1, 1))


def ramp(domain: Domain, name: str, start: float, end: float) -> Function:
    """Return a utility that goes linearly from 0 at `start` to 100 at `end`, and is level beyond.

    It falls if `end` is below `start`. It does not wrap.
    """
    start, end = real("start", start), real("end", end)
    if start == end:
        raise InputError(f"a ramp's start and end must differ, but both are {start:g}")
    return _from_runs(domain, name, (domain[name].values - start) / (end - start), 1)


def _from_runs(domain: Domain, name: str, height: Floats, side: NDArray[Any] | int) -> Function:
    """Clip heights to 0..1, and make a piece of each run that is level or on one flank."""
    part = np.where(height >= 1, 2, side * (height > 0))
    utility = _TOP * np.minimum(np.maximum(height, 0.0), 1.0)
    ends = (part[1:] != part[:-1]).nonzero()[0].tolist()
    lo = np.array([0, *(end + 1 for end in ends)], np.int32)
    hi = np.array([*ends, len(part) - 1], np.int32)
    slope = (utility[hi] - utility[lo]) / np.maximum(hi - lo, 1)
    rows = (array.reshape(1, -1) for array in (lo, hi, slope))
    pieces = Pieces._make((*rows, utility[lo] - slope * lo))
    return Function._trusted(domain, domain._axes([name]), pieces, 0.0)
