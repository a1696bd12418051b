"""Linear-time bounds on the squared speed w over distances s.

`rise` and `fall` bound the slope dw/ds, and `bend` the change of that slope per metre. An arc is a
parabola whose slope grows by exactly `bend`; a kink is a point where it grows by more.

`limit_slopes` is section 5.1 of Cabassi, Consolini and Locatelli, and `round_peaks` section 5.2.
All arrays are (n,).
"""

import math

import numpy as np

from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.jit import inner


@inner
def limit_slopes(s: Floats, w: Floats, rise: float, fall: float) -> None:
    """Lower w to the greatest profile under it that keeps both slope limits."""
    level = w[0]
    for i in range(len(s) - 1):
        level = min(w[i + 1], level + rise * (s[i + 1] - s[i]))
        w[i + 1] = level
    for back in range(len(s) - 1):
        here, after = np.uintp(len(s) - 2 - back), np.uintp(len(s) - 1 - back)
        level = min(w[here], level + fall * (s[after] - s[here]))
        w[here] = level


@inner
def round_peaks(s: Floats, w: Floats, bend: float, hull: Integers, arrival: Floats) -> None:
    """Lower w to the greatest profile under it whose slope falls by at most `bend` a metre.

    That is the convex hull of w + bend s² / 2, found from differences so that nothing cancels.
    It keeps any slope limits that w kept.
    """
    half, top = 0.5 * bend, 0
    hull[0], arrival[0] = 0, -math.inf
    for i in range(1, len(s)):
        last = np.uintp(i - 1)
        run = s[i] - s[last]
        while w[i] - w[last] < run * (arrival[np.uintp(top)] - half * run):
            top -= 1
            last = np.uintp(hull[np.uintp(top)])
            run = s[i] - s[last]
        top += 1
        hull[top], arrival[top] = i, (w[i] - w[last]) / run - half * run
    for edge in range(top):
        left, right = hull[edge], hull[edge + 1]
        if right > left + 1:
            begin, end, first, final = s[left], s[right], w[left], w[right]
            across = 1.0 / (end - begin)
            for i in range(np.uintp(left + 1), np.uintp(right)):
                gone, ahead = s[i] - begin, end - s[i]
                w[i] = min(w[i], (first * ahead + final * gone) * across + half * gone * ahead)


@inner
def find_kinks(s: Floats, w: Floats, bend: float, closed: bool, kinks: Integers) -> int:
    """List the kinks in order, and return their number. A lap's seam counts as one at each end."""
    kinks[0] = 0
    count = int(closed)
    for i in range(len(s) - 2):
        before, after = s[i + 1] - s[i], s[i + 2] - s[i + 1]
        turn = (w[i + 2] - w[i + 1]) * before - (w[i + 1] - w[i]) * after
        if turn > 0.5 * bend * before * after * (before + after):
            kinks[count] = i + 1
            count += 1
    if closed:
        kinks[count] = len(s) - 1
    return count + int(closed)


@inner
def level_kinks(
    s: Floats, w: Floats, bend: float, kinks: Integers, lowest: Integers, since: Floats
) -> None:
    """Remove the kinks by lowering w to arcs that are level at them. Nothing falls below min(w)."""
    top = -1
    for kink in kinks:
        crossing = -math.inf
        while top >= 0:
            other = lowest[top]
            run = s[kink] - s[other]
            crossing = s[other] + (0.5 * run + (w[kink] - w[other]) / (bend * run))
            if crossing > since[top]:
                break
            top -= 1
        top += 1
        lowest[top], since[top] = kink, crossing if top else -math.inf
    for arc in range(top + 1):
        since[arc] = w[lowest[arc]]
    arc, centre, level = 0, s[lowest[0]], since[0]
    for i in range(len(s)):
        height = level + 0.5 * bend * (s[i] - centre) ** 2
        while arc < top:
            following = since[arc + 1] + 0.5 * bend * (s[i] - s[lowest[arc + 1]]) ** 2
            if following > height:
                break
            arc += 1
            height, centre, level = following, s[lowest[arc]], since[arc]
        w[i] = min(w[i], height)


@inner
def fit_arcs(
    s: Floats, w: Floats, bend: float, kinks: Integers, guide: Floats, closed: bool
) -> None:
    """Remove the kinks by lowering w to the arcs that touch `guide` at them.

    The result has no kink whatever the guide, and is above it if the guide is a feasible profile.
    """
    last = len(s) - 1
    for kink in kinks:
        w[kink] = min(w[kink], guide[kink])
    for kink in kinks:
        seam = closed and (kink == 0 or kink == last)
        left, right = (last - 1, 1) if seam else (kink - 1, kink + 1)
        before, after = s[left + 1] - s[left], s[right] - s[right - 1]
        level = guide[kink]
        arriving, leaving = (level - guide[left]) / before, (guide[right] - level) / after
        slope = (arriving * after + leaving * before) / (before + after)
        for direction in range(-1, 2, 2):
            i = kink + direction
            while 0 <= i <= last:
                run = s[i] - s[kink]
                height = level + run * (slope + 0.5 * bend * run)
                if not height < w[i]:
                    break
                w[i] = height
                i += direction


@inner
def travel_time(s: Floats, w: Floats, speeds: Floats, spans: Floats) -> float:
    """Fill in the speeds and each segment's time, and return the total."""
    for i in range(len(s)):
        speeds[i] = math.sqrt(w[i])
    for i in range(len(s) - 1):
        spans[i] = 2.0 * (s[i + 1] - s[i]) / (speeds[i] + speeds[i + 1])
    total = 0.0
    for i in range(len(s) - 1):
        total += spans[i]
    return total
