"""Lanelet2 maps, Autoware's too: lanes from lanelets, and landmarks from tagged nodes and ways."""

import math
from collections.abc import Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import cKDTree

from ivp_planner.formats.hdmap.lanelet_load import (
    Bound,
    Lanelet,
    Origin,
    load_lanelets,
    node_positions,
    nodes_of,
    present,
    tags_of,
)
from ivp_planner.model.maps.lanes import (
    SAMPLE_SPACING,
    Landmarks,
    Lane,
    LaneMap,
    LengthBudget,
    chained,
    plain_name,
)
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.plane import arc_lengths, nearest_on_segment

_ACCURACY = 0.03  # m; the bounds are polylines, whose corners a lane does not have
_SMOOTHING = 1.5  # points
_BARRIERS = {"roadborder", "guardrail", "fence", "wall", "jerseybarrier"}
_KERBS = {"curbstone", "curbestone"}
_ROADS = {"road", "highway"}
_NO = {"no", "false", "0"}


def lanelet_map(root: Element, origin: Origin | None) -> LaneMap:
    nodes, ways = present(root, "node"), present(root, "way")
    positions = node_positions(nodes, origin)
    lanelets, broken = load_lanelets(positions, ways, present(root, "relation"))
    left_hand, budget, lanes = _drives_on_the_left(lanelets), LengthBudget(), []
    for lanelet in lanelets:
        lane = replace(_lane(lanelet, budget), left_hand_traffic=left_hand)
        lanes.append(lane)
        if _is_two_way(lanelet):
            lanes.append(lane.reversed())
    names = ", ".join(map(str, broken[:5])) + (" ..." if len(broken) > 5 else "")
    warnings = (f"left out {len(broken)} lanelets with a missing bound: {names}",) if broken else ()
    # By position, because shoulders are in no routing graph and often share no points.
    return LaneMap(chained(lanes), tuple(_landmarks(nodes, ways, positions)), _ACCURACY, warnings)


def _subtype(lanelet: Lanelet) -> str:
    """Naming any participant shuts out all those that are not named."""
    subtype, tags = plain_name(lanelet.tags.get("subtype") or "road"), lanelet.tags
    if subtype in _ROADS and any(key.startswith("participant:") for key in tags):
        cars = tags.get("participant:vehicle:car") or tags.get("participant:vehicle", "no")
        return "restricted" if cars in _NO else subtype
    return subtype


def _is_two_way(lanelet: Lanelet) -> bool:
    return lanelet.tags.get("one_way") in _NO


def _lane(lanelet: Lanelet, budget: LengthBudget) -> Lane:
    left, right, drawn = lanelet.left.points, lanelet.right.points, lanelet.centre
    length = max(arc_lengths(line)[-1] for line in (left, right, drawn) if line is not None)
    budget.spend(length)
    count = 1 + max(4, math.ceil(length / SAMPLE_SPACING))
    centre = _smoothed((_resampled(left, count) + _resampled(right, count)) / 2)
    if drawn is not None:
        ends = np.linalg.norm(drawn[[0, -1]] - centre[0], axis=1)
        centre = _resampled(drawn if ends[0] <= ends[1] else drawn[::-1], count)
    widths = 2 * np.minimum(_distances(centre, left), _distances(centre, right))
    kind = _subtype(lanelet)
    return Lane(
        f"lanelet {lanelet.id}",
        kind,
        centre,
        widths,
        motorway=kind == "highway" or lanelet.tags.get("location") == "nonurban",
        open_left=_is_open(lanelet.left),
        open_right=_is_open(lanelet.right),
    )


def _at(line: Floats, along: Floats) -> Floats:
    stations = arc_lengths(line)
    return np.column_stack([np.interp(along, stations, axis) for axis in line.T])


def _resampled(line: Floats, count: int) -> Floats:
    return _at(line, np.linspace(0, arc_lengths(line)[-1], count))


def _smoothed(line: Floats) -> Floats:
    """Round off what the bounds' corners put in a centre line. Its ends and its arcs stay."""
    chord, margin = np.linspace(line[0], line[-1], len(line)), 16
    bow = np.pad(line - chord, ((margin, margin), (0, 0)), "reflect", reflect_type="odd")
    once = gaussian_filter1d(bow, _SMOOTHING, axis=0)
    return chord + (2 * once - gaussian_filter1d(once, _SMOOTHING, axis=0))[margin:-margin]


def _distances(points: Floats, line: Floats) -> Floats:
    """Return each point's distance from a polyline, as seen from above."""
    stations = arc_lengths(line)
    line = _at(line, np.union1d(stations, np.arange(0, stations[-1], SAMPLE_SPACING / 2)))
    nearest = cKDTree(line).query(points)[1]
    beside = np.clip(nearest + np.array([[-1], [1]]), 0, len(line) - 1)
    (x, y), steps = (line[nearest] - points)[:, :2].T, line[beside] - line[nearest]
    return np.hypot(*nearest_on_segment(x, y, steps[..., 0], steps[..., 1])[1:]).min(axis=0)


def _is_open(bound: Bound) -> bool:
    kind = plain_name(bound.tags.get("type", ""))
    return kind not in _BARRIERS and (kind not in _KERBS or bound.tags.get("subtype") == "low")


def _drives_on_the_left(lanelets: list[Lanelet]) -> bool:
    """The format does not say. Oncoming lanes are on the far side, and shoulders on the near."""
    roads = [each for each in lanelets if _subtype(each) in _ROADS and not _is_two_way(each)]
    lefts, rights = {each.left.key for each in roads}, {each.right.key for each in roads}
    votes = sum((way, not turned) in rights for way, turned in rights)
    votes -= sum((way, not turned) in lefts for way, turned in lefts)
    for shoulder in lanelets:
        if _subtype(shoulder) == "roadshoulder":
            votes += (shoulder.right.key in lefts) - (shoulder.left.key in rights)
    return votes > 0


def _landmarks(
    nodes: dict[int, Element], ways: dict[int, Element], positions: dict[int, Floats]
) -> Iterator[Landmarks]:
    things = [(node, [key]) for key, node in nodes.items()]
    things += [(way, nodes_of(way)) for way in ways.values()]
    for element, members in things:
        tags = tags_of(element)
        labels = {plain_name(tags.get(key, "")) for key in ("name", "type", "subtype")} - {""}
        if labels and (points := [positions[key] for key in members if key in positions]):
            yield Landmarks(frozenset(labels), np.mean(points, axis=0, keepdims=True))
