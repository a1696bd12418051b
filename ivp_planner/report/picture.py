"""A run as a picture: the world, and the robot's track coloured by speed."""

from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from ivp_planner.errors import InputError
from ivp_planner.formats.text.files import replacing
from ivp_planner.helm.behaviours.regions import Region
from ivp_planner.helm.mission.definition import Mission
from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.pose import Pose
from ivp_planner.numerics.arrays import Floats
from ivp_planner.report.animation import save_animation
from ivp_planner.sim.run_monitor import Run

_OUTLINE_SECONDS = 0.5
_MOST_PIXELS = 1200  # a side; matplotlib takes about 60 bytes for each


def check_picture_path(path: Path, of_a_run: bool = False) -> None:
    """Refuse before a run what would fail after it."""
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise InputError("pictures need matplotlib: install the 'plot' extra") from None
    if path.suffix.lower() not in (".png", ".svg", ".pdf", *[".gif"] * of_a_run):
        animated = ", or in .gif for an animation" * of_a_run
        raise InputError(f"{path}: a picture's name ends in .png, .svg or .pdf{animated}")
    if not path.parent.is_dir():
        raise InputError(f"{path.parent}: no such folder")


def ground_shades(
    walls: OccupancyGrid | None, mission: Mission | None, most_pixels: int
) -> tuple[np.ndarray, Pose, Floats] | None:
    """Return the map or chart in greys, at most `most_pixels` a side, with its origin and size."""
    if walls:
        shades = walls.occupied() * np.uint8(255) + walls.unknown() * np.uint8(100)
        origin, cell = walls.origin, walls.resolution
    elif mission and (chart := mission.chart):
        draught = mission.vehicle.draught if mission.vehicle else 0.0
        shades, origin, cell = (chart.depths <= draught) * np.uint8(150), chart.origin, chart.cell
    else:
        return None
    image = Image.fromarray(shades)
    size = np.array(image.size) * cell
    return np.asarray(image.reduce(-(-max(image.size) // most_pixels))), origin, size


def _scenery(run: Run) -> Any:
    """Return axes with all that stands still."""
    from matplotlib.collections import EllipseCollection
    from matplotlib.figure import Figure
    from matplotlib.transforms import Affine2D

    world, figure = run.world, Figure(figsize=(10, 8), layout="compressed")
    axes = figure.add_subplot(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    if ground := ground_shades(world.walls, run.mission, _MOST_PIXELS):
        shades, origin, (width, height) = ground
        placed = Affine2D().rotate(origin.yaw).translate(*origin[:2])
        axes.imshow(
            shades,
            vmin=0,
            vmax=255,
            cmap="Greys",
            origin="lower",
            extent=(0, width, 0, height),
            transform=placed + axes.transData,
        )
        axes.ignore_existing_data_limits = True
        axes.update_datalim(placed.transform([(0, 0), (width, 0), (0, height), (width, height)]))
    if len(world.cylinders):
        size = 2 * world.radius
        posts = EllipseCollection(
            size, size, 0, units="xy", offsets=world.cylinders, offset_transform=axes.transData
        )
        posts.set_color("0.3")
        axes.add_collection(posts, autolim=False)
        axes.update_datalim(world.cylinders)

    for task in run.mission.tasks if run.mission else ():
        if isinstance(task.behaviour, Region):
            colour = "tab:green" if task.behaviour.keep_inside else "tab:red"
            axes.fill(*np.array(task.behaviour.polygon).T, fill=False, color=colour, ls="--")
    axes.plot(*world.start[:2], "o", color="tab:green", label="start", zorder=3)
    if world.goal:
        axes.plot(*world.goal, "*", color="tab:red", markersize=14, label="goal", zorder=3)
    return axes


def save_picture(run: Run, path: Path) -> None:
    from matplotlib.collections import PolyCollection

    world, axes = run.world, _scenery(run)
    if path.suffix.lower() == ".gif":
        axes.set_title(world.name, loc="left", parse_math=False)
        save_animation(run, axes, path)
        return
    times = [state.time - run.track[0].time for state in run.track[:: 1 + len(run.track) // 300]]
    for mover in world.movers if times else ():
        x, y = np.array([mover.at(time)[2:4] for time in times]).T
        axes.plot(
            x,
            y,
            color="tab:purple" if mover.walks else "tab:orange",
            lw=0.8,
            marker="o",
            markevery=[0],
            markersize=4,
        )

    fastest = max([0.01, *(abs(state.speed) for state in run.track)])
    spacing = max(_OUTLINE_SECONDS, 2 * run.body.outer_radius / fastest, run.seconds / 200)
    poses = {state.time // spacing: state.pose for state in reversed(run.track)}.values()
    outlines = [pose.to_parent(run.body.outline()) for pose in poses]
    axes.add_collection(PolyCollection(outlines, facecolors="none", edgecolors="0.6", lw=0.6))
    x, y, speed = np.array([(*state.pose[:2], state.speed) for state in run.track]).reshape(-1, 3).T
    dots = axes.scatter(x, y, c=np.abs(speed), s=8, vmin=0, vmax=fastest)
    axes.autoscale()
    axes.legend(loc="upper left")
    axes.figure.colorbar(dots, label="speed (m/s)")
    title = f"{world.name}: {run.outcome} after {run.seconds:.1f} s"
    title += f", least clearance {run.clearance:.2f} m" if np.isfinite(run.clearance) else ""
    axes.set_title(title, parse_math=False)
    save_figure(axes.figure, path, dpi=110, bbox_inches="tight")


def save_figure(figure: Any, path: Path, **options: Any) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), **options)
