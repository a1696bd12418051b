"""How far a path's points can be trusted, judged from the points alone.

Each estimate is a standard deviation in metres, or 0 if it sees no such noise.
"""

import math

import numpy as np

from ivp_planner.numerics.arrays import Floats
from ivp_planner.speed.curve.smoothing import DEVIATIONS
from ivp_planner.speed.curve.thinning import places, turns

_POINTS_TO_JUDGE_NOISE, _POINTS_TO_JUDGE_CELLS = 24, 12
_MOST_WHITE_NOISE = 0.15  # m; larger wiggles could be a slalom
_QUARTILE_OF_UNIT_NOISE = 1.15 * math.sqrt(70)  # of the sizes of its fourth differences
_LARGEST_CELL, _LONGEST_JITTER, _WIDEST_JITTER = 0.25, 0.02, 0.005  # m
_SHARP = math.radians(30)


def estimate(path: Floats, corner_cut: float) -> float:
    steps = np.diff(places(path))
    lengths, angles = np.abs(steps), turns(steps)
    longest = min(_LONGEST_JITTER, lengths.sum() / 100, corner_cut / 2)
    return max(
        _white(lengths, angles),
        _cell(steps, lengths, angles, max(_LARGEST_CELL, corner_cut)) / DEVIATIONS,
        _stumble(lengths, angles, longest) / 3,
        _wobble(lengths, angles, min(_WIDEST_JITTER, longest)) / 2,
    )


def _white(lengths: Floats, angles: Floats) -> float:
    """One more difference multiplies white noise by nearly two, and shrinks a smooth curve."""
    if len(angles) + 2 < _POINTS_TO_JUDGE_NOISE:
        return 0.0
    before, after = lengths[:-1], lengths[1:]
    thirds = np.diff(2 * angles / (before + after))
    # Differences of curvature, scaled to those of evenly spaced points with as much noise.
    variances = (before * after) ** -2
    scales = np.sqrt(6 / (variances[:-2] + 4 * variances[1:-1] + variances[2:]))
    sizes = np.abs([thirds[1:], np.diff(thirds)]) * scales
    sizes.partition(quartile := 3 * sizes.shape[1] // 4)
    third, fourth = sizes[:, quartile].tolist()
    noise = fourth / _QUARTILE_OF_UNIT_NOISE
    return noise if fourth >= 1.5 * third and noise <= _MOST_WHITE_NOISE else 0.0


def _cell(steps: np.ndarray, lengths: Floats, angles: Floats, largest: float) -> float:
    """Return the size of the grid, turned or not, whose nearby cells a winding path visits."""
    if len(steps) + 1 < _POINTS_TO_JUDGE_CELLS or (np.abs(angles) > 0.1).sum() < 2:
        return 0.0
    inside = steps[1:-1]  # planners begin and end at the poses that they were given
    sides = np.abs(inside.view(float))
    shortest = complex(inside[lengths[1:-1].argmin()])
    for unit in float(sides[sides > 0.01 * abs(shortest)].min()), shortest:
        cells = inside / unit
        if abs(unit) <= largest and np.abs(cells - cells.round()).max() < 0.02:
            return abs(unit) if np.median(np.abs(cells)) <= 4 else 0.0
    return 0.0


def _stumble(lengths: Floats, angles: Floats, longest: float) -> float:
    """Return the longest short stretch between sharp turns or ends, as odometry has at rest."""
    along = np.cumsum(lengths)
    between = np.diff(along[:-1][np.abs(angles) > _SHARP], prepend=0.0, append=along[-1])
    return float(between[between <= longest].max(initial=0.0))


def _wobble(lengths: Floats, angles: Floats, widest: float) -> float:
    """Return the largest small step aside. Round a true inflection, the turns grow instead."""
    offsets = np.zeros(len(angles) + 2)
    offsets[1:-1] = angles * lengths[1:] * lengths[:-1] / (lengths[1:] + lengths[:-1])
    before, one, other, after = offsets[:-3], offsets[1:-2], offsets[2:-1], offsets[3:]
    sizes = np.minimum(np.abs(one), np.abs(other))
    aside = (one * other < 0) & (2 * before * one < one**2) & (2 * after * other < other**2)
    return float(sizes[aside & (sizes <= widest)].max(initial=0.0))
