"""Where a Lanelet2 map's nodes are, in metres. What most nodes have decides for the whole map."""

from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial import cKDTree

from ivp_planner.errors import InputError
from ivp_planner.formats.hdmap.lanelet_load import tags_of
from ivp_planner.formats.hdmap.projection import Origin, Projection, on_earth
from ivp_planner.formats.text.xml import number, word
from ivp_planner.model.pose import MAX_COORDINATE
from ivp_planner.numerics.arrays import Floats

_ASTRAY_DEGREES, _ASTRAY_METRES = 3.0, 3e5  # from the middle of the map


class Nodes(NamedTuple):
    """Attributes:
    positions: x, y and z of those that could be placed.
    middle: in degrees, if the map has them.
    """

    positions: dict[int, Floats]
    middle: Origin | None


def place_nodes(
    nodes: dict[int, Element], given: Projection | None, stated: Projection | None
) -> Nodes:
    """The user has `given` a frame, or Autoware's file has `stated` one."""
    if not nodes:
        return Nodes({}, None)
    table = np.array([_row(key, node) for key, node in nodes.items()])
    points, degrees, heights = (
        table[:, :2],
        _without_strays(table[:, 2:4], _ASTRAY_DEGREES),
        table[:, 4],
    )
    has_local, has_degrees = np.isfinite(points[:, 0]), np.isfinite(degrees[:, 0])
    local = 2 * has_local.sum() > len(table) or not has_degrees.any()
    if local and given:
        raise InputError("it has local_x and local_y, so an origin does not apply")
    if stated and not given and (stated.kind == "Local" or 2 * has_degrees.sum() > len(table)):
        local = stated.kind == "Local"
    projection = given or (None if local else stated) or Projection()
    if not (has_local if local else has_degrees).any():
        raise InputError("no node has local_x and local_y" + ("" if stated else ", or lat and lon"))
    projected = np.full(points.shape, np.nan)
    if has_degrees.any():
        projected[has_degrees] = projection.metres(degrees[has_degrees])
    points = _completed(_without_strays(points, _ASTRAY_METRES), projected) if local else projected
    (placed,) = np.nonzero(np.isfinite(points[:, 0]))
    table = np.column_stack([points[placed], _heights(points[placed], heights[placed])])
    table[:, 2] -= projection.altitude
    keys = list(nodes)
    if len(far := np.flatnonzero(np.abs(table).max(axis=1, initial=0) > MAX_COORDINATE)):
        raise InputError(f"node {keys[placed[far[0]]]}: its position is out of range")
    middle = tuple(np.median(degrees[has_degrees], axis=0).tolist()) if has_degrees.any() else None
    return Nodes({keys[at]: row for at, row in zip(placed.tolist(), table, strict=True)}, middle)


def _row(key: int, node: Element) -> tuple[float, ...]:
    """Return local x and y, latitude, longitude and height. What it lacks is NaN."""
    tags, local, degrees = Element("node", tags_of(node)), (np.nan, np.nan), (np.nan, np.nan)
    try:
        if word(tags, "local_x") and word(tags, "local_y"):
            local = number(tags, "local_x"), number(tags, "local_y")
        try:
            if word(node, "lat") and word(node, "lon"):
                degrees = on_earth(number(node, "lat"), number(node, "lon"))
        except InputError:
            if np.isnan(local[0]):
                raise
        return *local, *degrees, number(tags, "ele", np.nan)
    except InputError as error:
        raise InputError(f"node {key}: {error}") from None


def _without_strays(points: Floats, most: float) -> Floats:
    if not (known := np.isfinite(points[:, 0])).any():
        return points
    away = np.abs(points - np.percentile(points[known], 50, axis=0, method="lower")).max(axis=1)
    return np.where((away <= most)[:, None], points, np.nan)


def _completed(points: Floats, projected: Floats) -> Floats:
    """Place each node that has only degrees by the nearest that has both."""
    has_degrees, has_local = np.isfinite(projected[:, 0]), np.isfinite(points[:, 0])
    both, lacking = has_degrees & has_local, has_degrees & ~has_local
    if both.sum() > 1 and lacking.any():
        old, new = projected[both] @ (1, 1j), points[both] @ (1, 1j)
        turn = np.vdot(old - old.mean(), new - new.mean())
        if turn:  # some writers give every node the same degrees
            nearest = cKDTree(projected[both]).query(projected[lacking])[1]
            found = new[nearest] + (projected[lacking] @ (1, 1j) - old[nearest]) * turn / abs(turn)
            points[lacking] = np.column_stack([found.real, found.imag])
    return points


def _heights(points: Floats, heights: Floats) -> Floats:
    """Writers leave out a height of 0. Where most nodes have one, the nearest stands in."""
    known = np.isfinite(heights)
    if not len(heights) / 2 < known.sum() < len(heights):
        return np.nan_to_num(heights)
    return heights[known][cKDTree(points[known]).query(points)[1]]
