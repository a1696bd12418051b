"""Hand an OSM document to the lanelet2 library, and get its lanelets back in metres.

The library reads only clean UTF-8 files with a latitude and longitude on every node, and refuses
regulatory elements that it does not know. So it gets a copy that holds the lanelets alone.
"""

import math
import tempfile
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.formats.text.xml import number, word
from ivp_planner.model.pose import MAX_COORDINATE
from ivp_planner.numerics.arrays import Floats

Origin = tuple[float, float]
"""Latitude and longitude in degrees."""

_DEGREES_A_METRE = 1e-7  # of a stand-in position, by which the library only orients the bounds


class Bound(NamedTuple):
    """A way in the lanelet's direction. `key` is its id, and whether it had to be turned."""

    key: tuple[int, bool]
    points: Floats
    tags: dict[str, str]


class Lanelet(NamedTuple):
    id: int
    tags: dict[str, str]
    left: Bound
    right: Bound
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


def node_positions(nodes: dict[int, Element], origin: Origin | None) -> dict[int, Floats]:
    """Return local_x and local_y if every node has them, and otherwise project by UTM."""
    tags = {key: Element("node", tags_of(node)) for key, node in nodes.items()}
    local = all(word(each, "local_x") and word(each, "local_y") for each in tags.values())
    if local and origin:
        raise InputError("it has local_x and local_y, so an origin does not apply")
    library, projector, positions = _library(), None, {}
    for key, node in nodes.items():
        try:
            if local:
                x, y = number(tags[key], "local_x"), number(tags[key], "local_y")
            else:
                place = _on_earth(number(node, "lat"), number(node, "lon"))
                projector = projector or library.projection.UtmProjector(
                    library.io.Origin(*_on_earth(*origin or place)), bool(origin), False
                )
                point = projector.forward(library.core.GPSPoint(*place, 0.0))
                x, y = point.x, point.y
            z = number(tags[key], "ele", 0.0)
            if not math.hypot(x, y, z) <= MAX_COORDINATE:
                raise InputError("its position is out of range")
        except (InputError, RuntimeError) as error:
            raise InputError(f"node {key}: {error}") from None
        positions[key] = np.array([x, y, z])
    return positions


def _on_earth(latitude: float, longitude: float) -> Origin:
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise InputError(f"latitude {latitude:g}, longitude {longitude:g} is not on the Earth")
    return latitude, longitude


def load_lanelets(
    positions: dict[int, Floats], ways: dict[int, Element], relations: dict[int, Element]
) -> tuple[list[Lanelet], list[int]]:
    """Return the lanelets, and the ids of those whose bounds are missing or broken."""
    members, broken = {}, []
    for key, relation in relations.items():
        if tags_of(relation).get("type") == "lanelet":
            roles = [(word(m, "role"), osm_id(m, "ref")) for m in relation.iterfind("member")]
            whole = [
                (role, way)
                for role, way in roles
                if role in ("left", "right", "centerline") and _is_whole(ways.get(way), positions)
            ]
            if sorted(role for role, _ in whole if role != "centerline") == ["left", "right"]:
                members[key] = dict(whole)
            else:
                broken.append(key)
    if not members:
        return [], broken
    # OSM numbers nodes, ways and relations apart; the library wants one series.
    used = sorted({way for roles in members.values() for way in roles.values()})
    node_ids = dict(enumerate(sorted({node for way in used for node in nodes_of(ways[way])}), 1))
    way_ids = dict(enumerate(used, len(node_ids) + 1))
    lanelet_ids = dict(enumerate(sorted(members), len(node_ids) + len(used) + 1))
    layer = _load(_document(positions, ways, members, node_ids, way_ids, lanelet_ids))

    def bound(line: Any) -> Bound:
        points, way = [positions[node_ids[point.id]] for point in line], way_ids[line.id]
        return Bound((way, line.inverted()), np.array(points), tags_of(ways[way]))

    lanelets = []
    for loaded in sorted(layer, key=lambda each: each.id):
        key, centre = lanelet_ids[loaded.id], None
        if (way := members[key].get("centerline")) is not None:
            centre = np.array([positions[node] for node in nodes_of(ways[way])])
        bounds = bound(loaded.leftBound), bound(loaded.rightBound)
        lanelets.append(Lanelet(key, tags_of(relations[key]), *bounds, centre))
    return lanelets, broken + sorted(members.keys() - {each.id for each in lanelets})


def nodes_of(way: Element) -> list[int]:
    return [osm_id(each, "ref") for each in way.iterfind("nd")]


def _is_whole(way: Element | None, positions: dict[int, Floats]) -> bool:
    nodes = [] if way is None else nodes_of(way)
    return len(set(nodes)) > 1 and all(node in positions for node in nodes)


def _document(
    positions: dict[int, Floats],
    ways: dict[int, Element],
    members: dict[int, dict[str, int]],
    node_ids: dict[int, int],
    way_ids: dict[int, int],
    lanelet_ids: dict[int, int],
) -> Element:
    root, first = Element("osm", version="0.6"), positions[node_ids[1]]
    new_node = {old: str(new) for new, old in node_ids.items()}
    new_way = {old: str(new) for new, old in way_ids.items()}
    for old, new in new_node.items():
        east, north, _ = ((positions[old] - first) * _DEGREES_A_METRE).tolist()
        SubElement(root, "node", id=new, lat=f"{north:.15f}", lon=f"{east:.15f}")
    for old, new in new_way.items():
        way = SubElement(root, "way", id=new)
        for node in nodes_of(ways[old]):
            SubElement(way, "nd", ref=new_node[node])
    for key, old in lanelet_ids.items():
        relation = SubElement(root, "relation", id=str(key))
        for role in ("left", "right"):
            SubElement(relation, "member", type="way", role=role, ref=new_way[members[old][role]])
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
