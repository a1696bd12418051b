"""One OpenDRIVE road: the shapes of its lanes, and the kerbs and steps between them."""

import math
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.formats.hdmap.opendrive_curves import Cubics, ReferenceLine
from ivp_planner.formats.text.xml import number, word
from ivp_planner.model.maps.lanes import (
    SAMPLE_SPACING,
    Features,
    Kind,
    Lane,
    LengthBudget,
    plain_name,
)
from ivp_planner.numerics.arrays import Floats

_MOTORWAYS = {"motorway", "townexpressway"}
_BARRIER_MARKS = {"curb", "grass"}
_BARRIER_LANES = {"curb", "median", "sidewalk", "walking"}
_CARS = {"passengercar", "autonomoustraffic", "throughtraffic", "simulator"}
_SLIVER = 0.02  # m; a narrower lane is not there
_STEP = 0.05  # m of height between two lanes that a car should not cross


class Strip(NamedTuple):
    """A <lane> in one lane section. `lane` runs with s, whichever way traffic goes."""

    id: int
    element: Element
    lane: Lane
    with_s: tuple[bool, ...]
    """One entry for each direction in which it is driven."""


def lane_id(element: Element, name: str = "id") -> int:
    return round(number(element, name))


class Road:
    """Attributes:
    sides: for 1 (left) and -1 (right), that side's sections in order, each by lane id.
    barriers: its kerbs and steps.
    """

    def __init__(self, element: Element, budget: LengthBudget, left_hand: bool | None) -> None:
        self.element, self.id, self.budget = element, element.get("id", "").strip(), budget
        self.line = ReferenceLine(element.iterfind("planview/geometry"))
        self._length = number(element, "length", self.line.length)
        budget.spend(max(self._length, self.line.length))
        self._elevation = Cubics(element.iterfind("elevationprofile/elevation"))
        self._roll = Cubics(element.iterfind("lateralprofile/superelevation"))
        self._offset = Cubics(element.iterfind("lanes/laneoffset"))
        types = [(number(each, "s", 0.0), word(each, "type")) for each in element.iterfind("type")]
        self._types = sorted(types)
        rule = word(element, "rule", "rht")
        if rule not in ("rht", "lht"):
            raise InputError(f"rule {rule!r:.40} is neither RHT nor LHT")
        self._left_hand = rule == "lht" if left_hand is None else left_hand
        self.barriers: list[Features] = []
        sections = sorted(element.iterfind("lanes/lanesection"), key=lambda e: number(e, "s"))
        self.sides = {side: list(self._sections(sections, side)) for side in (1, -1)}

    def _sections(self, sections: list[Element], side: int) -> Iterator[dict[int, Strip]]:
        tag = "left" if side > 0 else "right"
        own = [
            each
            for each in sections
            if each.find(tag) is not None or word(each, "singleside") not in ("true", "1")
        ]
        starts = [number(each, "s") for each in own]
        for section, start, end in zip(own, starts, [*starts[1:], self._length], strict=False):
            lanes = [each for each in section.iterfind(f"{tag}/lane") if lane_id(each)]
            lanes.sort(key=lambda each: abs(lane_id(each)))
            self.budget.spend(len(lanes) * max(end - start, SAMPLE_SPACING))
            strips = self._strips(section, lanes, side, start, max(start, end)) if lanes else ()
            by_id = {strip.id: strip for strip in strips}
            if len(by_id) < len(lanes):
                raise InputError(f"two lanes at s={start:g} have the same id")
            yield by_id

    def _strips(
        self, section: Element, lanes: list[Element], side: int, start: float, end: float
    ) -> Iterator[Strip]:
        s = np.linspace(start, end, 1 + max(4, math.ceil((end - start) / SAMPLE_SPACING)))
        inside = np.clip(s, start + 1e-6, end - 1e-6)
        points, headings = self.line(s)
        across, roll = 1j * np.exp(1j * headings), self._roll(s, inside)
        offset, offsets = self._offset(s, inside), inside - start
        # The inner edge of each lane in turn: along the surface, and as seen from above.
        edge, flat = offset, offset * np.cos(roll)
        height = self._elevation(s, inside) + offset * np.sin(roll)
        kerb, level = _kerbed(section.find("center/lane"), offsets), _raised(lanes[0], offsets)[0]
        motorway = self._road_type((start + end) / 2) in _MOTORWAYS
        for element in lanes:
            if (width := Cubics(element.iterfind("width"), "soffset")) or not (
                border := Cubics(element.iterfind("border"), "soffset")
            ):
                widths = width(s - start, offsets)
            else:  # some writers give the right side's borders as positive distances
                widths = np.abs(border(s - start, offsets)) - side * (edge - offset)
            widths, raised = np.maximum(widths, 0.0), _raised(element, offsets)
            tilt = 0.0 if word(element, "level") in ("true", "1") else roll
            run, rise = side * widths * np.cos(tilt), side * widths * np.sin(tilt)
            places = points + np.array([flat, flat + run]) * across
            edges = np.stack(
                [places.real, places.imag, np.array([height, height + rise]) + raised]
            ).T
            edge, flat, height = edge + side * widths, flat + run, height + rise
            kind, present = plain_name(word(element, "type", "none")), widths > _SLIVER
            step = (np.abs(raised[0] - level) > _STEP) | (kind in _BARRIER_LANES)
            self._bar(edges[:, 0], kerb | (step & present))
            self._bar_across(edges, np.abs(np.diff(raised.mean(axis=0))) > _STEP)
            kerb, level = _kerbed(element, offsets), np.where(present, raised[1], level)
            lane = Lane(
                f"road {self.id} lane {lane_id(element)} from s={start:.0f}",
                kind,
                edges.mean(axis=1),
                widths,
                motorway,
                self._left_hand,
                junction=word(self.element, "junction", "-1") != "-1",
                edges=edges[:, ::-side],
                closed=_closed(element, offsets),
            )
            yield Strip(lane_id(element), element, lane, self._directions(element, side))
        self._bar(edges[:, 1], kerb)

    def _bar(self, line: Floats, where: np.ndarray) -> None:
        if where.any():
            segments = Features.along(Kind.BARRIER, line).corners
            self.barriers.append(Features(Kind.BARRIER, segments[where[:-1] | where[1:]]))

    def _bar_across(self, edges: Floats, where: np.ndarray) -> None:
        if where.any():
            self.barriers.append(Features(Kind.BARRIER, edges[1:][where]))

    def _directions(self, lane: Element, side: int) -> tuple[bool, ...]:
        usual, direction = (side > 0) == self._left_hand, word(lane, "direction")
        if direction == "both" or word(lane, "type") == "bidirectional":
            return usual, not usual
        return (usual != (direction == "reversed"),)

    def _road_type(self, s: float) -> str:
        return next((kind for start, kind in reversed(self._types) if start <= s), "")

    def placed(self, s: Floats, t: Floats, z: Floats | float = 0.0) -> Floats:
        """Return the (n, 3) points that lie `z` above the road at these stations."""
        (points, headings), roll = self.line(s), self._roll(s)
        points = points + t * np.cos(roll) * 1j * np.exp(1j * headings)
        heights = self._elevation(np.maximum(s, 0)) + t * np.sin(roll) + z
        return np.column_stack([points.real, points.imag, heights])


