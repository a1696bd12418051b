"""An emergency stop as a picture: from above, along the way, and as speeds."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ivp_planner.emergency_stop.cells import middles, strips, walk
from ivp_planner.emergency_stop.ground.shapes import outlines
from ivp_planner.emergency_stop.indoor.floor import Floor, Spot
from ivp_planner.emergency_stop.planner import Stop
from ivp_planner.emergency_stop.road_model import RoadModel
from ivp_planner.model.body import Body
from ivp_planner.model.contacts import Contact
from ivp_planner.model.maps.lanes import Kind
from ivp_planner.model.pose import Pose, rays
from ivp_planner.model.timed_path import TimedPath
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.plane import arc_lengths
from ivp_planner.report.picture import save_figure

_AROUND = 40.0  # m of map round the path
_ASIDE = 30.0  # m that the straightened view covers to each side, at most
_MOST_CELLS = 50_000
_BODIES = 7
_INDOORS = 9.0, 6.0  # m of map round the path
_TRAFFIC, _PULL_OVER, _KEEP_CLEAR = "0.82", "#a6dba0", "#f6c6a4"
_SPOTS = "#74add1", _PULL_OVER, "0.92", "#fee08b", "#d9b3e6", _KEEP_CLEAR


def save_stop_picture(
    model: RoadModel, start: Pose, stop: Stop, contacts: Sequence[Contact], file: Path
) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(13, 7), layout="constrained")
    panels = figure.subplot_mosaic([["above", "along"], ["above", "speed"]], width_ratios=[2, 3])
    path = stop.manoeuvre.path
    distances = arc_lengths(path.points)
    low, high = path.points.min(axis=0) - _AROUND, path.points.max(axis=0) + _AROUND
    middle, radius = (low + high) / 2, float((high - low).max()) / 2
    cells = model.cells[model.cells_near(middle, 2 * radius, _MOST_CELLS)]

    above = panels["above"]
    window, body = middle + np.array([[-radius], [radius]]), model.scenario.vehicle.outline()
    _draw(above, cells, model, window, lambda points: points)
    _draw_stop(above, body, start, stop, contacts, lambda points: points)
    if len(model.landmarks):
        above.plot(*model.landmarks[:, :2].T, "^", color="tab:purple", label="landmarks")
    above.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    above.set(xlim=middle[0] + (-radius, radius), ylim=middle[1] + (-radius, radius))
    above.ticklabel_format(useOffset=False, style="plain")
    above.locator_params(nbins=5)
    panels["speed"].legend(*above.get_legend_handles_labels(), loc="lower left", ncols=2)

    # The same scene pulled straight, so that lanes are wide enough to see.
    spine, stations = _spine(model, path, distances)
    ways, tree = np.gradient(spine @ np.array([1, 1j])), cKDTree(spine)

    def straightened(points: Floats) -> Floats:
        at = tree.query(points)[1]
        local = ((points - spine[at]) @ np.array([1, 1j])) * np.exp(-1j * np.angle(ways[at]))
        return np.stack([stations[at] + local.real, local.imag], axis=-1)

    near = cells[tree.query(middles(cells)[:, :2])[0] < 2 * _ASIDE]
    _draw(panels["along"], near, model, window, straightened)
    _draw_stop(panels["along"], body, start, stop, contacts, straightened)
    span = -10, distances[-1] + 25
    across = straightened(path.points)[:, 1]
    panels["along"].set(xlim=span, ylim=(across.min() - 7, across.max() + 7), ylabel="across (m)")
    panels["speed"].plot(distances, path.speeds)
    panels["speed"].set(xlim=span, xlabel="distance along the path (m)", ylabel="speed (m/s)")
    panels["speed"].set_ylim(bottom=0)

    _entitle(figure, stop)
    save_figure(figure, file, dpi=100)


def _spine(model: RoadModel, path: TimedPath, distances: Floats) -> tuple[Floats, Floats]:
    """Return the vehicle's own lane with its distances, or the path if that turns away from it."""
    start = model.locate(np.array([[*path.points[0], path.headings()[0]]]))
    stations = np.arange(-_AROUND, distances[-1] + _AROUND)
    lane = walk(model.cells, start.cell.repeat(len(stations)), start.along + stations)[0][:, :2]
    if len(distances) < 2 or cKDTree(lane).query(path.points)[0].max() < _ASIDE - 2:
        return lane, stations
    return path.points, distances


