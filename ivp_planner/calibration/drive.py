"""Ranges for the drive's response and the twist's errors, whose predicted set holds a recording.

They start from the best single fit, with room for another floor or load. Then whichever range
explains the most for the least growth of the set is widened, until the check that runs while
driving would have stayed quiet.
"""

import bisect
from typing import Any, NamedTuple

import numpy as np

from ivp_planner.calibration.drift import Drift
from ivp_planner.calibration.identification import Fit, identify
from ivp_planner.errors import InputError
from ivp_planner.model.commands import Command
from ivp_planner.model.pose import State
from ivp_planner.model.profile import MAX_BRAKING_SECONDS, Profile
from ivp_planner.model.recording import Recording
from ivp_planner.model.validation import validated
from ivp_planner.numerics.arrays import Floats
from ivp_planner.trajectory.reachability.command_history import initial_condition
from ivp_planner.trajectory.reachability.dynamics import dynamics_of
from ivp_planner.trajectory.reachability.prediction import WATCH_SECONDS, excess, watch_seconds

_MOST_SPANS = 2500
_SPANS_COMPARED = 60
_UNEXPLAINED_SHARE = 0.0005
_GAIN_ROOM, _LAG_ROOM = 0.05, 0.3  # shares either way
_DELAY_ROOM = (0.02, 0.025)  # s sooner and later
_SIGMAS = 3.5
_MOST_WIDENINGS, _LEAST_GAIN = 150, 0.002
_NAMES = ("speed", "turn rate")

# Section, key, which end of a range (None for a number), and how much to add.
_Widening = tuple[str, str, int | None, float]


class DriveFit(NamedTuple):
    """Attributes:
    fits: of speed and of turn rate.
    tested: the highest speed, reverse speed and turn rate that the robot reached.
    seen: the recording without glitches, and with commands cut down to the base's own caps.
    """

    fits: tuple[Fit, Fit]
    tested: tuple[float, float, float]
    seen: Recording


def identify_drive(recording: Recording, window: float) -> DriveFit:
    """`window` is the span over which odometry averages its twist."""
    if not recording.commands:
        raise InputError("the recording has no command with finite values")
    sent = np.array(recording.commands, float)
    top = 3 * np.abs(sent[:, 1:]).max(axis=0) + 0.1
    states = [
        state
        for state in recording.states
        if state.time >= sent[0, 0]
        and abs(state.speed) <= top[0]
        and abs(state.turn_rate) <= top[1]
    ]
    if len(states) < 30:
        raise InputError("the recording has too little odometry after its first command")
    seen = np.array([(state.time, state.speed, state.turn_rate) for state in states], float)
    speed, turn = (_fit(sent, seen, axis, window) for axis in (1, 2))
    for axis, fit in (1, speed), (2, turn):
        if fit.cap:
            sent[:, axis] = np.clip(sent[:, axis], -fit.cap / fit.gain, fit.cap / fit.gain)
    reached = np.minimum(np.abs(sent).max(axis=0), np.abs(seen).max(axis=0))
    backwards = max(0.0, min(float(reached[1]), -float(sent[:, 1].min())))
    tested = float(reached[1]), backwards, float(reached[2])
    return DriveFit(
        (speed, turn), tested, Recording([Command(*row) for row in sent.tolist()], states)
    )