def _in_force(
    lane: Element | None, tag: str, offsets: Floats
) -> Iterator[tuple[np.ndarray, list[Element]]]:
    """Yield the records that start together, and where they hold. The next ones end them."""
    groups: dict[float, list[Element]] = {}
    for record in () if lane is None else lane.iterfind(tag):
        groups.setdefault(number(record, "soffset", 0.0), []).append(record)
    starts = sorted(groups)
    which = np.searchsorted(starts, offsets + 1e-6) - 1
    for index in np.unique(which[which >= 0]).tolist():
        yield which == index, groups[starts[index]]


def _raised(lane: Element, offsets: Floats) -> Floats:
    """Return (2, n) how far its inner and its outer edge lie above the road."""
    heights = np.zeros((2, len(offsets)))
    for where, (*_, record) in _in_force(lane, "height", offsets):
        heights[:, where] = [[number(record, edge, 0.0)] for edge in ("inner", "outer")]
    return heights


def _kerbed(lane: Element | None, offsets: Floats) -> np.ndarray:
    found = np.zeros(len(offsets), bool)
    for where, records in _in_force(lane, "roadmark", offsets):
        found[where] = any(word(each, "type") in _BARRIER_MARKS for each in records)
    return found


def _closed(lane: Element, offsets: Floats) -> np.ndarray | None:
    """Return where cars may not go. Allowing some road users shuts out all the others."""
    found = np.zeros(len(offsets), bool)
    for where, records in _in_force(lane, "access", offsets):
        named: dict[bool, set[str]] = {True: set(), False: set()}
        for record in records:
            users = [word(record, "restriction"), *(word(each, "type") for each in record)]
            named[word(record, "rule") == "allow"] |= set(map(plain_name, users)) - {"", "none"}
        found[where] = bool(named[False] & _CARS or (named[True] and not named[True] & _CARS))
    return found if found.any() else None
