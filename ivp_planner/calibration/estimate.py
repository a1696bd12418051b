"""A whole profile from a recording, with where each value came from."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from ivp_planner.calibration import readings
from ivp_planner.calibration.drift import Drift, held, measure_drift
from ivp_planner.calibration.drive import DriveFit, bound_response, explained, identify_drive
from ivp_planner.calibration.identification import Fit
from ivp_planner.calibration.sweeps import ScanDeskewer, matched
from ivp_planner.calibration.timing import measure_timing
from ivp_planner.model.profile import FORMAT_VERSION, GUESSED_DRIFT, Profile, dotted
from ivp_planner.model.recording import Recording
from ivp_planner.model.validation import validated
from ivp_planner.sensing.scan_pair import ScanPair

MEASURED, GIVEN, GUESSED = "measured", "given", "guessed"

# What is read with, and started from, when no profile is given.
STAND_IN = {
    "version": FORMAT_VERSION,
    "robot_radius": 0.1,
    "limits": {"max_speed": 15, "max_turn_rate": 10, "acceleration": 100, "turn_acceleration": 100},
    "response": {"delay": (0, 0), "lag": (1, 1)},
}
_RESPONSE = "delay", "lag", "turn_lag", "speed_gain", "turn_gain", "speed_offset", "turn_offset"
_WRONG_MOUNT = 0.05  # m or rad


@dataclass(frozen=True)
class Calibration:
    """Attributes:
    origins: whether each value is measured, given or guessed, by its dotted key.
    fits: of speed and of turn rate.
    explained: the share of the recording's spans that the profile's predicted set holds.
    pairs, pairs_held: how many pairs of scans were matched, and the share within the bounds.
    """

    profile: Profile
    origins: dict[str, str]
    fits: tuple[Fit, Fit]
    explained: float
    pairs: int
    pairs_held: float | None
    notes: list[str]


class _Draft:
    """A profile's values on their way, and the keys that have been measured."""

    def __init__(self, base: Profile) -> None:
        self.values: dict[str, Any] = base.model_dump() | {"version": FORMAT_VERSION}
        self.measured: set[str] = set()

    @property
    def profile(self) -> Profile:
        return validated(Profile, self.values, "the estimate")

    def measure(self, section: str, values: dict[str, Any]) -> None:
        found = {key: value for key, value in values.items() if value is not None}
        self.values[section] |= found
        self.measured |= {f"{section}.{key}" for key in found}


def calibrate(
    recording: Recording, base: Profile | None, guessed: Collection[str] = ()
) -> Calibration:
    """Measure all that the recording shows, and keep the rest of `base`.

    Without a base, the limits are those that were reached and the outline is a stand-in.
    `guessed` names the dotted keys that the base sets without knowing them.
    """
    given = set(dotted(base.model_dump(exclude_unset=True))) - set(guessed) if base else set()
    draft, window = (
        _Draft(base or Profile.model_validate(STAND_IN)),
        readings.twist_window(recording),
    )
    drive = identify_drive(recording, window)
    if base is None:
        keys = "max_speed", "max_reverse_speed", "max_turn_rate"
        draft.measure("limits", {k: round(v, 2) for k, v in zip(keys, drive.tested, strict=True)})
        for key, fit in zip(("acceleration", "turn_acceleration"), drive.fits, strict=True):
            draft.values["limits"][key] = min(100.0, 2 * fit.acceleration)
    timeout = readings.odometry_timeout(recording)
    draft.measure(
        "odometry", {"twist_window": min(1.0, round(1.15 * window, 2)), "timeout": timeout}
    )

    drift, pairs, notes = _measure_lidars(recording, draft, given)
    if drift is None and not any(
        f"odometry.{key}" in given for key in (*GUESSED_DRIFT, "position_error")
    ):
        draft.values["odometry"] |= GUESSED_DRIFT

    before, draft.values = dotted(draft.values), bound_response(draft.values, drive, drift)
    draft.measured |= {key for key, value in dotted(draft.values).items() if value != before[key]}
    draft.measured |= {f"response.{key}" for key in _RESPONSE}
    draft.measured |= {"odometry.speed_error", "odometry.turn_rate_error"}
    profile = draft.profile
    origins = {
        key: MEASURED if key in draft.measured else GIVEN if key in given else GUESSED
        for key in before
    }
    share = explained(profile, drive.seen)
    notes = _drive_notes(profile, drive, share, recording.synchronised) + notes
    if base is None:
        notes.append("add the outline and check the lidar section, or start from --robot")
    pairs_held = held(profile.odometry, pairs) if pairs else None
    return Calibration(profile, origins, drive.fits, share, len(pairs), pairs_held, notes)


