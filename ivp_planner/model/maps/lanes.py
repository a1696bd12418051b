"""An HD map as plain values: one-way lanes, how they follow each other, and what is near."""

import enum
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
        successors: indices of the lanes that it leads into.
        edges: (m, 2, 3) pairs of points on its two edges, where the file gives them.
        closed: (n,) where it is kept for buses or the like, if anywhere.
    """

    name: str
    kind: str
    centre: Floats
    widths: Floats
    motorway: bool = False
    left_hand_traffic: bool = False
    successors: tuple[int, ...] = ()
    junction: bool = False
    edges: Floats | None = None
    closed: np.ndarray | None = None

    def __post_init__(self) -> None:
        # Written so that NaN fails.
        if not (np.abs(self.centre).max() <= MAX_COORDINATE and self.widths.max() <= 1e4):
            raise InputError(f"{self.name}: its position or width is out of range")

    def reversed(self) -> "Lane":
        closed = None if self.closed is None else self.closed[::-1]
        return replace(self, centre=self.centre[::-1], widths=self.widths[::-1], closed=closed)

    def sides(self) -> Floats:
        return ribbon(self.centre, self.widths) if self.edges is None else self.edges


def lefts(line: Floats) -> Floats:
    """Return the level unit vector to the left of each of (n, 3) points on a line."""
    dx, dy = np.gradient(line[:, :2], axis=0).T
    return np.column_stack([-dy, dx, 0 * dx]) / np.maximum(np.hypot(dx, dy), 1e-12)[:, None]


def ribbon(line: Floats, widths: Floats | float) -> Floats:
    """Return (n, 2, 3) points to the left and the right of a line."""
    half = lefts(line) * np.reshape(widths, (-1, 1)) / 2
    return np.stack([line + half, line - half], axis=1)


def quadrilaterals(sides: Floats) -> Floats:
    """Return the (n - 1, 4, 3) corners of the pieces of a `ribbon`, anticlockwise."""
    return np.stack([sides[:-1, 1], sides[1:, 1], sides[1:, 0], sides[:-1, 0]], axis=1)


class Kind(enum.IntFlag):
    """What a shape on the ground is."""

    TRAFFIC = enum.auto()
    SHOULDER = enum.auto()
    WIDE = enum.auto()  # a shoulder that the vehicle fits on
    RESERVED = enum.auto()  # paved, and kept for others
    EDGE = enum.auto()
    BARRIER = enum.auto()
    RAILWAY = enum.auto()
    CROSSWALK = enum.auto()
    JUNCTION = enum.auto()
    NO_STOPPING = enum.auto()


@dataclass(frozen=True)
class Features:
    """Barriers, or areas not to stand in.

    Attributes:
        corners: (n, k, 3) segments if k is 2, and otherwise polygons.
    """

    kind: Kind
    corners: Floats

    def __post_init__(self) -> None:
        if not (np.abs(self.corners) <= MAX_COORDINATE).all():
            raise InputError(f"a {str(self.kind.name).lower()}: its position is out of range")

    @classmethod
    def along(cls, kind: Kind, line: Floats, widths: Floats | float = 0.0) -> "Features":
        if np.any(widths) and len(line) > 1:
            return cls(kind, quadrilaterals(ribbon(line, widths)))
        return cls(kind, np.stack([line[:-1], line[1:]], axis=1))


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
    features: tuple[Features, ...] = ()


class LengthBudget:
    """Refuses a map that is too long, before its points are made."""

    def __init__(self) -> None:
        self._metres = 0.0

    def spend(self, metres: float) -> None:
        self._metres += metres
        if not self._metres <= MAX_LANE_METRES:
            raise InputError(f"more than the limit of {MAX_LANE_METRES / 1e3:.0f} km of lanes")


def chained(lanes: list[Lane], within: float = _TOUCHING) -> tuple[Lane, ...]:
    """Lead each lane that has no successor into those that start where it ends."""
    if not lanes:
        return ()
    starts = cKDTree([lane.centre[0] for lane in lanes])
    gaps, nearest = starts.query([lane.centre[-1] for lane in lanes], _MOST_BRANCHES)
    for index, lane in enumerate(lanes):
        if not lane.successors:
            touching = nearest[index][gaps[index] <= within].tolist()
            found = [each for each in touching if each != index and _aligned(lane, lanes[each])]
            lanes[index] = replace(lane, successors=tuple(sorted(found)))
    return tuple(lanes)


def _aligned(before: Lane, after: Lane) -> bool:
    out, on = before.centre[-1] - before.centre[-2], after.centre[1] - after.centre[0]
    return bool(out @ on > _ALIGNED * np.sqrt((out @ out) * (on @ on)))
