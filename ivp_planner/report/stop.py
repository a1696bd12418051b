"""An emergency stop as a picture: from above, along the way, and as speeds."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ivp_planner.emergency_stop.cells import middles, walk
from ivp_planner.emergency_stop.planner import Stop
from ivp_planner.emergency_stop.road_model import RoadModel
from ivp_planner.model.contacts import Contact
from ivp_planner.model.timed_path import TimedPath
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.plane import arc_lengths
from ivp_planner.report.picture import save_figure

_AROUND = 80.0  # m of map round the path
_ASIDE = 30.0  # m that the straightened view covers to each side, at most
_MOST_CELLS = 50_000
_TRAFFIC, _PULL_OVER = "0.82", "#a6dba0"


def save_stop_picture(
    model: RoadModel, stop: Stop, contacts: Sequence[Contact], file: Path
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
    _draw(above, cells, model, stop, contacts, lambda points: points)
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
    _draw(panels["along"], near, model, stop, contacts, straightened)
    span = -10, distances[-1] + 25
    across = straightened(path.points)[:, 1]
    panels["along"].set(xlim=span, ylim=(across.min() - 7, across.max() + 7), ylabel="across (m)")
    panels["speed"].plot(distances, path.speeds)
    panels["speed"].set(xlim=span, xlabel="distance along the path (m)", ylabel="speed (m/s)")
    panels["speed"].set_ylim(bottom=0)

    title = f"{stop.status.value}: at rest after {distances[-1]:.0f} m and {path.times[-1]:.1f} s"
    if place := stop.place:
        title += f" on {place.category}, value {place.value:.4f}, bound {place.upper_bound:.4f}"
    figure.suptitle(f"{title}\n{stop.note}".strip(), parse_math=False)
    save_figure(figure, file, dpi=100)


def _spine(model: RoadModel, path: TimedPath, distances: Floats) -> tuple[Floats, Floats]:
    """Return the vehicle's own lane with its distances, or the path if that turns away from it."""
    start = model.locate(np.array([[*path.points[0], path.headings()[0]]]))
    stations = np.arange(-_AROUND, distances[-1] + _AROUND)
    lane = walk(model.cells, start.cell.repeat(len(stations)), start.along + stations)[0][:, :2]
    if len(distances) < 2 or cKDTree(lane).query(path.points)[0].max() < _ASIDE - 2:
        return lane, stations
    return path.points, distances


def _draw(
    axes: Any, cells: Any, model: RoadModel, stop: Stop, contacts: Sequence[Contact], view: Any
) -> None:
    from matplotlib.collections import PolyCollection

    start, end = cells["control"][:, 0, :2], cells["control"][:, 3, :2]
    aside = (
        cells["heading"][:, ::-1] * (-1, 1) * np.maximum(cells["mid_width"] / 2 - 0.1, 0)[:, None]
    )
    quads = view(np.stack([start + aside, end + aside, end - aside, start - aside], axis=1))
    for wanted, colour, label in ((False, _TRAFFIC, "lanes"), (True, _PULL_OVER, "to pull over")):
        shown = quads[
            ((cells["pull_over"] & (cells["slack"] >= 0)) == wanted) & (cells["category"] >= 0)
        ]
        axes.add_collection(PolyCollection(shown, color=colour, linewidths=0.3, label=label))
    points = view(stop.manoeuvre.path.points)
    axes.plot(*points.T, color="tab:blue", label="path")
    axes.plot(*points[-1], "*", color="tab:red", markersize=14, label="stop")
    marks = (
        ([each.position[:2] for each in stop.alternatives], "o", "tab:orange", "alternatives"),
        (model.landmarks[:, :2], "^", "tab:purple", "landmarks"),
        ([(each.x, each.y) for each in contacts], "X", "black", "obstacles"),
    )
    for places, marker, colour, label in marks:
        if len(places):
            axes.plot(*view(np.array(places)).T, marker, color=colour, label=label)