def _measure_lidars(
    recording: Recording, draft: _Draft, given: set[str]
) -> tuple[Drift | None, list[ScanPair], list[str]]:
    if not (logs := recording.lidars):
        return None, [], ["the bag has no scans, so drift, slip and the lidar were not measured"]
    notes, lidar = [], draft.profile.lidar
    if "lidar.mount" not in given:  # the bag's transforms may have it
        mount = logs[0].scans[0].mount
        place = {"mount": tuple(round(v, 4) for v in mount.pose), "upside_down": mount.upside_down}
        if place != {"mount": lidar.mount, "upside_down": lidar.upside_down}:
            draft.values["lidar"] |= place
            given |= {"lidar.mount", "lidar.upside_down"}
    silence, noise = readings.no_return(logs, lidar), readings.range_error(logs, lidar)
    draft.measure("lidar", {"no_return": silence.get("no_return")})
    if "lidar.too_near" not in given:  # a recording with nothing that near cannot show it
        draft.values["lidar"]["too_near"] = silence.get("too_near", lidar.too_near)
    # A data sheet's figure includes a bias, which no recording shows.
    if noise and ("lidar.range_error" not in given or noise > lidar.range_error):
        draft.measure("lidar", {"range_error": noise})

    deskewer = ScanDeskewer(recording, draft.profile)
    timing, doubt = measure_timing(logs, deskewer, draft.profile) or ({}, 0.0)
    if timing:
        draft.measure("lidar", timing)
        draft.values["lidar"]["sweep_time"] = timing["sweep_time"]  # None is a finding too
    else:
        notes.append("the lidar's timing was not measured; record abrupt turns with walls in view")
    profile = draft.profile
    lidars = [matched(log, deskewer, profile) for log in logs]
    trusted = readings.no_return_range([p for each in lidars for p in each.short], profile.lidar)
    timeout = readings.lidar_timeout(recording, profile.lidar)
    draft.measure("lidar", {"no_return_range": trusted, "timeout": timeout})
    if (drift := measure_drift(lidars)) is None:
        notes.append("drift was not measured; drive and turn further, with walls in view")
    else:
        draft.measure("odometry", drift.odometry)
        # A gentle recording leaves the timing open by more than shows in it.
        errors, limits = draft.values["odometry"], profile.limits
        for key, rate in (
            ("position_error", limits.max_speed),
            ("heading_error", limits.max_turn_rate),
        ):
            errors[key] = min(1.0, round(math.hypot(errors[key], doubt * rate), 4))
        slips = {k: max(v, draft.values["response"][k]) for k, v in drift.response.items()}
        draft.measure("response", slips)
        if doubt * limits.max_turn_rate > drift.odometry["heading_error"]:
            notes.append(
                f"the lidar's timing is known only to {doubt:.3f} s, which widens heading_error; "
                "record faster and more abrupt turns"
            )
        if max(drift.mount) > _WRONG_MOUNT:
            notes.append(
                f"a lidar seems {drift.mount[0]:.2f} m and {drift.mount[1]:.2f} rad from its "
                "stated mount, or the robot skids; mend the mount if it is wrong, and record again"
            )
    return drift, [pair for each in lidars for pair in each.short + each.long], notes


def _drive_notes(profile: Profile, drive: DriveFit, share: float, synchronised: bool) -> list[str]:
    limits, (speed, _, turn_rate) = profile.limits, drive.tested
    conditions = {
        "the robot often did not obey; record again before you trust this": share < 0.99,
        f"the recording reaches only {speed:.2f} m/s and {turn_rate:.2f} rad/s": (
            speed < 0.8 * limits.max_speed or turn_rate < 0.8 * limits.max_turn_rate
        ),
        "odometry was on another clock, so the delay includes its latency": not synchronised,
    }
    notes = [note for note, applies in conditions.items() if applies]
    for fit, unit in zip(drive.fits, ("m/s", "rad/s"), strict=True):
        if fit.cap:
            notes.append(
                f"commands went above the {fit.cap:.2f} {unit} that the base gives, so that is "
                "the limit; record with lower commands too, to pin down the gain"
            )
    return notes
