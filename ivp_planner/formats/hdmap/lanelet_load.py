"""Hand an OSM document to the lanelet2 library, and get its lanelets back in metres.

The library reads only clean UTF-8 files with a latitude and longitude on every node, and refuses
regulatory elements that it does not know. So it gets a copy that holds the lanelets alone.
"""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.formats.text.xml import word
from ivp_planner.numerics.arrays import Floats

_DEGREES_A_METRE = 1e-7  # of a stand-in position, by which the library only orients the bounds


class Lanelet(NamedTuple):
    """Its bounds are (n, 3) points in its own direction."""

    id: int
    tags: dict[str, str]
    left: Floats
    right: Floats
    centre: Floats | None


def tags_of(element: Element) -> dict[str, str]:
    return {word(tag, "k"): word(tag, "v") for tag in element.iterfind("tag")}


def osm_id(element: Element, name: str = "id") -> int:
    try:
        value = int(element.get(name, ""))
        if abs(value) < 2**63:
            return value
    except ValueError:
        pass
    raise InputError(f"<{element.tag}> {name}: {element.get(name, '')!r:.40} is not an id")


def present(root: Element, tag: str) -> dict[int, Element]:
    """Return elements by id, without those that an editor has marked as deleted."""
    found: dict[int, Element] = {}
    for each in root.iterfind(tag):
        if word(each, "action") != "delete" and found.setdefault(osm_id(each), each) is not each:
            raise InputError(f"{tag} {osm_id(each)}: its id is used twice")
    return found


def _library() -> Any:
    try:
        import lanelet2
    except ImportError:
        raise InputError("Lanelet2 maps need lanelet2: install the 'lanelet2' extra") from None
    return lanelet2


def load_lanelets(
    positions: dict[int, Floats], ways: dict[int, Element], relations: dict[int, Element]
) -> tuple[list[Lanelet], list[int]]:
    """Return the lanelets, and the ids of those whose bounds are missing or broken."""
    bounds, centres, broken = {}, {}, []
    for key, relation in relations.items():
        if tags_of(relation).get("type") == "lanelet":
            left, right, centres[key] = (
                _one_line(lines_of(relation, role, ways), positions)
                for role in ("left", "right", "centerline")
            )
            if left and right:
                bounds[key] = left, right
            else:
                broken.append(key)
    if not bounds:
        return [], broken
    # OSM numbers nodes, ways and relations apart; the library wants one series.
    nodes = sorted({node for pair in bounds.values() for line in pair for node in line})
    keys, lanelets = sorted(bounds), []
    for loaded in _load(_document(positions, nodes, [bounds[key] for key in keys])):
        key = keys[(loaded.id - len(nodes) - 1) // 3]
        sides = (
            [nodes[each.id - 1] for each in line] for line in (loaded.leftBound, loaded.rightBound)
        )
        left_side, right_side = (np.array([positions[node] for node in side]) for side in sides)
        centre = np.array([positions[node] for node in centres[key]]) if centres[key] else None
        lanelets.append(Lanelet(key, tags_of(relations[key]), left_side, right_side, centre))
    lanelets.sort(key=lambda each: each.id)
    return lanelets, broken + sorted(bounds.keys() - {each.id for each in lanelets})


def nodes_of(way: Element) -> list[int]:
    return [osm_id(each, "ref") for each in way.iterfind("nd")]


def lines_of(relation: Element, role: str, ways: dict[int, Element]) -> list[list[int]]:
    """Return the nodes of a relation's ways in one role. Ways that meet at an end are joined."""
    members = (each for each in relation.iterfind("member") if word(each, "role") == role)
    keys = dict.fromkeys(
        osm_id(each, "ref") for each in members if word(each, "type", "way") == "way"
    )
    if not keys.keys() <= ways.keys():
        return []
    loose: dict[int, list[int]] = {}  # each line so far, under both of its ends
    for line in filter(None, (nodes_of(ways[key]) for key in keys)):
        for _ in range(2):
            if line[0] != line[-1] and (other := loose.get(line[-1])):
                loose.pop(other[0]), loose.pop(other[-1], None)
                line = line + (other if other[0] == line[-1] else other[::-1])[1:]
            line = line[::-1]
        loose[line[0]] = loose[line[-1]] = line
    return list({id(line): line for line in loose.values()}.values())


def _one_line(lines: list[list[int]], positions: dict[int, Floats]) -> list[int]:
    whole = len(lines) == 1 and len(set(lines[0])) > 1 and set(lines[0]) <= positions.keys()
    return lines[0] if whole else []


def _document(
    positions: dict[int, Floats], nodes: list[int], bounds: list[tuple[list[int], list[int]]]
) -> Element:
    """Nodes count from 1. After them, each lanelet takes three ids: its bounds', and its own."""
    root, ids = Element("osm", version="0.6"), {old: str(new) for new, old in enumerate(nodes, 1)}
    for old, new in ids.items():
        east, north, _ = ((positions[old] - positions[nodes[0]]) * _DEGREES_A_METRE).tolist()
        SubElement(root, "node", id=new, lat=f"{north:.15f}", lon=f"{east:.15f}")
    for count, pair in enumerate(bounds):
        first = len(nodes) + 1 + 3 * count
        relation = SubElement(root, "relation", id=str(first + 2))
        for key, (role, line) in enumerate(zip(("left", "right"), pair, strict=True), first):
            way = SubElement(root, "way", id=str(key))
            way.extend(Element("nd", ref=ids[node]) for node in line)
            SubElement(relation, "member", type="way", role=role, ref=str(key))
        SubElement(relation, "tag", k="type", v="lanelet")
    return root


def _load(document: Element) -> list[Any]:
    library = _library()
    projector = library.projection.LocalCartesianProjector(library.io.Origin(0.0, 0.0))
    try:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "lanelets.osm")
            ElementTree(document).write(path, encoding="utf-8", xml_declaration=True)
            loaded, _ = library.io.loadRobust(str(path), projector)
    except (OSError, RuntimeError) as error:
        raise InputError(f"lanelet2 cannot load it: {str(error).splitlines()[0]}") from None
    return list(loaded.laneletLayer)
