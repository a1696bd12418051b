"""One OpenDRIVE road: the shapes of its lanes, and where its signals and objects stand."""

import math
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.formats.hdmap.opendrive_curves import Cubics, ReferenceLine
from ivp_planner.formats.text.xml import number, word
from ivp_planner.model.maps.lanes import SAMPLE_SPACING, Landmarks, Lane, LengthBudget, plain_name
from ivp_planner.numerics.arrays import Floats

_MOTORWAYS = {"motorway", "townexpressway"}
_BARRIER_MARKS = {"curb", "grass"}
_BARRIER_LANES = {"curb", "median", "sidewalk", "walking", "rail", "tram"}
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
    """

    def __init__(self, element: Element, budget: LengthBudget) -> None:
        self.element, self.id, self._budget = element, element.get("id", "").strip(), budget
        self._line = ReferenceLine(element.iterfind("planview/geometry"))
        self._length = number(element, "length", self._line.length)
        budget.spend(max(self._length, self._line.length))
        self._elevation = Cubics(element.iterfind("elevationprofile/elevation"))
        self._roll = Cubics(element.iterfind("lateralprofile/superelevation"))
        self._offset = Cubics(element.iterfind("lanes/laneoffset"))
        types = [(number(each, "s", 0.0), word(each, "type")) for each in element.iterfind("type")]
        self._types = sorted(types)
        rule = word(element, "rule", "rht")
        if rule not in ("rht", "lht"):
            raise InputError(f"rule {rule!r:.40} is neither RHT nor LHT")
        self._left_hand = rule == "lht"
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
            self._budget.spend(len(lanes) * max(end - start, SAMPLE_SPACING))
            strips = self._strips(lanes, side, start, max(start, end)) if lanes else ()
            by_id = {strip.id: strip for strip in strips}
            if len(by_id) < len(lanes):
                raise InputError(f"two lanes at s={start:g} have the same id")
            yield by_id

    def _strips(self, lanes: list[Element], side: int, start: float, end: float) -> Iterator[Strip]:
        s = np.linspace(start, end, 1 + max(4, math.ceil((end - start) / SAMPLE_SPACING)))
        inside = np.clip(s, start + 1e-6, end - 1e-6)
        points, headings = self._line(s)
        across, roll = 1j * np.exp(1j * headings), self._roll(s, inside)
        offset = self._offset(s, inside)
        # The inner edge of each lane in turn: along the surface, and as seen from above.
        edge, flat = offset, offset * np.cos(roll)
        height = self._elevation(s, inside) + offset * np.sin(roll)
        kinds = [word(each, "type", "none") for each in lanes]
        raised = [_raised(each) for each in lanes]
        open_outwards = [
            not any(word(mark, "type") in _BARRIER_MARKS for mark in lane.iterfind("roadmark"))
            and not _BARRIER_LANES.intersection(kinds[i : i + 2])
            and np.ptp(raised[i : i + 2]) <= _STEP
            for i, lane in enumerate(lanes)
        ]
        motorway = self._road_type((start + end) / 2) in _MOTORWAYS
        for i, element in enumerate(lanes):
            if (width := Cubics(element.iterfind("width"), "soffset")) or not (
                border := Cubics(element.iterfind("border"), "soffset")
            ):
                widths = width(s - start, inside - start)
            else:  # some writers give the right side's borders as positive distances
                widths = np.abs(border(s - start, inside - start)) - side * (edge - offset)
            widths = np.maximum(widths, 0.0)
            tilt = 0.0 if word(element, "level") in ("true", "1") else roll
            run, rise = side * widths * np.cos(tilt), side * widths * np.sin(tilt)
            middle = points + (flat + run / 2) * across
            centre = np.column_stack([middle.real, middle.imag, height + rise / 2 + raised[i]])
            edge, flat, height = edge + side * widths, flat + run, height + rise
            left, right = (bool(open_outwards[i]), bool(i == 0 or open_outwards[i - 1]))[::side]
            name = f"road {self.id} lane {lane_id(element)} from s={start:.0f}"
            kind = plain_name(kinds[i])
            lane = Lane(name, kind, centre, widths, motorway, self._left_hand, left, right)
            yield Strip(lane_id(element), element, lane, self._directions(element, side))

    def _directions(self, lane: Element, side: int) -> tuple[bool, ...]:
        usual, direction = (side > 0) == self._left_hand, word(lane, "direction")
        if direction == "both" or word(lane, "type") == "bidirectional":
            return usual, not usual
        return (usual != (direction == "reversed"),)

    def _road_type(self, s: float) -> str:
        return next((kind for start, kind in reversed(self._types) if start <= s), "")

    def landmarks(self) -> Iterator[Landmarks]:
        for path in ("signals/signal", "objects/object"):
            for thing in self.element.iterfind(path):
                names = (word(thing, key) for key in ("name", "type", "subtype"))
                labels = frozenset(plain_name(name) for name in names if name not in ("", "-1"))
                if labels:
                    yield Landmarks(labels, self._placed(*self._stations(thing)))

    def _stations(self, thing: Element) -> Floats:
        """Return (3, n): s, t and height of a thing, or of each of its repeats."""
        s, t, z = (number(thing, name, 0.0) for name in ("s", "t", "zoffset"))
        rows = []
        for repeat in thing.iterfind("repeat"):
            length, spacing = number(repeat, "length", 0.0), number(repeat, "distance", 0.0)
            if length > 0 and spacing > 0:  # otherwise it is one continuous thing
                self._budget.spend(length / spacing)
                along = np.arange(0, length + 1e-6, max(spacing, 1e-6))
                row = [number(repeat, "s", s) + along]
                for name, own in (("t", t), ("zoffset", z)):
                    ends = [number(repeat, name + end, own) for end in ("start", "end")]
                    row.append(np.interp(along, [0, length], ends))
                rows.append(np.array(row))
        return np.hstack(rows) if rows else np.array([[s], [t], [z]])

    def _placed(self, s: Floats, t: Floats, z: Floats) -> Floats:
        (points, headings), roll = self._line(s), self._roll(s)
        points = points + t * np.cos(roll) * 1j * np.exp(1j * headings)
        heights = self._elevation(np.maximum(s, 0)) + t * np.sin(roll) + z
        return np.column_stack([points.real, points.imag, heights])


def _raised(lane: Element) -> float:
    records = lane.iterfind("height")
    return max(
        ((number(e, "inner", 0.0) + number(e, "outer", 0.0)) / 2 for e in records), default=0
    )
