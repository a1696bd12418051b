"""The fastest profile on a grid: tighten the bounds, then settle the kinks that they leave.

The tightening is sections 5.1 to 5.3 of Cabassi, Consolini and Locatelli. As there, w is the
squared speed at the distances s.
"""

import math
from typing import NamedTuple

from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.jit import entry, inner
from ivp_planner.speed.duality import ROUNDING, Stretch
from ivp_planner.speed.envelope import (
    find_kinks,
    fit_arcs,
    level_kinks,
    limit_slopes,
    round_peaks,
    travel_time,
)
from ivp_planner.speed.interior_point import refine
from ivp_planner.speed.screening import (
    END_TOLERANCE,
    SOUND,
    UNSOUND,
    Settings,
    keeps_limits,
    screen,
)
from ivp_planner.speed.workspace import Profiles, profiles_in

_REWARDS = (0.0, 1e3, 1e6)  # for an end's whole w, in units of the stretch's time
_WIDENINGS = (1.0, 3.0, math.inf)
_ROOM_AT_KINKS, _ROOM_ELSEWHERE = 1.75, 0.3  # in lengths of the longest arc


class _Effort(NamedTuple):
    """The time at the bound, the share of it that may be lost, and Newton steps a stretch."""

    fastest: float
    tolerance: float
    most_steps: int


@inner
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inner
def _tighten(s: Floats, w: Floats, limits: Stretch, hull: Integers, spare: Floats) -> None:
    limit_slopes(s, w, limits.rise, limits.fall)
    if limits.bend < math.inf:
        round_peaks(s, w, limits.bend, hull, spare)


@inner
def _shortfall(w: Floats, limits: Stretch) -> float:
    """Return by how much the ends miss their least values, as a sum of shares."""
    missing = 0.0
    for level, least in ((w[0], limits.first), (w[-1], limits.last)):
        if level < least * (1.0 - END_TOLERANCE):
            missing += 1.0 - level / least
    return missing


@inner
def _next_stretch(
    s: Floats, top: Floats, safe: Floats, kinks: Integers, k: int, begin: int, reach: float
) -> tuple[int, int, int]:
    """Return the ends of the stretch round kink k and its near neighbours, and the next kink.

    A stretch covers its kinks and what removing them crudely has lowered, with some room to spare.
    """
    last, wide, narrow = len(s) - 1, _ROOM_AT_KINKS * reach, _ROOM_ELSEWHERE * reach
    left = right = anchor = kinks[k]
    since, until, end = s[left] - wide, s[left] + wide, -1
    while left > begin and (s[left] > since or anchor - left < 2):
        left -= 1
        if safe[left] < top[left]:
            anchor, since = left, min(since, s[left] - narrow)
    anchor, k = right, k + 1
    while right < last:
        right += 1
        if k < len(kinks) and kinks[k] == right:
            anchor, until, end, k = right, s[right] + wide, -1, k + 1
        elif safe[right] < top[right]:
            anchor, until, end = right, max(until, s[right] + narrow), -1
        elif end < 0:
            end = right if s[right] >= until and right - anchor >= 2 else end
        elif s[right] - s[end] >= narrow and right - end >= 2:
            following = s[kinks[k]] if k < len(kinks) else math.inf
            if following - s[end] >= wide:
                return left, end, k
    return left, last if end < 0 else end, k


@inner
def _settle(
    s: Floats,
    profiles: Profiles,
    speeds: Floats,
    kinks: Integers,
    limits: Stretch,
    reach: float,
    effort: _Effort,
) -> tuple[float, bool, int, bool]:
    """Optimise each stretch on its own, into `guide`. Dropping their links keeps the bound valid.

    Returns:
        Seconds that every profile takes more than `top`, whether none exists, the work done, and
        whether one stretch covered the whole path.
    """
    top, safe, guide, spans = profiles.top, profiles.safe, profiles.guide, profiles.spans
    fastest, tolerance, most_steps = effort
    last, covered, k, right = len(s) - 1, 0.0, 0, 0
    while k < len(kinks):
        left, right, k = _next_stretch(s, top, safe, kinks, k, right, reach)
        part = slice(left, right + 1)
        covered += travel_time(s[part], top[part], speeds, spans)
    # The time that the whole path may lose is shared among the stretches, by their own times.
    share = tolerance * min(0.9 * fastest / covered, 4.0)
    extra, impossible, work, k, right = 0.0, False, 0, 0, 0
    _copy(safe, guide)
    while k < len(kinks):
        left, right, k = _next_stretch(s, top, safe, kinks, k, right, reach)
        part = slice(left, right + 1)
        least = travel_time(s[part], top[part], speeds, spans)
        loss = travel_time(s[part], safe[part], speeds, spans) - least
        first, final = limits.first * (left == 0), limits.last * (right == last)
        reward = limits.reward * least / max(first, final) if first + final > 0.0 else 0.0
        if loss > share * least or reward > 0.0:
            stretch = Stretch(
                limits.rise, limits.fall, limits.bend, first, final, reward, limits.closed
            )
            bound, proved, steps = refine(
                s[part],
                top[part],
                guide[part],
                stretch,
                loss + 0.15 * least,
                share * least,
                most_steps,
                profiles.rest,
            )
            extra += max(bound - least, 0.0)
            impossible, work = impossible or proved, work + steps * (right - left + 1)
    return extra, impossible, work, right - left == last


