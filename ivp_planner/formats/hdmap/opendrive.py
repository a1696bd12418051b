"""ASAM OpenDRIVE 1.4 to 1.8: roads, and the links that join their lanes."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.formats.hdmap.opendrive_objects import features_of, landmarks_of
from ivp_planner.formats.hdmap.opendrive_road import Road, Strip, lane_id
from ivp_planner.formats.text.xml import word
from ivp_planner.model.maps.lanes import Features, Landmarks, Lane, LaneMap, LengthBudget, chained

_LINKS = {False: "link/predecessor", True: "link/successor"}


class _End(NamedTuple):
    """One end of a strip; `last` is the end with the greater s."""

    strip: Strip
    last: bool


def opendrive_map(root: Element, left_hand: bool | None = None) -> LaneMap:
    roads: dict[str, Road] = {}
    landmarks: list[Landmarks] = []
    features: list[Features] = []
    budget = LengthBudget()
    for element in root.iterfind("road"):
        try:
            with np.errstate(all="ignore"):  # what overflows is refused as out of range
                road = Road(element, budget, left_hand)
                landmarks += landmarks_of(road)
                features += [*road.barriers, *features_of(road)]
            if roads.setdefault(road.id, road) is not road:
                raise InputError("its id is used twice")
        except InputError as error:
            raise InputError(f"road {element.get('id', '')!r:.40}: {error}") from None

    lanes: list[Lane] = []
    index: dict[tuple[int, bool], int] = {}
    for road in roads.values():
        for section in (*road.sides[1], *road.sides[-1]):
            for strip in section.values():
                for with_s in strip.with_s:
                    index[id(strip), with_s] = len(lanes)
                    lanes.append(strip.lane if with_s else strip.lane.reversed())

    successors: dict[int, set[int]] = defaultdict(set)
    for one, other in _joints(root, roads):
        for out, into in ((one, other), (other, one)) if one and other else ():
            before = index.get((id(out.strip), out.last))
            after = index.get((id(into.strip), not into.last))
            if before is not None and after is not None:
                successors[before].add(after)
    lanes = [replace(lane, successors=tuple(sorted(successors[i]))) for i, lane in enumerate(lanes)]
    return LaneMap(chained(lanes), tuple(landmarks), features=tuple(features))


_Joint = tuple[_End | None, _End | None]


def _joints(root: Element, roads: dict[str, Road]) -> Iterator[_Joint]:
    """Yield the pairs of lane ends that meet. An end that the file lacks is None."""
    for road in roads.values():
        yield from _within(road)
        for last in (False, True):
            yield from _to_next_road(road, last, roads)
    for junction in root.iterfind("junction"):
        for connection in junction.iterfind("connection"):
            yield from _through(junction.get("id", "").strip(), connection, roads)


def _linked_ids(strip: Strip, last: bool) -> list[int]:
    return [lane_id(link) for link in strip.element.iterfind(_LINKS[last]) if word(link, "id")]


def _within(road: Road) -> Iterator[_Joint]:
    for sections in road.sides.values():
        for earlier, later in pairwise(sections):
            for here, there, last in ((earlier, later, True), (later, earlier, False)):
                for strip in here.values():
                    for other in there.keys() & _linked_ids(strip, last):
                        yield _End(strip, last), _End(there[other], not last)


def _road_end(road: Road, last: bool, lane: int) -> _End | None:
    sections = road.sides[1 if lane > 0 else -1]
    strip = sections[-1 if last else 0].get(lane) if sections else None
    return _End(strip, last) if strip else None


def _contact_points(link: Element) -> tuple[bool, ...]:
    """Where it is not stated, either end will do; a link between far ends is dropped later."""
    return {"start": (False,), "end": (True,)}.get(word(link, "contactpoint"), (False, True))


def _to_next_road(road: Road, last: bool, roads: dict[str, Road]) -> Iterator[_Joint]:
    link = road.element.find(_LINKS[last])
    if link is None or word(link, "elementtype", "road") != "road":
        return
    if (other := roads.get(link.get("elementid", "").strip())) is None:
        return  # an excerpt of a larger map
    for sections in road.sides.values():
        for strip in sections[-1 if last else 0].values() if sections else ():
            for lane in _linked_ids(strip, last):
                for end in _contact_points(link):
                    yield _End(strip, last), _road_end(other, end, lane)


def _through(junction: str, connection: Element, roads: dict[str, Road]) -> Iterator[_Joint]:
    incoming = roads.get(connection.get("incomingroad", "").strip())
    onward_id = connection.get("connectingroad") or connection.get("linkedroad", "")
    if incoming is None or (onward := roads.get(onward_id.strip())) is None:
        return
    for last, path in _LINKS.items():
        link = incoming.element.find(path)
        if link is None or word(link, "elementtype") != "junction":
            continue
        if link.get("elementid", "").strip() == junction:
            for pair in connection.iterfind("lanelink"):
                for end in _contact_points(connection):
                    yield (
                        _road_end(incoming, last, lane_id(pair, "from")),
                        _road_end(onward, end, lane_id(pair, "to")),
                    )
