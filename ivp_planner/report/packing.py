"""Numbers and frames made small. data.js undoes each of these."""

import base64
import json
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ivp_planner.numerics.arrays import Floats

_TOP_SHADE, _VETO, _FIRST_LETTER = 62, 63, 48


def packed(value: Any) -> str:
    """Return deflated JSON in base64, which no name in it can break out of."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(zlib.compress(text.encode())).decode()


def steps(values: ArrayLike, per_unit: float) -> list[int]:
    """Round (n,) or (n, k) values, and return each one's step from the row before."""
    whole = np.rint(np.asarray(values, float) * per_unit).astype(np.int64)
    return np.diff(whole, axis=0, prepend=0).ravel().tolist()


def millimetres(points: ArrayLike) -> list[int]:
    return steps(np.reshape(points, (-1, 2)), 1e3)


def at_most(count: int, rows: np.ndarray) -> np.ndarray:
    """Return evenly spaced rows, with the first and the last."""
    if len(rows) <= count:
        return rows
    return rows[np.rint(np.linspace(0, len(rows) - 1, count)).astype(int)]


def letters(levels: np.ndarray) -> str:
    return (levels + _FIRST_LETTER).astype(np.uint8).tobytes().decode()


def shades(values: Floats, covering: tuple[float, ...] = ()) -> dict[str, Any]:
    """Return a letter for each value, on a scale that covers at least `covering`.

    The lowest tenth share a letter, or one harsh penalty would flatten the rest. Minus infinity
    is a veto.
    """
    finite = np.isfinite(values)
    rated = np.sort(values[finite]) if finite.any() else np.zeros(1)
    low, high = min([rated[len(rated) // 10], *covering]), max([rated[-1], *covering])
    if low == high:
        low = min(rated[0], high - 1)
    levels = np.rint(np.interp(values, (low, high), (0, _TOP_SHADE)))
    return {"low": low, "high": high, "shades": letters(np.where(finite, levels, _VETO))}


def flips(mask: np.ndarray) -> list[int]:
    """Return the steps between the flat indices at which a mask, False at first, changes."""
    return steps(np.flatnonzero(np.diff(mask.ravel(), prepend=False)), 1)
