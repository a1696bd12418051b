"""IvP problems in numpy's npz archives."""

import io
import itertools
import math
import tokenize
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ivp_planner.errors import InputError
from ivp_planner.formats.text import read_bytes
from ivp_planner.solvers._checks import real
from ivp_planner.solvers.ivp import Domain, Function, Variable
from ivp_planner.solvers.ivp._domain import MAX_VARIABLES
from ivp_planner.solvers.ivp._solve import MAX_FUNCTIONS

MAX_BYTES = 256 * 2**20
"""For the file, and for its arrays once unpacked."""

_DIMENSIONS = {
    "domain": 1,
    "weights": 1,
    "offsets": 1,
    "lo": 2,
    "hi": 2,
    "slope": 2,
    "intercept": 1,
}
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(ValueError, TypeError, SyntaxError, tokenize.TokenError),  # from an array's header
)


@dataclass(frozen=True)
class IvpProblem:
    """The arguments of `ivp.solve`. The variables are x0, x1, ... and their values are indices."""

    functions: list[Function]
    weights: list[float]


def read_ivp_problem(path: Path) -> IvpProblem:
    data = read_bytes(path, MAX_BYTES)
    try:
        return _problem(_arrays(data))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _arrays(data: bytes) -> dict[str, NDArray[Any]]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            found = {info.filename.removesuffix(".npy"): info for info in archive.infolist()}
            if missing := [name for name in _DIMENSIONS if name not in found]:
                raise InputError(f"missing the arrays {', '.join(missing)}")
            if sum(found[name].file_size for name in _DIMENSIONS) > MAX_BYTES:
                raise InputError(f"unpacks to more than the limit of {MAX_BYTES >> 20} MiB")
            return {name: _array(archive, found[name], name) for name in _DIMENSIONS}
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"not a readable npz file: {' '.join(str(error).split())[:100]}") from None


def _array(archive: zipfile.ZipFile, info: zipfile.ZipInfo, name: str) -> NDArray[Any]:
    """Read the header first, because numpy would allocate whatever it claims."""
    # zipfile bounds what it inflates at once for these two methods only.
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{name} is not compressed as numpy does it")
    npy = np.lib.format
    with archive.open(info) as stream:
        old = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
        if dtype.kind not in "iuf":
            raise InputError(f"{name} must hold real numbers, not {dtype}")
        if len(shape) != _DIMENSIONS[name]:
            raise InputError(f"{name} must be {_DIMENSIONS[name]}-dimensional, not {shape}")
        if max(*shape, math.prod(shape) * dtype.itemsize) > info.file_size:
            raise InputError(f"{name} is shorter than its header says")
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)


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
