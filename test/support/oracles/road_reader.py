"""HD maps as ribbons of points, read by code that shares nothing with the planner's readers."""

import math
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

TRAFFIC = {"driving", "entry", "exit", "onramp", "offramp", "connectingramp", "road", "highway"}
PAVED = TRAFFIC | {"stop", "shoulder", "road_shoulder"}


class Ribbon(NamedTuple):
    """`left` and `right` are (n, 3), in the direction of travel."""

    kind: str
    left: np.ndarray
    right: np.ndarray
    junction: bool = False


class Roads(NamedTuple):
    """Barriers are (n, 3) lines, and areas not to stand in are (n, 3) rings."""

    ribbons: list
    barriers: list
    areas: list


def read_roads(text):
    root = ElementTree.fromstring(text.lstrip("\ufeff"))
    roads = Roads([], [], [])
    if root.tag == "osm":
        _read_lanelets(root, roads)
    for road in root.iterfind("road"):
        _read_road(road, roads)
    return roads


def _numbers(element, names):
    return [float(element.get(name) or 0) for name in names.split()]


def _cubic(records, start, s):
    values = np.zeros(len(s))
    for record in records:
        first, *terms = _numbers(record, f"{start} a b c d")
        values = np.where(s >= first - 1e-9, np.polyval(terms[::-1], s - first), values)
    return values


def _reference_line(road):
    stations, points = [], []
    for piece in road.iterfind("planView/geometry"):
        start, x, y, heading, length = _numbers(piece, "s x y hdg length")
        shape, s = piece[0], np.linspace(0, length, 3 + int(length / 0.05))
        if shape.tag == "paramPoly3":
            p = s if shape.get("pRange") == "arcLength" else s / length
            u, v = (np.polyval(_numbers(shape, f"d{k} c{k} b{k} a{k}"), p) for k in "UV")
            local = u + 1j * v
        elif shape.tag == "poly3":
            local = s + 1j * np.polyval(_numbers(shape, "d c b a"), s)
        else:
            bend, first, last = _numbers(shape, "curvature curvStart curvEnd")
            middle = (s[1:] + s[:-1]) / 2
            turn = (bend + first) * middle + (last - first) * middle**2 / (2 * length)
            local = np.append(0, np.cumsum(np.exp(1j * turn) * np.diff(s)))
        along = np.append(0, np.cumsum(np.abs(np.diff(local))))
        along *= length / along[-1] if shape.tag != "poly3" else 1
        stations.append(start + s)
        local = np.interp(s, along, local)
        turned = np.gradient(local) * np.exp(1j * heading)
        points.append([complex(x, y) + local * np.exp(1j * heading), turned / np.abs(turned)])
    stations, (points, ways) = np.concatenate(stations), np.hstack(points)

    def place(s, t):
        flat = np.interp(s, stations, points) + 1j * t * np.interp(s, stations, ways)
        z = _cubic(road.iterfind("elevationProfile/elevation"), "s", s)
        return np.column_stack([flat.real, flat.imag, z])

    return place


