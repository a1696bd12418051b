"""Arrays of numbers from numpy's npz archives, within a size limit and without pickle."""

import io
import math
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ivp_planner.errors import InputError
from ivp_planner.formats.text.files import read_bytes

MAX_BYTES = 256 * 2**20
"""For the file, and for its arrays once unpacked."""

_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(ValueError, TypeError, SyntaxError, tokenize.TokenError),  # from an array's header
)


def read_arrays(
    path: Path, dimensions: Mapping[str, int], most: float = math.inf
) -> dict[str, NDArray[Any]]:
    """Return those of the named arrays that are there, each with that many dimensions.

    One with more than `most` values is refused from its header.
    """
    data = read_bytes(path, MAX_BYTES)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            found = {
                info.filename.lower().removesuffix(".npy"): info for info in archive.infolist()
            }
            found = {name: found[name] for name in dimensions if name in found}
            if sum(info.file_size for info in found.values()) > MAX_BYTES:
                raise InputError(f"unpacks to more than the limit of {MAX_BYTES >> 20} MiB")
            return {
                name: _array(archive, found[name], name, dimensions[name], most) for name in found
            }
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except _DAMAGE as error:
        cause = " ".join(str(error).split())[:100]
        raise InputError(f"{path}: not a readable npz file: {cause}") from None


def _array(
    archive: zipfile.ZipFile, info: zipfile.ZipInfo, name: str, dimensions: int, most: float
) -> NDArray[Any]:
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
        if len(shape) != dimensions:
            raise InputError(f"{name} must be {dimensions}-dimensional, not {shape}")
        if math.prod(shape) > most:
            raise InputError(f"{name} has more than the limit of {most} cells")
        if max([*shape, math.prod(shape) * dtype.itemsize]) > info.file_size:
            raise InputError(f"{name} is shorter than its header says")
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)
