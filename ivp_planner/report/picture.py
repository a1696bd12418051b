"""A run as a picture: the world, and the robot's track coloured by speed."""

from pathlib import Path

import numpy as np
from PIL import Image

from ivp_planner.errors import InputError
from ivp_planner.sim.judge import Run
from ivp_planner.world.grid import OccupancyGrid
from ivp_planner.world.profile import Profile

_OUTLINE_SECONDS = 0.5
_MOST_PIXELS = 1200  # a side


def check_picture_path(path: Path) -> None:
    """Refuse before a run what would fail after it."""
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise InputError("pictures need matplotlib: install the 'plot' extra") from None
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a picture's name ends in .png, .svg or .pdf")
    if not path.parent.is_dir():
        raise InputError(f"{path.parent}: no such folder")


def _shades(walls: OccupancyGrid) -> np.ndarray:
    """Return the map in greys, reduced: matplotlib takes about 60 bytes a cell."""
    shades = Image.fromarray(walls.occupied() * np.uint8(255) + walls.unknown() * np.uint8(100))
    return np.asarray(shades.reduce(-(-max(shades.size) // _MOST_PIXELS)))


def save_picture(run: Run, profile: Profile, path: Path) -> None:
    from matplotlib.collections import EllipseCollection, PolyCollection
    from matplotlib.figure import Figure
    from matplotlib.transforms import Affine2D

    arena, figure = run.arena, Figure(figsize=(10, 8), layout="compressed")
    axes = figure.add_subplot(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    if walls := arena.walls:
        width, height = walls.size.tolist()
        placed = Affine2D().rotate(walls.origin.yaw).translate(*walls.origin[:2])
        axes.imshow(
            _shades(walls),
            cmap="Greys",
            origin="lower",
            extent=(0, width, 0, height),
            transform=placed + axes.transData,
        )
        axes.ignore_existing_data_limits = True
        axes.update_datalim(placed.transform([(0, 0), (width, 0), (0, height), (width, height)]))
    if len(arena.cylinders):
        size = 2 * arena.radius
        posts = EllipseCollection(
            size, size, 0, units="xy", offsets=arena.cylinders, offset_transform=axes.transData
        )
        posts.set_color("0.3")
        axes.add_collection(posts, autolim=False)
        axes.update_datalim(arena.cylinders)

    spacing = max(_OUTLINE_SECONDS, 2 * profile.body.outer_radius / profile.limits.max_speed)
    poses = {state.time // spacing: state.pose for state in reversed(run.track)}.values()
    outlines = [pose.to_parent(profile.body.outline()) for pose in poses]
    axes.add_collection(PolyCollection(outlines, facecolors="none", edgecolors="0.6", lw=0.6))
    x, y, speed = np.array([(*state.pose[:2], state.speed) for state in run.track]).reshape(-1, 3).T
    dots = axes.scatter(x, y, c=np.abs(speed), s=8, vmin=0, vmax=profile.limits.max_speed)
    axes.plot(*arena.start[:2], "o", color="tab:green", label="start")
    axes.plot(*arena.goal, "*", color="tab:red", markersize=14, label="goal")
    axes.autoscale()
    axes.legend(loc="upper left")
    figure.colorbar(dots, label="speed (m/s)")
    title = f"{arena.name}: {run.outcome} after {run.seconds:.1f} s"
    axes.set_title(f"{title}, least clearance {run.clearance:.2f} m", parse_math=False)
    try:
        figure.savefig(path, dpi=110, bbox_inches="tight")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
