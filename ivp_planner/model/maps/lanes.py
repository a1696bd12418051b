"""An HD map as plain values: one-way lanes, how they follow each other, and landmarks."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ivp_planner.errors import InputError
from ivp_planner.model.pose import MAX_COORDINATE
from ivp_planner.numerics.arrays import Floats

MAX_LANE_METRES = 3e6
"""Of all the lanes of a map together."""
SAMPLE_SPACING = 1.0
_TOUCHING = 0.3  # m between the end of one lane and the start of the next
_ALIGNED = 0.8  # the cosine of the sharpest corner between them
_MOST_BRANCHES = 16


def plain_name(text: str) -> str:
    """Return a type or name without case, spaces and punctuation, which tools spell variously."""
    return "".join(letter for letter in text.casefold() if letter.isalnum())


@dataclass(frozen=True)
class Lane:
    """A stretch of one lane, in its direction of travel.

    Attributes:
        name: where it is in the file.
        kind: the file's lane type, as a `plain_name`.
        centre: (n, 3) points at most about `SAMPLE_SPACING` apart, n at least 2.
        widths: (n,)
        open_left, open_right: no kerb, fence or step is known on that side.
        successors: indices of the lanes that it leads into.
    """

    name: str
    kind: str
    centre: Floats
    widths: Floats
    motorway: bool = False
    left_hand_traffic: bool = False
    open_left: bool = True
    open_right: bool = True
    successors: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        # Written so that NaN fails.
        if not (np.abs(self.centre).max() <= MAX_COORDINATE and self.widths.max() <= 1e4):
            raise InputError(f"{self.name}: its position or width is out of range")

    def reversed(self) -> "Lane":
        return replace(
            self,
            centre=self.centre[::-1],
            widths=self.widths[::-1],
            open_left=self.open_right,
            open_right=self.open_left,
        )


@dataclass(frozen=True)
class Landmarks:
    """Like things beside the road. `labels` are `plain_name`s, and `positions` is (n, 3)."""

    labels: frozenset[str]
    positions: Floats

    def __post_init__(self) -> None:
        if not (np.abs(self.positions) <= MAX_COORDINATE).all():
            raise InputError(f"landmark {'/'.join(sorted(self.labels))}: position out of range")


@dataclass(frozen=True)
class LaneMap:
    """Attributes:
    accuracy: how closely, in metres, a curve has to follow the lanes' points.
    warnings: what the reader had to leave out.
    """

    lanes: tuple[Lane, ...]
    landmarks: tuple[Landmarks, ...] = ()
    accuracy: float = 0.002
    warnings: tuple[str, ...] = ()


class LengthBudget:
    """Refuses a map that is too long, before its points are made."""

    def __init__(self) -> None:
        self._metres = 0.0

    def spend(self, metres: float) -> None:
        self._metres += metres
        if not self._metres <= MAX_LANE_METRES:
            raise InputError(f"more than the limit of {MAX_LANE_METRES / 1e3:.0f} km of lanes")


def chained(lanes: list[Lane]) -> tuple[Lane, ...]:
    """Lead each lane that has no successor into those that start where it ends."""
    if not lanes:
        return ()
    starts = cKDTree([lane.centre[0] for lane in lanes])
    gaps, nearest = starts.query([lane.centre[-1] for lane in lanes], _MOST_BRANCHES)
    for index, lane in enumerate(lanes):
        if not lane.successors:
            touching = nearest[index][gaps[index] <= _TOUCHING].tolist()
            found = [each for each in touching if each != index and _aligned(lane, lanes[each])]
            lanes[index] = replace(lane, successors=tuple(sorted(found)))
    return tuple(lanes)


def _aligned(before: Lane, after: Lane) -> bool:
    out, on = before.centre[-1] - before.centre[-2], after.centre[1] - after.centre[0]
    return bool(out @ on > _ALIGNED * np.sqrt((out @ out) * (on @ on)))
