"""HD maps in OpenDRIVE or Lanelet2, told apart by their content."""

from pathlib import Path
from xml.etree.ElementTree import Element

from ivp_planner.errors import InputError
from ivp_planner.formats.hdmap.lanelet import lanelet_map
from ivp_planner.formats.hdmap.opendrive import opendrive_map
from ivp_planner.formats.hdmap.projection import (
    PROJECTOR_FILE,
    Origin,
    Projection,
    read_projector_info,
)
from ivp_planner.formats.text.xml import parse_xml, read_xml
from ivp_planner.model.maps.lanes import LaneMap

MAX_MAP_BYTES = 128 * 2**20
_IN_FOLDER = "lanelet2_map.osm"  # as Autoware names it


def read_hdmap(path: Path, origin: Origin | str | None = None, side: str = "auto") -> LaneMap:
    """Read a map, or one of Autoware's map folders.

    Args:
        origin: where x and y are 0 on a Lanelet2 map in degrees: a place, or an MGRS square.
        side: `left` or `right` overrides the side that traffic keeps to.
    """
    path = path / _IN_FOLDER if (path / _IN_FOLDER).is_file() else path
    root, info = read_xml(path, MAX_MAP_BYTES), path.with_name(PROJECTOR_FILE)
    stated = read_projector_info(info) if root.tag == "osm" and info.is_file() else None
    return _lane_map(root, path, origin, stated, side)


def parse_hdmap(
    text: str, source: object, origin: Origin | str | None = None, side: str = "auto"
) -> LaneMap:
    return _lane_map(parse_xml(text, source, MAX_MAP_BYTES), source, origin, None, side)


def _lane_map(
    root: Element, source: object, origin: Origin | str | None, stated: Projection | None, side: str
) -> LaneMap:
    left_hand = {"left": True, "right": False}.get(side)
    try:
        if root.tag == "osm":
            lane_map = lanelet_map(
                root, Projection.of(origin) if origin else None, stated, left_hand
            )
        elif root.tag != "opendrive":
            raise InputError(f"neither OpenDRIVE nor Lanelet2: its root is <{root.tag:.40}>")
        elif origin:
            raise InputError("OpenDRIVE is in metres, so an origin does not apply")
        else:
            lane_map = opendrive_map(root, left_hand)
        if not lane_map.lanes:
            raise InputError("; ".join(("it has no lanes", *lane_map.warnings)))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return lane_map
