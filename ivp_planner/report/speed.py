"""A speed profile as a picture: speed, acceleration and jerk along the path, and the path."""

from pathlib import Path

import numpy as np

from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.report.picture import save_figure
from ivp_planner.speed import SpeedProfile

_BINS = 3000


def _extremes(values: Floats) -> Integers:
    """Return the points to draw: each bin's lowest and highest, so that no peak is lost."""
    size = -(-len(values) // _BINS)
    bins = np.pad(np.nan_to_num(values), (0, -len(values) % size), "edge").reshape(-1, size)
    starts = size * np.arange(len(bins))
    ends = [0, len(values) - 1]
    return np.unique(np.concatenate([starts + bins.argmin(1), starts + bins.argmax(1), ends]))


def save_speed_picture(profile: SpeedProfile, name: str, path: Path) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure

    s, points = profile.distances, profile.points
    figure = Figure(figsize=(9 if points is None else 14, 7), layout="constrained")
    grid = figure.add_gridspec(3, 1 if points is None else 2, height_ratios=(2, 1, 1))
    speed = figure.add_subplot(grid[0, 0], ylabel="speed (m/s)")
    accel = figure.add_subplot(grid[1, 0], ylabel="acceleration (m/s²)", sharex=speed)
    jerk = figure.add_subplot(grid[2, 0], ylabel="jerk (m/s³)", xlabel="distance (m)", sharex=speed)
    for axes, along, values, colour, label in (
        (speed, s, profile.speed_limits, "0.65", "limit"),
        (speed, s, profile.speeds, "C0", "profile"),
        (accel, (s[1:] + s[:-1]) / 2, profile.accelerations, "C0", ""),
        (jerk, s, profile.jerks, "C0", ""),
    ):
        drawn = _extremes(values)
        axes.plot(along[drawn], values[drawn], linewidth=1.2, color=colour, label=label)
        axes.grid(True, alpha=0.3)
    speed.set_ylim(0, 1.2 * profile.speeds.max())
    speed.legend(loc="upper right", ncols=2)
    if points is not None:
        plan = figure.add_subplot(grid[:, 1], xlabel="x (m)", ylabel="y (m)")
        drawn = _extremes(profile.speeds)
        pieces = np.stack([points[drawn[:-1]], points[drawn[1:]]], axis=1)
        line = LineCollection(list(pieces), linewidths=3, capstyle="round")
        line.set_array((profile.speeds[drawn[:-1]] + profile.speeds[drawn[1:]]) / 2)
        plan.add_collection(line)
        plan.plot(*points[0], "o", color="tab:red", label="start")
        plan.set_aspect("equal", "datalim")
        plan.legend()
        figure.colorbar(line, label="speed (m/s)")
    outcome = profile.reason or f"no profile is faster than {profile.lower_bound:.3f} s"
    figure.suptitle(f"{name}: {profile.travel_time:.3f} s\n{outcome}", parse_math=False)
    save_figure(figure, path, dpi=110)
