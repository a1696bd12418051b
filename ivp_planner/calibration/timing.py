"""When a lidar's beams were really measured: their order, the stamped instant, and an offset.

Wrong timing bends and turns a scan that was taken while the robot turned. The right timing is the
one under which such scans fit their neighbours best.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ivp_planner.calibration.sweeps import ScanDeskewer, fit_effects, spaced
from ivp_planner.model.profile import Profile
from ivp_planner.model.recording import LidarLog
from ivp_planner.model.scan import Scan
from ivp_planner.sensing.scan_pair import EFFECTS, ScanPair

_OFFSETS = np.arange(-0.3, 0.301, 0.04)  # s from the stamp to the middle of the sweep
_FEW, _MANY = 14, 70  # pairs, for the coarse search and for the fine one
_MOST_APART = 10  # steps between the two scans of a pair
_LEAST_CHANGE = 0.15  # rad/s between two sweeps, for their timing to show
_LEAST_PAIRS = 6
_CLEARLY = 0.97  # of the given order's misfit
_LEAST_OFFSET, _MOST_DOUBT = 0.002, 0.06  # s


class _Trial(NamedTuple):
    name: str
    earlier: Scan
    later: Scan


def measure_timing(
    logs: Sequence[LidarLog], deskewer: ScanDeskewer, profile: Profile
) -> tuple[dict[str, Any], float] | None:
    """Return the lidar's timing keys, and by how many seconds they may be off.

    None means that the robot did not turn enough in clear view.
    """
    trials, scan, lidar = _telling(logs, deskewer), logs[0].scans[0], profile.lidar
    if len(trials) < _LEAST_PAIRS:
        return None
    turn = abs(scan.angle_increment) * (len(scan.ranges) - 1) / math.tau
    spinning = min(1.0, round(turn * float(np.median(np.diff(logs[0].stamps))), 3))
    # A driver may leave time_increment at zero though its lidar spins.
    spans = [None, spinning] if scan.time_increment == 0 and scan.hit is None else [None]
    shapes: list[tuple[str, float | None]] = [(lidar.beam_order, lidar.sweep_time)]
    for order, span in itertools.product(("as_listed", "reversed"), spans):
        if (span or scan.time_increment or shapes[0][1]) and (order, span) not in shapes:
            shapes.append((order, span))
    fits = []
    for order, span in shapes:
        shape = {"beam_order": order, "sweep_time": span, "stamp": "middle"}
        if fit := _best_offset(trials, deskewer, profile, shape):
            fits.append((fit[0] / (1 if (order, span) == shapes[0] else _CLEARLY), *fit[1:], shape))
    if not fits:
        return None
    _, middle, doubt, shape = min(fits, key=lambda fit: fit[0])
    return (_in_words(scan, profile, shape, middle), doubt) if doubt < _MOST_DOUBT else None


def _with(profile: Profile, timing: dict[str, Any]) -> Profile:
    return profile.model_copy(update={"lidar": profile.lidar.model_copy(update=timing)})


def _telling(logs: Sequence[LidarLog], deskewer: ScanDeskewer) -> list[_Trial]:
    """Return nearby scans between which the turn rate changed, the most abrupt first."""

    def turn_rate(scan: Scan) -> float:
        yaw = deskewer.history_at(scan.time).poses_at(scan.time + np.array([-0.1, 0.1]))[2]
        return float(yaw[1] - yaw[0]) / 0.2

    scored = []
    for log in logs:
        scans = spaced(log)
        rates = [turn_rate(scan) for scan in scans]
        for first, rate in enumerate(rates):
            # A gentle driver's turn rate changes only over several scans.
            for later in range(first + 1, min(first + _MOST_APART + 1, len(scans))):
                if (change := abs(rates[later] - rate)) > _LEAST_CHANGE:
                    trial = _Trial(log.name, scans[first], scans[later])
                    scored.append((change / (later - first), trial))
                    break
    return [trial for _, trial in sorted(scored, key=lambda each: -each[0])[:_MANY]]


def _match(trials: list[_Trial], deskewer: ScanDeskewer, profile: Profile) -> list[ScanPair]:
    placed = ([deskewer.place(scan, profile, each.name) for scan in each[1:]] for each in trials)
    return [pair for earlier, later in placed if (pair := deskewer.pair(earlier, later))]


def _best_offset(
    trials: list[_Trial], deskewer: ScanDeskewer, profile: Profile, shape: dict[str, Any]
) -> tuple[float, float, float] | None:
    """Return the misfit at the best offset, that offset, and twice its deviation."""

    def pairs_at(offset: float, some: list[_Trial]) -> list[ScanPair]:
        return _match(some, deskewer, _with(profile, shape | {"time_offset": offset}))

    def agreement(offset: float) -> float:
        pairs = pairs_at(offset, trials[:: max(1, len(trials) // _FEW)])
        shifts = (np.abs(each.match.rows @ each.match.correction) for each in pairs)
        return sum(float(np.sum(1 / (1 + each / 0.05))) for each in shifts)

    offset = max(_OFFSETS.tolist(), key=agreement)
    for _ in range(4):
        if len(pairs := pairs_at(offset, trials)) < _LEAST_PAIRS:
            return None
        values, deviations = fit_effects(pairs, range(EFFECTS - 1))
        offset = min(max(offset + float(values[0]), -0.8), 0.8)
    # Many points that each lie close to their surface.
    fit = sum(len(each.match.points) / (each.match.noise + 0.002) for each in pairs)
    return 1 / fit, offset, 2 * float(deviations[0])


def _in_words(scan: Scan, profile: Profile, shape: dict[str, Any], middle: float) -> dict[str, Any]:
    """Name the stamped instant that leaves the least offset; the given name wins a tie."""
    options: list[tuple[float, dict[str, Any]]] = []
    for stamp in dict.fromkeys((profile.lidar.stamp, "start", "end", "middle")):
        timing = shape | {"stamp": stamp, "time_offset": 0.0}
        offset = middle - (sum(scan.span(_with(profile, timing).lidar)) / 2 - scan.time)
        timing["time_offset"] = round(offset, 3) if abs(offset) >= _LEAST_OFFSET else 0.0
        options.append((abs(offset) + 0.01 * bool(options), timing))
    return min(options, key=lambda option: option[0])[1]
