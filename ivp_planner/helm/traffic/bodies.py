"""Puts a body round the legs of someone who stands, so that no route leads between two people."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ivp_planner.model.contacts import Track
from ivp_planner.model.pose import rays
from ivp_planner.model.scan import Sweep


def with_bodies(sweep: Sweep, tracks: Sequence[Track], radius: float) -> Sweep:
    """Return the sweep as it would be if each standing track were a solid disc."""
    centres = np.array([complex(each.x, each.y) for each in tracks if each.standing])
    if not len(centres):
        return sweep
    seen = (centres[:, None] - sweep.starts @ (1, 1j)) * np.exp(-1j * sweep.angles)
    entries = seen.real - np.sqrt((radius**2 - seen.imag**2).clip(min=0))
    lengths = np.where((np.abs(seen.imag) < radius) & (entries > 0), entries, np.inf).min(axis=0)
    cut = lengths < sweep.lengths()
    ends = sweep.ends.copy()
    ends[cut] = sweep.starts[cut] + rays(sweep.angles[cut], lengths[cut])
    ranges = np.minimum(sweep.ranges, lengths)
    return replace(sweep, ends=ends, ranges=ranges, hit=sweep.hit | cut, mixed=sweep.mixed & ~cut)
