"""The tolerance that a target's own precision calls for."""

from collections.abc import Sequence

import numpy as np

FLOAT64_TOLERANCE = 1e-9
_FLOAT32_TOLERANCE = 2e-6  # half of it is some eight roundings


def default_tolerance(numbers: Sequence[float]) -> float:
    """Rounded to float32, a pose at the edge of an arm's reach lies outside it half the time.

    The numbers count as float32 if each is one, or is how one is printed, and not all are short.
    """
    if max(map(abs, numbers)) > 1e4 or all(x == float(f"{x:.5g}") for x in numbers):
        return FLOAT64_TOLERANCE
    if all(x in (float(single := np.float32(x)), float(str(single))) for x in numbers):
        return _FLOAT32_TOLERANCE * max(1.0, *map(abs, numbers))
    return FLOAT64_TOLERANCE