@entry
def search(
    s: Floats,
    speed_limits: Floats,
    curvatures: Floats,
    numbers: tuple[float, float, float, float, float, float, float, float],
    closed: bool,
    most_steps: int,
    result: Floats,
    buffer: Floats,
) -> tuple[int, int, float, float, bool, int]:
    """Fill (3, n) `result` with speeds, times and the speed limits that applied.

    `numbers` are the fields of `Settings`; a plain tuple is quicker to pass from Python.

    Returns:
        A verdict and the point it is about, the travel time, its lower bound (infinite if the end
        speeds are proved out of reach), whether they were reached, and the work done.
    """
    n, settings = len(s), Settings(*numbers)
    _, accel, braking, _, rate, start, end, tolerance = settings
    speeds, times, ceiling = result[0], result[1], result[2]
    profiles = profiles_in(buffer, n)
    top, safe, guide, best, trial, spans, hull, kinks, _ = profiles
    verdict, where, slope_margin, bend_margin = screen(
        s, speed_limits, curvatures, settings, ceiling, top
    )
    if verdict != SOUND:
        return verdict, where, 0.0, 0.0, False, 0
    # Limits are lowered by what rounding can add. Whatever keeps the true limits keeps the lowered
    # ones, rounding included, once it is scaled by `shrink`, which slows it by a known factor.
    rise, fall = 2 * accel * (1 - slope_margin), 2 * braking * (1 - slope_margin)
    bend, shrink = 2 * rate * (1 - bend_margin), 1 - 2 * max(slope_margin, bend_margin)
    slowing = math.sqrt(shrink) * (1 - 4 * (n + 16) * ROUNDING)
    tolerance = max(tolerance - 1.01 * (1 - slowing), 0.1 * tolerance)
    first, last = max(start, 0.0) ** 2, max(end, 0.0) ** 2
    asked = Stretch(rise, fall, bend, first, last, 0.0, closed)
    _tighten(s, top, asked, hull, spans)
    impossible = top[0] < first * shrink or top[-1] < last * shrink
    fastest = time = bound = travel_time(s, top, speeds, spans)
    count = find_kinks(s, top, bend, closed, kinks) if bend < math.inf else 0
    effort, work = _Effort(fastest, tolerance, most_steps), 0
    if count:
        kinks = kinks[:count]
        _copy(top, safe)
        level_kinks(s, safe, bend, kinks, hull, spans)
        _tighten(s, safe, asked, hull, spans)
        _copy(safe, best)
        time = travel_time(s, best, speeds, spans)
        reachable = Stretch(rise, fall, bend, min(first, top[0]), min(last, top[-1]), 0.0, closed)
        first, last = min(first * shrink, top[0]), min(last * shrink, top[-1])
        missing, attempt = _shortfall(best, reachable), 0
        highest, insisting = 0.0, int(missing > 0.0)
        for kink in kinks:
            highest = max(highest, top[kink])
        reach = min(max(rise, fall) / bend, math.sqrt(2 * highest / bend))  # the longest arc
        # Until the gap closes: insist more on the end speeds, or else widen the stretches.
        while attempt < len(_WIDENINGS) and most_steps:
            limits = Stretch(rise, fall, bend, first, last, _REWARDS[insisting], closed)
            room = math.inf if closed else _WIDENINGS[attempt] * reach
            extra, proved, steps, entire = _settle(s, profiles, speeds, kinks, limits, room, effort)
            bound, work = max(bound, fastest + extra), work + steps
            impossible = impossible or proved
            _copy(top, trial)
            fit_arcs(s, trial, bend, kinks, guide, closed)
            _tighten(s, trial, asked, hull, spans)
            taken, short = travel_time(s, trial, speeds, spans), _shortfall(trial, reachable)
            better = taken < math.inf and (short < missing or (short == missing and taken < time))
            if better and keeps_limits(
                s, speeds, ceiling, 2 * accel, 2 * braking, 2 * rate, closed
            ):
                best, trial, time, missing = trial, best, taken, short
            if time - bound <= tolerance * bound and not missing:
                break
            if short and insisting < len(_REWARDS) - 1:
                insisting += 1
            elif entire or (proved and better):
                break
            else:
                attempt += 1
        travel_time(s, best, speeds, spans)
    else:
        best = top
    times[0] = time = 0.0
    for i in range(n - 1):
        time += spans[i]
        times[i + 1] = time
    if not keeps_limits(s, speeds, ceiling, 2 * accel, 2 * braking, 2 * rate, closed):
        return UNSOUND, 0, 0.0, 0.0, False, work
    reached = _shortfall(best, asked) == 0.0
    bound = min(bound * slowing, time)
    return SOUND, 0, time, math.inf if impossible and not reached else bound, reached, work
