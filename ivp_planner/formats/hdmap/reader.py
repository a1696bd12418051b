"""HD maps in OpenDRIVE or Lanelet2, told apart by their content."""

from pathlib import Path
from xml.etree.ElementTree import Element

from ivp_planner.errors import InputError
from ivp_planner.formats.hdmap.lanelet import lanelet_map
from ivp_planner.formats.hdmap.lanelet_load import Origin
from ivp_planner.formats.hdmap.opendrive import opendrive_map
from ivp_planner.formats.text.xml import parse_xml, read_xml
from ivp_planner.model.maps.lanes import LaneMap

MAX_MAP_BYTES = 128 * 2**20


def read_hdmap(path: Path, origin: Origin | None = None) -> LaneMap:
    """`origin` is where x and y are 0 on a Lanelet2 map that has only latitudes and longitudes."""
    return _lane_map(read_xml(path, MAX_MAP_BYTES), path, origin)


def parse_hdmap(text: str, source: object, origin: Origin | None = None) -> LaneMap:
    return _lane_map(parse_xml(text, source, MAX_MAP_BYTES), source, origin)


def _lane_map(root: Element, source: object, origin: Origin | None) -> LaneMap:
    try:
        if root.tag not in ("opendrive", "osm"):
            raise InputError(f"neither OpenDRIVE nor Lanelet2: its root is <{root.tag:.40}>")
        if root.tag == "opendrive" and origin:
            raise InputError("OpenDRIVE is in metres, so an origin does not apply")
        lane_map = lanelet_map(root, origin) if root.tag == "osm" else opendrive_map(root)
        if not lane_map.lanes:
            raise InputError("; ".join(("it has no lanes", *lane_map.warnings)))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return lane_map
