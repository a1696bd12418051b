"""The two kinds of opinion that a behaviour can give."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from ivp_planner.solvers import ivp


@dataclass(frozen=True)
class Vote:
    """A utility from 0 to 100, which counts for `weight` times the behaviour's priority."""

    function: ivp.Function
    weight: float = 1.0
    label: str = ""


@dataclass(frozen=True)
class Limit:
    """Choices that no priority can buy.

    Attributes:
        excess: (courses, speeds); 0 where the limit is kept, and more the worse it is broken.
        rank: when limits conflict, the lower rank wins. Collision and grounding have rank 0.
    """

    excess: ArrayLike
    label: str = ""
    rank: int = 1
