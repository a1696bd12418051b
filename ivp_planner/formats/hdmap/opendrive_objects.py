"""What stands on and beside an OpenDRIVE road: landmarks, barriers and crosswalks."""

import math
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from ivp_planner.formats.hdmap.opendrive_road import Road
from ivp_planner.formats.text.xml import number, word
from ivp_planner.model.maps.lanes import SAMPLE_SPACING, Features, Kind, Landmarks, plain_name
from ivp_planner.numerics.arrays import Floats

_SOLID = {"barrier", "railing", "soundbarrier", "obstacle", "trafficisland", "building"}
_POSTS = {"pole", "tree", "streetlamp", "railpole", "guidepost"}  # only the foot is in the way
_SOLID_NAMES = "guardrail", "barrier", "fence", "bollard"
_THINNEST, _THICKEST_POST = 0.05, 0.4  # m
_OVERHEAD = 2.5, 50.0  # m; higher than that is some writers' absolute height
_BOX = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j]) / 2


def landmarks_of(road: Road) -> Iterator[Landmarks]:
    for path in ("signals/signal", "objects/object"):
        for thing in road.element.iterfind(path):
            names = (word(thing, key) for key in ("name", "type", "subtype"))
            labels = frozenset(plain_name(name) for name in names if name not in ("", "-1"))
            if labels:
                yield Landmarks(labels, road.placed(*_stations(road, thing)))


def features_of(road: Road) -> Iterator[Features]:
    for thing in road.element.iterfind("objects/object"):
        if (kind := _kind(thing)) is None:
            continue
        continuous = [
            each for each in thing.iterfind("repeat") if not number(each, "distance", 0.0)
        ]
        for repeat in continuous:
            length = max(number(repeat, "length", 0.0), 0.0)
            road.budget.spend(length)
            along = np.linspace(0, length, 2 + math.floor(length / SAMPLE_SPACING))
            s, t, widths = _repeated(thing, repeat, along, "width")
            yield Features.along(kind, road.placed(s, t), np.abs(widths))
        if len(continuous) < max(1, len(thing.findall("repeat"))):
            yield from (Features(kind, each) for each in _outlines(road, thing))


def _kind(thing: Element) -> Kind | None:
    kind, name = (plain_name(word(thing, key)) for key in ("type", "name"))
    unknown = kind in ("", "1", "none")  # -1 has lost its sign
    if kind == "crosswalk" or ((unknown or kind == "roadmark") and "crosswalk" in name):
        return Kind.CROSSWALK
    solid = kind in _SOLID | _POSTS or (unknown and any(each in name for each in _SOLID_NAMES))
    overhead = _OVERHEAD[0] < number(thing, "zoffset", 0.0) < _OVERHEAD[1]
    return Kind.BARRIER if solid and not overhead else None


def _outlines(road: Road, thing: Element) -> Iterator[Floats]:
    """Yield (n, k, 3) polygons, for a thing and for each of its repeats."""
    s, t, _ = _stations(road, thing)
    centres, turns = road.placed(s, t), np.exp(1j * (road.line(s)[1] + number(thing, "hdg", 0.0)))

    def placed(local: np.ndarray) -> Floats:
        road.budget.spend(len(s) * len(local))
        offsets = turns[:, None] * local
        return centres[:, None] + np.stack([offsets.real, offsets.imag, 0 * offsets.real], axis=-1)

    post, found = plain_name(word(thing, "type")) in _POSTS, False
    for outline in () if post else thing.iter("outline"):
        local = [
            complex(number(each, "u"), number(each, "v")) for each in outline.iter("cornerlocal")
        ]
        stations = [(number(each, "s"), number(each, "t")) for each in outline.iter("cornerroad")]
        if local or stations:
            corners, found = (
                road.placed(*np.array(stations).T)[None] if stations else placed(np.array(local)),
                True,
            )
            if word(outline, "closed") == "false":
                corners = np.stack([corners[:, :-1], corners[:, 1:]], axis=2).reshape(-1, 2, 3)
            yield corners
    if not found:
        across = 2 * number(thing, "radius", 0.0)
        sizes = (max(number(thing, key, 0.0) or across, _THINNEST) for key in ("length", "width"))
        length, width = (min(each, _THICKEST_POST) if post else each for each in sizes)
        yield placed(length * _BOX.real + 1j * width * _BOX.imag)


def _stations(road: Road, thing: Element) -> Floats:
    """Return (3, n): s, t and height of a thing, or of each of its repeats."""
    rows = []
    for repeat in thing.iterfind("repeat"):
        length, spacing = number(repeat, "length", 0.0), number(repeat, "distance", 0.0)
        if length > 0 and spacing > 0:  # otherwise it is one continuous thing
            road.budget.spend(length / spacing)
            along = np.arange(0, length + 1e-6, max(spacing, 1e-6))
            rows.append(_repeated(thing, repeat, along, "zoffset"))
    own = [[number(thing, name, 0.0)] for name in ("s", "t", "zoffset")]
    return np.hstack(rows) if rows else np.array(own)


def _repeated(thing: Element, repeat: Element, along: Floats, third: str) -> Floats:
    """Return (3, n): s, t and one more attribute, at distances along a repeat."""
    rows = [number(repeat, "s", number(thing, "s", 0.0)) + along]
    for name in ("t", third):
        ends = [number(repeat, name + end, number(thing, name, 0.0)) for end in ("start", "end")]
        rows.append(np.interp(along, [0, max(number(repeat, "length", 0.0), 1e-9)], ends))
    return np.array(rows)
