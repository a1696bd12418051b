"""IvP problems in numpy's npz archives."""

import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ivp_planner.errors import InputError
from ivp_planner.formats.npz import read_arrays
from ivp_planner.numerics.checks import real
from ivp_planner.solvers.ivp import Domain, Function, Variable
from ivp_planner.solvers.ivp.domain import MAX_VARIABLES
from ivp_planner.solvers.ivp.solver import MAX_FUNCTIONS

FORMAT_VERSION = 1
_DIMENSIONS = {
    "domain": 1,
    "weights": 1,
    "offsets": 1,
    "lo": 2,
    "hi": 2,
    "slope": 2,
    "intercept": 1,
}


@dataclass(frozen=True)
class IvpProblem:
    """The arguments of `ivp.solve`. The variables are x0, x1, ... and their values are indices."""

    functions: list[Function]
    weights: list[float]


def read_ivp_problem(path: Path) -> IvpProblem:
    arrays = read_arrays(path, {**_DIMENSIONS, "version": 0})
    try:
        if arrays.get("version", FORMAT_VERSION) != FORMAT_VERSION:
            raise InputError(f"version: this release reads IvP problem format {FORMAT_VERSION}")
        if missing := [name for name in _DIMENSIONS if name not in arrays]:
            raise InputError(f"missing the arrays {', '.join(missing)}")
        return _problem(arrays)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _whole_numbers(name: str, array: NDArray[Any], most: int) -> list[int]:
    if len(array) > most:
        raise InputError(f"{name} has {len(array)} entries; the limit is {most}")
    if not (np.isfinite(array) & (array == np.floor(array))).all():
        raise InputError(f"{name} must hold whole numbers")
    return [int(number) for number in array]


def _problem(arrays: dict[str, NDArray[Any]]) -> IvpProblem:
    sizes = _whole_numbers("domain", arrays["domain"], MAX_VARIABLES)
    offsets = _whole_numbers("offsets", arrays["offsets"], MAX_FUNCTIONS + 1)
    domain = Domain(*(Variable(f"x{axis}", 0, size - 1, size) for axis, size in enumerate(sizes)))
    count, spans = len(arrays["intercept"]), list(itertools.pairwise(offsets))
    if not spans or (offsets[0], offsets[-1]) != (0, count) or any(a >= b for a, b in spans):
        raise InputError(f"offsets must rise from 0 to the number of pieces, {count}")
    if len(arrays["weights"]) != len(spans):
        raise InputError(f"{len(arrays['weights'])} weights for {len(spans)} functions")
    weights = [real(f"weights[{j}]", weight, 0.0) for j, weight in enumerate(arrays["weights"])]
    for name in "lo", "hi", "slope":
        if arrays[name].shape != (count, len(sizes)):
            raise InputError(
                f"{name} must have shape {count, len(sizes)}, not {arrays[name].shape}"
            )
    functions = []
    for number, (start, stop) in enumerate(spans):
        lo, hi, slope, intercept = (
            arrays[n][start:stop] for n in ("lo", "hi", "slope", "intercept")
        )
        try:
            functions.append(Function(domain, lo, hi, slope, intercept))
        except InputError as error:
            raise InputError(f"function {number}: {error}") from None
    return IvpProblem(functions, weights)
