"""Bounds on odometry's drift and on slip, from how far matched scans disagree with it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ivp_planner.calibration.sweeps import MatchedScans, fit_effects
from ivp_planner.model.profile import OdometryErrors
from ivp_planner.sensing.scan_pair import EFFECTS, ScanPair

ROOM = 1.5  # times the steady error that was seen, for another floor or load
_LEAST_TRAVEL = 1.0  # m and rad
_LEAST_PAIRS = 20
_SIMPLE_TURN = 1.0  # rad
_HELD = 0.99  # of the pairs; the rest are taken for false matches
_HEADROOM = 1.25
_RESOLUTION = 0.003  # m, of a match
_FLOORS = {
    "position_error": 0.003,
    "heading_error": 0.002,
    "position_per_metre": 0.005,
    "position_per_radian": 0.005,
    "heading_per_metre": 0.003,
    "heading_per_radian": 0.005,
}


class Drift(NamedTuple):
    """Attributes:
    odometry, response: values for those sections of a profile.
    scales: by what share the true distance and the true turn exceed odometry's.
    scale_bounds: how large those shares may be.
    mount: how far a lidar seems to be from where it is said to be: metres and radians.
    """

    odometry: dict[str, float]
    response: dict[str, float]
    scales: tuple[float, float]
    scale_bounds: tuple[float, float]
    mount: tuple[float, float]


def measure_drift(lidars: Sequence[MatchedScans]) -> Drift | None:
    """Return None if too little of the driving was matched. The worst lidar sets each bound."""
    usable = [each for each in lidars if _covers_enough(each.short)]
    if not usable:
        return None
    # Sideways slip in a turn looks just like a lidar that is further forward, so it is left out.
    fits = [fit_effects(_nearly_arcs(each), range(EFFECTS - 1)) for each in usable]
    sizes = np.max([ROOM * np.abs(values) + 3 * deviations for values, deviations in fits], axis=0)
    _, forward, left, yaw, distance, turn, veer = sizes.tolist()
    bounds = {
        "position_per_metre": math.hypot(distance, yaw),
        "position_per_radian": math.hypot(forward, left),
        "heading_per_metre": veer,
        "heading_per_radian": turn,
    }
    scatter = [_scatter(each.short, fit[0]) for each, fit in zip(usable, fits, strict=True)]
    bounds["position_error"], bounds["heading_error"] = np.max(scatter, axis=0).tolist()
    bounds = {key: bounds[key] + floor for key, floor in _FLOORS.items()}
    pairs = [pair for each in usable for pair in each.short + each.long]
    bounds = _widened(_widened(bounds, pairs, "heading"), pairs, "position")
    mean, worst = np.mean([fit[0] for fit in fits], axis=0), np.abs([fit[0] for fit in fits]).max(0)
    return Drift(
        {key: min(1.0, round(value, 4)) for key, value in bounds.items()},
        {"side_slip": min(1.0, round(yaw + 0.005, 3)), "turn_slip": min(1.0, round(forward, 3))},
        (float(mean[4]), float(mean[5])),
        (distance + 0.005, turn + 0.005),
        (math.hypot(worst[1], worst[2]), float(worst[3])),
    )


def held(errors: OdometryErrors, pairs: Sequence[ScanPair]) -> float:
    """Return the share of pairs in which odometry is off by no more than its bounds."""
    return float(np.mean([each.excess(errors).max() < _RESOLUTION for each in pairs]))


def _nearly_arcs(pairs: MatchedScans) -> list[ScanPair]:
    """A slow robot's drift shows only in long pairs. The linear effects need a simple path."""
    return pairs.short + [each for each in pairs.long if each.travel.radians < _SIMPLE_TURN]


def _covers_enough(pairs: Sequence[ScanPair]) -> bool:
    return len(pairs) >= _LEAST_PAIRS and min(np.sum([p.travel for p in pairs], 0)) >= _LEAST_TRAVEL


def _scatter(pairs: Sequence[ScanPair], values: np.ndarray) -> tuple[float, float]:
    """Return one sweep's error of position and heading: what no steady error explains."""
    left = np.array([each.match.correction - each.effects()[:, :-1] @ values for each in pairs])
    shifts = [_shift(each, rest) for each, rest in zip(pairs, left, strict=True)]
    # Each pair holds the errors of two sweeps.
    position, heading = np.quantile([shifts, np.abs(left[:, 2])], _HELD, axis=1) / math.sqrt(2)
    return float(position), float(heading)


def _shift(pair: ScanPair, correction: np.ndarray) -> float:
    """Return a correction's length, less what the surfaces leave open, as along a corridor."""
    information = pair.match.information[:2, :2]
    firmness, axes = np.linalg.eigh(information)
    return float(np.linalg.norm((correction[:2] @ axes) * (firmness > 0.1 * firmness.max())))


def _widened(bounds: dict[str, float], pairs: Sequence[ScanPair], what: str) -> dict[str, float]:
    """Raise both rates of one kind until they also cover the drift that is not steady."""
    metres, radians = np.array([each.travel for each in pairs]).T
    rates = bounds[f"{what}_per_metre"], bounds[f"{what}_per_radian"]
    allowed = 2 * bounds[f"{what}_error"] + rates[0] * metres + rates[1] * radians
    if what == "heading":
        seen = np.abs([each.match.correction.yaw for each in pairs])
    else:
        seen = np.array([_shift(each, np.array(each.match.correction)) for each in pairs])
        turned = bounds["heading_per_metre"] * metres + bounds["heading_per_radian"] * radians
        allowed += (2 * bounds["heading_error"] + turned / 2) * metres
    needed = (_HEADROOM * seen - allowed) / np.maximum(metres + radians, 0.1)
    more = max(0.0, float(np.quantile(needed, _HELD)))
    return bounds | {f"{what}_per_metre": rates[0] + more, f"{what}_per_radian": rates[1] + more}