def _read_road(road, roads):
    place, sections = _reference_line(road), road.findall("lanes/laneSection")
    ends = [float(each.get("s")) for each in sections] + [float(road.get("length"))]
    for section, start, end in zip(sections, ends, ends[1:], strict=False):
        if end - start < 1e-3:
            continue
        s = np.linspace(start + 1e-6, end - 1e-6, 3 + int(end - start))
        offset = _cubic(road.iterfind("lanes/laneOffset"), "s", s)
        for side, tag in (1, "left"), (-1, "right"):
            inner = offset
            for lane in sorted(
                section.iterfind(f"{tag}/lane"), key=lambda e: abs(int(e.get("id")))
            ):
                outer = inner + side * _cubic(lane.iterfind("width"), "sOffset", s - start).clip(0)
                if lane.find("width") is None:
                    border = _cubic(lane.iterfind("border"), "sOffset", s - start)
                    outer = offset + side * np.abs(border)
                left, right = (place(s, t) for t in (inner, outer)[::-side])
                if (side > 0) != (road.get("rule") == "LHT"):
                    left, right = right[::-1], left[::-1]
                junction = road.get("junction", "-1") != "-1"
                roads.ribbons.append(Ribbon(lane.get("type").lower(), left, right, junction))
                marks = lane.findall("roadMark")
                starts = [start + float(each.get("sOffset", 0)) for each in marks] + [math.inf]
                for mark, first, last in zip(marks, starts, starts[1:], strict=False):
                    if mark.get("type") == "curb":
                        roads.barriers.append(place(s, outer)[(s >= first) & (s <= last)])
                inner = outer
    for thing in road.iterfind("objects/object"):
        s, t, length, width = _numbers(thing, "s t length width")
        if thing.get("type") == "crosswalk":
            corners = np.array([[-1, 1, 1, -1], [-1, -1, 1, 1]]) / 2
            roads.areas.append(place(s + length * corners[0], t + width * corners[1]))
        for repeat in (
            thing.iterfind("repeat") if thing.get("type") in ("barrier", "railing") else ()
        ):
            first, length, *sides = _numbers(repeat, "s length tStart tEnd")
            shares = np.linspace(0, 1, 2 + int(length))
            roads.barriers.append(place(first + length * shares, np.interp(shares, [0, 1], sides)))


def _tags(element):
    return {each.get("k"): each.get("v") for each in element.iterfind("tag")}


def _evenly(line, count):
    along = np.append(0, np.cumsum(np.hypot(*np.diff(line[:, :2], axis=0).T)))
    return np.column_stack(
        [np.interp(np.linspace(0, along[-1], count), along, each) for each in line.T]
    )


def _read_lanelets(root, roads):
    import lanelet2

    nodes, projector = {}, None
    for node in root.iterfind("node"):
        tags = _tags(node)
        if "local_x" in tags:
            x, y = float(tags["local_x"]), float(tags["local_y"])
        else:
            degrees = _numbers(node, "lat lon")
            origin = lanelet2.io.Origin(*degrees)
            projector = projector or lanelet2.projection.UtmProjector(origin, False, False)
            point = projector.forward(lanelet2.core.GPSPoint(*degrees, 0))
            x, y = point.x, point.y
        nodes[node.get("id")] = x, y, float(tags.get("ele", 0))
    ways = {}
    for way in root.iterfind("way"):
        ways[way.get("id")] = line = np.array(
            [nodes[each.get("ref")] for each in way.iterfind("nd")]
        )
        kind, subtype = _tags(way).get("type"), _tags(way).get("subtype")
        if kind in ("road_border", "guard_rail", "wall", "fence") or (kind, subtype) == (
            "curbstone",
            "high",
        ):
            roads.barriers.append(line)
        elif kind in ("no_stopping_area", "intersection_area"):
            roads.areas.append(line)
    for relation in root.iterfind("relation"):
        if (tags := _tags(relation)).get("type") == "lanelet":
            members = {each.get("role"): each.get("ref") for each in relation.iterfind("member")}
            left, right = ways[members["left"]], ways[members["right"]]
            count = 4 + int(
                max(np.linalg.norm(np.diff(e, axis=0), axis=1).sum() for e in (left, right)) * 2
            )
            left, right = _evenly(left, count), _evenly(right, count)
            if np.linalg.norm(left - right) > np.linalg.norm(left - right[::-1]):
                right = right[::-1]
            ring = (np.vstack([right, left[::-1]]) - left[0])[:, :2] @ (1, 1j)
            if (ring.conj() * np.roll(ring, -1)).imag.sum() < 0:
                left, right = left[::-1], right[::-1]
            cars = "participant:vehicle" in tags or not any(
                key.startswith("participant") for key in tags
            )
            kind = tags.get("subtype", "road")
            kind = kind if cars or kind not in PAVED else "restricted"
            roads.ribbons.append(Ribbon(kind, left, right, "turn_direction" in tags))
