"""The two kinds of opinion that a behaviour can give."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

from ivp_planner.solvers import ivp


@dataclass(frozen=True)
class Vote:
    """A utility from 0 to 100, which counts for `weight` times the behaviour's priority.

    Attributes:
        way_left: how far the behaviour means to go in all, if it has an end.
    """

    function: ivp.Function
    weight: float = 1.0
    label: str = ""
    way_left: float = math.inf


@dataclass(frozen=True)
class Limit:
    """Choices that no priority can buy.

    Attributes:
        excess: (courses, speeds); 0 where the limit is kept, and more the worse it is broken.
        rank: when limits conflict, the lower rank wins. Collision and grounding have rank 0.
        quiet: breaking it does not make the state `least_bad`.
    """

    excess: ArrayLike
    label: str = ""
    rank: int = 1
    quiet: bool = False