def _draw(axes: Any, cells: Any, model: RoadModel, window: Floats, view: Any) -> None:
    """Draw the lanes with their directions, and what lies within a (2, 2) window of the map."""
    from matplotlib.collections import PolyCollection

    cells = cells[(cells["category"] >= 0) & ~cells["straddles"]]
    quads = view(outlines(strips(cells, np.maximum(cells["mid_width"] / 2 - 0.1, 0.02), 0.0)))
    for wanted, colour, label in ((False, _TRAFFIC, "lanes"), (True, _PULL_OVER, "to pull over")):
        shown = quads[cells["pull_over"] == wanted]
        axes.add_collection(PolyCollection(shown, color=colour, linewidths=0.3, label=label))
    for shapes, kinds, colour, label in (
        (model.ground.areas, ~Kind.BARRIER, _KEEP_CLEAR, "crossings: keep clear"),
        (model.ground.limits, Kind.BARRIER, "tab:brown", "barriers"),
    ):
        inside = (shapes.bounds[:, 3:5] >= window[0]) & (shapes.bounds[:, :2] <= window[1])
        (chosen,) = np.nonzero(inside.all(axis=1) & (shapes.kinds & kinds.value > 0))
        rings = [
            view(shapes.corners[slice(*shapes.starts[at : at + 2])]) for at in chosen[:_MOST_CELLS]
        ]
        if rings:
            axes.add_collection(PolyCollection(rings, color=colour, linewidths=0.8, label=label))
    lanes = cells[~cells["pull_over"]]
    spacing = max(np.ptp(window, axis=0).max() / 25, 10.0)
    lanes = lanes[np.diff(np.cumsum(lanes["length"]) // spacing, prepend=0) > 0]
    starts = view(middles(lanes)[:, :2])
    ways = view(middles(lanes)[:, :2] + lanes["heading"]) - starts
    arrows = {
        "angles": "xy",
        "pivot": "middle",
        "scale_units": "inches",
        "scale": 7,
        "width": 0.003,
    }
    axes.quiver(*starts.T, *ways.T, color="0.45", **arrows)


def _draw_stop(
    axes: Any, body: Floats, start: Pose, stop: Stop, contacts: Sequence[Contact], view: Any
) -> None:
    """Draw the path, the (n, 2) body on the way and at rest, the alternatives and the obstacles."""
    path = stop.manoeuvre.path
    axes.plot(*view(path.points).T, color="tab:blue", label="path")
    poses = np.column_stack([path.points, path.headings()])
    poses[0, 2] = start.yaw
    poses[-1, 2] = stop.place.yaw if stop.place else poses[-1, 2]
    for pose in poses[np.linspace(0, len(poses) - 1, _BODIES).astype(int)]:
        axes.fill(*view(Pose(*pose).to_parent(body)).T, fill=False, color="tab:blue", linewidth=0.7)
    axes.fill(*view(Pose(*poses[-1]).to_parent(body)).T, color="tab:red", label="at rest", zorder=3)
    if others := [each.position[:2] for each in stop.alternatives]:
        axes.plot(*view(np.array(others)).T, "o", color="tab:orange", label="alternatives")
    for count, each in enumerate(contacts):
        centre = np.array([each.x, each.y])
        ring = rays(np.linspace(0, math.tau, 24), max(each.radius, 0.05)) + centre
        axes.fill(*view(ring).T, color="black", label="" if count else "obstacles", zorder=4)
        axes.plot(*view(np.array([centre, centre + np.array([each.vx, each.vy])])).T, color="black")


def _entitle(figure: Any, stop: Stop) -> None:
    path = stop.manoeuvre.path
    gone = f"{arc_lengths(path.points)[-1]:.1f} m and {path.times[-1]:.1f} s"
    title = f"{stop.status.value}: at rest after {gone}"
    if place := stop.place:
        title += f", {place.category}, value {place.value:.4f}, bound {place.upper_bound:.4f}"
    figure.suptitle(f"{title}\n{stop.note}".strip(), parse_math=False)


def save_floor_picture(
    floor: Floor, body: Body, start: Pose, stop: Stop, contacts: Sequence[Contact], file: Path
) -> None:
    from matplotlib.colors import ListedColormap
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch
    from matplotlib.transforms import Affine2D

    figure = Figure(figsize=(13, 7), layout="constrained")
    axes, (rows, columns) = figure.subplots(), floor.spots.shape
    shown = np.where(floor.worth >= 0, floor.spots, len(Spot) + (floor.clearance < 0))
    placed = Affine2D().scale(floor.cell).rotate(floor.origin.yaw).translate(*floor.origin[:2])
    colours = ListedColormap([*_SPOTS, "white", "0.25"])
    image = axes.imshow(
        shown, colours, vmin=0, vmax=len(Spot) + 1, origin="lower", interpolation="nearest"
    )
    image.set(extent=(0, columns, 0, rows), transform=placed + axes.transData)
    _draw_stop(axes, body.outline(), start, stop, contacts, lambda points: points)
    points = stop.manoeuvre.path.points
    low, high = points.min(axis=0) - _INDOORS, points.max(axis=0) + _INDOORS
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="x (m)", ylabel="y (m)")
    spots = [Patch(color=_SPOTS[each], label=each.name.lower().replace("_", " ")) for each in Spot]
    figure.legend(
        handles=[*spots, *axes.get_legend_handles_labels()[0]], loc="outside right center"
    )
    _entitle(figure, stop)
    save_figure(figure, file, dpi=100)
