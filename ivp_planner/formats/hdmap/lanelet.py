"""Lanelet2 maps, Autoware's too: lanes from lanelets, and landmarks from tagged nodes and ways."""

import math
from collections.abc import Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import cKDTree

from ivp_planner.formats.hdmap.driving_side import keeps_left
from ivp_planner.formats.hdmap.lanelet_load import (
    Lanelet,
    lines_of,
    load_lanelets,
    nodes_of,
    present,
    tags_of,
)
from ivp_planner.formats.hdmap.lanelet_nodes import place_nodes
from ivp_planner.formats.hdmap.projection import Projection
from ivp_planner.model.maps.lanes import (
    SAMPLE_SPACING,
    Features,
    Kind,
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
_AREAS = {
    "nostoppingarea": Kind.NO_STOPPING,
    "keepout": Kind.NO_STOPPING,
    "intersectionarea": Kind.JUNCTION,
    "crosswalk": Kind.CROSSWALK,
    "crosswalkpolygon": Kind.CROSSWALK,
}
_RAIL_WIDTH = 2.0  # m that a train overhangs, round each rail
_NO = {"no", "false", "0"}


def lanelet_map(
    root: Element, given: Projection | None, stated: Projection | None, left_hand: bool | None
) -> LaneMap:
    nodes, ways, relations = (present(root, tag) for tag in ("node", "way", "relation"))
    positions, middle = place_nodes(nodes, given, stated)
    lanelets, broken = load_lanelets(positions, ways, relations)
    budget = LengthBudget()
    made = [(_lane(each, budget), _is_two_way(each)) for each in lanelets]
    if left_hand is None:
        roads = [lane for lane, two_way in made if lane.kind in _ROADS and not two_way]
        left_hand = keeps_left(
            roads, [lane for lane, _ in made if lane.kind == "roadshoulder"], middle
        )
    lanes = []
    for lane, two_way in made:
        lanes.append(replace(lane, left_hand_traffic=left_hand))
        if two_way:
            lanes.append(lanes[-1].reversed())
    names = ", ".join(map(str, broken[:5])) + (" ..." if len(broken) > 5 else "")
    warnings = [f"left out {len(broken)} lanelets with a missing bound: {names}"] if broken else []
    if lost := sorted(nodes.keys() - positions.keys()):
        warnings.append(
            f"left out {len(lost)} nodes that have no place on the map, such as {lost[0]}"
        )
    landmarks = tuple(_landmarks(nodes, ways, positions))
    features = tuple(_features(ways, relations, positions, budget))
    # By position, because shoulders are in no routing graph and often share no points.
    return LaneMap(chained(lanes), landmarks, _ACCURACY, tuple(warnings), features)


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
    left, right, drawn = lanelet.left, lanelet.right, lanelet.centre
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
        junction="turn_direction" in lanelet.tags,
        edges=_edges(left, right, count),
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


def _edges(left: Floats, right: Floats, count: int) -> Floats:
    """Pair the bounds' points by their share of the length, so that every corner is kept."""
    stations = [arc_lengths(line) / max(arc_lengths(line)[-1], 1e-9) for line in (left, right)]
    shares = np.unique(np.concatenate([*stations, np.linspace(0, 1, 2 + count // 3)]))
    return np.stack([_at(line, shares * arc_lengths(line)[-1]) for line in (left, right)], axis=1)


def _features(
    ways: dict[int, Element],
    relations: dict[int, Element],
    positions: dict[int, Floats],
    budget: LengthBudget,
) -> Iterator[Features]:
    def placed(line: list[int]) -> Floats:
        points = np.array([positions[node] for node in line if node in positions]).reshape(-1, 3)
        budget.spend(arc_lengths(points)[-1])
        return points

    for way in ways.values():
        tags = tags_of(way)
        kind = plain_name(tags.get("type", ""))
        if kind in _BARRIERS or (kind in _KERBS and tags.get("subtype") != "low"):
            yield Features.along(Kind.BARRIER, placed(nodes_of(way)))
        elif kind == "rail":
            yield Features.along(Kind.RAILWAY, placed(nodes_of(way)), _RAIL_WIDTH)
        elif kind in _AREAS:
            yield Features(_AREAS[kind], placed(nodes_of(way))[None])
    for relation in relations.values():
        tags = tags_of(relation)
        if area := _AREAS.get(plain_name(tags.get("subtype", ""))):
            roles = ["outer", "crosswalk_polygon"] + ["refers"] * (area is Kind.NO_STOPPING)
            for role in roles:
                for line in lines_of(relation, role, ways):
                    yield Features(area, placed(line)[None])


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