def bound_response(values: dict[str, Any], drive: DriveFit, drift: Drift | None) -> dict[str, Any]:
    """Return a profile's values with a new response and twist errors, and limits that are kept."""
    values, recording = _narrowest(values, drive, drift), drive.seen
    noisiest = {key: 2 * values["odometry"][key] for key in ("speed_error", "turn_rate_error")}
    spans = _spans(recording.states, Profile.model_validate(values))
    failing, steps = spans, _widenings(values["limits"])
    for _ in range(_MOST_WIDENINGS):
        misses = _misses(values, recording, failing)
        failing = [span for span, miss in zip(failing, misses, strict=True) if miss > 0]
        if len(failing) <= _UNEXPLAINED_SHARE * len(spans):
            break
        sample = failing[:: -(-len(failing) // _SPANS_COMPARED)]
        # Well beyond the noise, a twist error would only hide a drive that is weaker than thought.
        spent = [key for key, most in noisiest.items() if values["odometry"][key] > most]
        options = filter(None, (_widened(values, step) for step in steps if step[1] not in spent))
        scored = [(np.sqrt(_misses(each, recording, sample)).sum(), each) for each in options]
        left, wider = min(scored, key=lambda pair: pair[0])
        if left > (1 - _LEAST_GAIN) * np.sqrt(_misses(values, recording, sample)).sum():
            break  # what remains is no drive at all: a bump, a push, a glitch
        values = wider
    return values


def explained(profile: Profile, recording: Recording) -> float:
    """Return the share of a recording's spans that a profile's predicted set holds."""
    states = [state for state in recording.states if state.time >= recording.commands[0].time]
    return float(np.mean(_misses(profile.model_dump(), recording, _spans(states, profile)) <= 0))


def _fit(sent: Floats, seen: Floats, axis: int, window: float) -> Fit:
    name, origin = _NAMES[axis - 1], sent[0, 0]
    if np.ptp(sent[:, axis]) < 0.02:
        raise InputError(f"the commanded {name} never changes; record starts, stops and turns")
    unmoved = InputError(f"odometry's {name} does not follow the commands; check both topics")
    if np.ptp(seen[:, axis]) < 0.01:
        raise unmoved
    commands, rates = sent[:, axis].copy(), seen[:, axis]
    fit = identify(sent[:, 0] - origin, commands, seen[:, 0] - origin, rates, window)
    if fit.noise > 0.8 * seen[:, axis].std():
        raise unmoved
    return fit


def _narrowest(values: dict[str, Any], drive: DriveFit, drift: Drift | None) -> dict[str, Any]:
    limits, response, odometry = (dict(values[key]) for key in ("limits", "response", "odometry"))
    scales, bounds = (drift.scales, drift.scale_bounds) if drift else ((0.0, 0.0), (0.0, 0.0))
    keys = (
        ("max_speed", "acceleration", "lag", "speed_gain", "speed_offset", "speed_error"),
        (
            "max_turn_rate",
            "turn_acceleration",
            "turn_lag",
            "turn_gain",
            "turn_offset",
            "turn_rate_error",
        ),
    )
    for fit, scale, bound, names in zip(drive.fits, scales, bounds, keys, strict=True):
        top, acceleration, lag, gain, offset, error = names
        if fit.cap:
            limits[top] = min(limits[top], round(fit.cap / fit.gain, 2))
        # A drive that gave all that it had will give less under a load.
        delivered = fit.acceleration * (0.9 if fit.saturated else 1.0)
        if delivered * MAX_BRAKING_SECONDS < limits[top]:
            raise InputError(f"the recording shows too little {acceleration}; record abrupt stops")
        limits[acceleration] = min(limits[acceleration], round(delivered, 2))
        response[lag] = _with_room([fit.lag], _LAG_ROOM, 0.001, 3.0)
        gains = [each * (1 + scale) for each in (fit.gain, fit.other_gain)]
        response[gain], response[offset] = _with_room(gains, _GAIN_ROOM, 0.1, 2.0), 0.0
        # The twist is off by its noise, and by the share by which odometry miscounts.
        odometry[error] = _SIGMAS * fit.noise + 0.005 + bound * limits[top]
    if drive.fits[0].cap:
        limits["max_reverse_speed"] = min(limits["max_reverse_speed"], limits["max_speed"])
    odometry["turn_rate_error"] += odometry["heading_per_metre"] * limits["max_speed"]
    for key in "speed_error", "turn_rate_error":
        odometry[key] = min(1.0, round(odometry[key], 3))
    least, most = sorted(fit.delay for fit in drive.fits)
    response["delay"] = [
        max(0.0, round(least - _DELAY_ROOM[0], 3)),
        round(most + _DELAY_ROOM[1], 3),
    ]
    return values | {"limits": limits, "response": response, "odometry": odometry}


def _with_room(values: list[float], share: float, least: float, most: float) -> list[float]:
    ends = min(values) * (1 - share), max(values) * (1 + share)
    return [min(max(round(end, 3), least), most) for end in ends]


def _widenings(limits: dict[str, float]) -> list[_Widening]:
    """Return steps that each grow the reachable set by roughly the same amount."""
    speed, turn = limits["max_speed"], limits["max_turn_rate"]
    ranges = {"delay": 0.01, "lag": 0.008, "turn_lag": 0.008, "speed_gain": 0.01, "turn_gain": 0.02}
    steps: list[_Widening] = [
        ("response", key, end, (2 * end - 1) * size)
        for key, size in ranges.items()
        for end in (0, 1)
    ]
    return [
        *steps,
        ("response", "speed_offset", None, 0.008 * speed),
        ("response", "turn_offset", None, 0.008 * turn),
        ("response", "side_slip", None, 0.01),
        ("response", "turn_slip", None, 0.01),
        ("limits", "acceleration", None, -0.1 * limits["acceleration"]),
        ("limits", "turn_acceleration", None, -0.1 * limits["turn_acceleration"]),
        ("odometry", "speed_error", None, 0.015 * speed + 0.003),
        ("odometry", "turn_rate_error", None, 0.02 * turn + 0.005),
    ]


def _widened(values: dict[str, Any], step: _Widening) -> dict[str, Any] | None:
    """Return the values after one step, or None if no profile could hold them."""
    section, key, end, change = step
    value = values[section][key]
    if end is None:
        value = round(value + change, 4)
    else:
        floor = 0.0 if key == "delay" else 0.001
        value = [max(floor, round(each + change * (at == end), 4)) for at, each in enumerate(value)]
    wider = values | {section: values[section] | {key: value}}
    try:
        validated(Profile, wider, "")
    except InputError:
        return None
    return None if wider == values else wider


def _spans(states: list[State], profile: Profile) -> list[tuple[State, State]]:
    times, seconds = [state.time for state in states], watch_seconds(dynamics_of(profile, 0.05))
    starts = (bisect.bisect_right(times, time - seconds) - 1 for time in times)
    spans = [(states[at], end) for at, end in zip(starts, states, strict=True) if at >= 0]
    if not spans:
        raise InputError(f"the recording is shorter than {seconds:g} s")
    return spans[:: -(-len(spans) // _MOST_SPANS)]


def _misses(
    values: dict[str, Any], recording: Recording, spans: list[tuple[State, State]]
) -> Floats:
    """Return how far each span leaves the predicted set, as a share of the limits."""
    profile = Profile.model_validate(values)
    dynamics, commands = dynamics_of(profile, 0.05), recording.commands
    rates = np.array([profile.limits.max_speed, profile.limits.max_turn_rate])
    scales, misses = np.append(rates, rates[::-1] * WATCH_SECONDS), np.zeros(len(spans))
    for index, (before, after) in enumerate(spans):
        sent = bisect.bisect_right(commands, after.time, key=lambda command: command.time)
        newest_first = (commands[at] for at in range(sent - 1, -1, -1))
        if initial := initial_condition(before, newest_first, dynamics):
            outside = excess(initial, before, after, dynamics, profile.odometry)
            misses[index] = (np.maximum(outside, 0) / scales).sum()
    return misses
