"""What the sensors' messages show by themselves: noise, no return, rates, and averaging."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ivp_planner.model.profile import LidarModel
from ivp_planner.model.recording import LidarLog, Recording
from ivp_planner.numerics.arrays import Floats
from ivp_planner.sensing.scan_pair import ScanPair

_SIGMAS = 3.5
_NEAR = 3.0  # m; free space is remembered about this far
_NOTABLE = 0.003  # of the beams
_MOST_VANISHED = 0.005  # of the points on surfaces
_LOST_IN_A_ROW = 2
_JITTER = 0.04  # s


def range_error(logs: Sequence[LidarLog], lidar: LidarModel) -> float | None:
    """On a smooth surface, a range's second difference from beam to beam is noise alone."""
    deviations = []
    for log in logs:
        bends = []
        for scan in log.scans[:: max(1, len(log.scans) // 200)]:
            ranges, hit = scan.readings(lidar)
            bends.append(np.diff(np.where(hit & (ranges < _NEAR), ranges, np.nan), 2))
            if np.isnan(bends[-1]).mean() > 0.9:  # a hall with nothing near
                bends[-1] = np.diff(np.where(hit, ranges, np.nan), 2)
        sizes = np.abs(np.concatenate(bends))
        if len(sizes := sizes[sizes < 0.3]) > 100:
            deviations.append(1.4826 * float(np.median(sizes)) / math.sqrt(6))
    return min(1.0, round(max(0.01, _SIGMAS * max(deviations)), 3)) if deviations else None


def no_return(logs: Sequence[LidarLog], lidar: LidarModel) -> dict[str, Any]:
    """Take each lidar's commonest reading without a range for its way of saying "nothing there".

    Unless it also sends minus infinity, the same reading may mean "too near".
    """
    silent: list[str] = list(lidar.no_return)
    doubtful: list[str] = list(lidar.too_near)
    seen = False
    for log in logs:
        scans = [each for each in log.scans if each.hit is None]
        counts = {
            word: sum(int(each.reads([word]).sum()) for each in scans)
            for word in ("inf", "nan", "zero", "short")
        }
        word = max(counts, key=lambda word: counts[word])
        if counts[word] > _NOTABLE * sum(len(each.ranges) for each in scans):
            seen = True
            silent.append(word)
            if not any(np.isneginf(each.ranges).any() for each in scans):
                doubtful.append(word)
    if not seen:
        return {}
    return {"no_return": [*dict.fromkeys(silent)], "too_near": [*dict.fromkeys(doubtful)]}


def no_return_range(pairs: Sequence[ScanPair], lidar: LidarModel) -> float | None:
    """Return the range from which surfaces that were just seen give no return, if it is nearer."""
    ranges, vanished = [np.empty(0)], [np.empty(0, bool)]
    for earlier, later, match in pairs:
        fixed = later.pose.compose(match.correction).compose(later.pose.inverse())
        x, y = (fixed.to_local(earlier.ends[earlier.hit]) - later.origin).T
        distances, first = np.hypot(x, y), later.angles[0]
        bearings = (np.arctan2(y, x) - first) % math.tau + first
        # As wide as the beams without a return must be together, to free a cell.
        half = (lidar.narrowest_obstacle + 0.02) / np.maximum(distances, 0.1)
        angles, hits = np.maximum.accumulate(later.angles), np.append(0, np.cumsum(later.hit))
        low, high = (np.searchsorted(angles, bearings + side * half) for side in (-1, 1))
        looked = (high - low >= 2) & (distances < lidar.no_return_range)
        ranges.append(distances[looked])
        vanished.append((hits[high] == hits[low])[looked])
    order = np.argsort(distances := np.concatenate(ranges))
    lost = np.cumsum(np.concatenate(vanished)[order])
    too_many = lost > 20 + _MOST_VANISHED * np.arange(len(lost))
    return round(float(distances[order][too_many.argmax()]), 2) if too_many.any() else None


def odometry_timeout(recording: Recording) -> float:
    stamps = np.array([state.time for state in recording.states])
    return _timeout(stamps, np.array(recording.arrivals) if recording.arrivals else stamps, 0.15)


def lidar_timeout(recording: Recording, lidar: LidarModel) -> float:
    """A scan is as old as its first beam, and is of no use until odometry has passed its last."""
    stamps, timeouts = np.array([state.time for state in recording.states]), []
    for log in recording.lidars:
        start, end = (each - log.scans[0].time for each in log.scans[0].span(lidar))
        scans = np.array(log.stamps)
        covering = np.minimum(np.searchsorted(stamps, scans + end), len(stamps) - 1)
        usable = np.maximum(log.arrivals, np.array(recording.arrivals)[covering])
        timeouts.append(_timeout(scans + start, usable, 0.2))
    return max(timeouts)


def _timeout(stamps: Floats, usable: Floats, least: float) -> float:
    """Allow for lost messages and for what was seen, but not for a driver that stalled."""
    if len(stamps) < 3:
        return 2.0
    ages, period = usable[1:] - stamps[:-1], float(np.median(np.diff(stamps)))
    usual = float(np.percentile(ages, 90)) + _LOST_IN_A_ROW * period + _JITTER
    seen = min(1.1 * float(np.percentile(ages, 99.9)), 2 * usual)
    return min(2.0, math.ceil(100 * max(least, usual, seen)) / 100)


def twist_window(recording: Recording) -> float:
    """Return the span over which the poses' own mean twist is most like the reported one."""
    times, x, y, yaw, *twists = np.array(
        [(each.time, *each.pose, each.speed, each.turn_rate) for each in recording.states]
    ).T
    yaw, period = np.unwrap(yaw), float(np.median(np.diff(times)))
    headings = (yaw[1:] + yaw[:-1]) / 2
    steps = np.diff(x) * np.cos(headings) + np.diff(y) * np.sin(headings)
    totals = np.append(0.0, np.cumsum(steps)), yaw

    def misfit(window: float) -> float:
        # An instant's twist is that of the poses on either side of it.
        start, end = (times - window, times) if window else (times - period, times + period)
        misses = 0.0
        for total, twist in zip(totals, twists, strict=True):
            mean = (np.interp(end, times, total) - np.interp(start, times, total)) / (end - start)
            top = max(float(np.percentile(np.abs(twist), 99)), 1e-3)
            misses += float(np.mean(np.minimum(np.abs(mean - twist) / top, 0.2) ** 2))
        return misses

    best = min(np.arange(min(period, 0.8), 0.81, 0.01).tolist(), key=misfit)
    return round(best, 2) if misfit(best) < 0.8 * misfit(0.0) else 0.0
