"""A run as an animated GIF: the vehicle, its track so far, and everything else that moves."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from ivp_planner.formats.text.files import replacing
from ivp_planner.sim.run_monitor import Run

_FRAME_SECONDS, _MOST_FRAMES = 0.1, 250  # a longer run is played faster
_LAST_FRAME_MS, _DOTS_PER_INCH, _COLOURS = 1500, 72, 48
_TRAIL_SECONDS = 1.5


def save_animation(run: Run, axes: Any, path: Path) -> None:
    """`axes` already shows all that stands still."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.transforms import Bbox

    axes.figure.set_dpi(_DOTS_PER_INCH)
    canvas: Any = FigureCanvasAgg(axes.figure)
    places = np.array([state.pose[:2] for state in run.track] or [run.world.start[:2]])
    axes.update_datalim([*(places + run.body.outer_radius), *(places - run.body.outer_radius)])
    axes.autoscale()
    canvas.draw()
    axes.set_autoscale_on(False)
    background, box = canvas.copy_from_bbox(axes.figure.bbox), axes.get_tightbbox().padded(6)
    height = axes.figure.bbox.height
    box = Bbox.intersection(box, axes.figure.bbox) or box
    crop = round(box.x0), round(height - box.y1), round(box.x1), round(height - box.y0)
    times = np.array([state.time - run.track[0].time for state in run.track] or [0.0])
    count = min(math.ceil(times[-1] / _FRAME_SECONDS) + 1, _MOST_FRAMES)
    frames: list[Image.Image] = []
    for index in np.searchsorted(times, np.linspace(0, times[-1], count)).tolist():
        canvas.restore_region(background)
        for artist in _moving(run, axes, places[: index + 1], float(times[index])):
            axes.draw_artist(artist)
            artist.remove()
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").crop(crop))
    # One palette for all, so that what stands still is stored once.
    palette = frames[len(frames) // 2].quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in frames)
    durations = [round(1e3 * _FRAME_SECONDS)] * len(rest) + [_LAST_FRAME_MS]
    with replacing(path) as file:
        first.save(file, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)


def _moving(run: Run, axes: Any, places: np.ndarray, time: float) -> list[Any]:
    from matplotlib.patches import Circle

    artists = axes.plot(*places.T, color="tab:blue", lw=1.5)
    for mover in run.world.present(time):
        now, before = mover.at(time), mover.at(max(time - _TRAIL_SECONDS, mover.present[0]))
        colour = "tab:purple" if mover.walks else "tab:orange"
        artists += axes.plot([before.x, now.x], [before.y, now.y], color=colour, lw=1, ls=":")
        artists.append(axes.add_patch(Circle((now.x, now.y), now.radius, color=colour)))
    if run.track:
        state = run.track[len(places) - 1]
        artists += axes.fill(*state.pose.to_parent(run.body.outline()).T, color="tab:blue")
        label, corner = f"{time:.1f} s   {abs(state.speed):.1f} m/s", axes.transAxes
        artists.append(axes.text(1, 1.015, label, transform=corner, ha="right", va="bottom"))
    return artists
