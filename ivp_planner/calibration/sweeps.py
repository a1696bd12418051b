"""A recording's scans, placed by its odometry and matched with each other."""

import bisect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.model.pose import Odometer, Pose, State
from ivp_planner.model.profile import Profile
from ivp_planner.model.recording import LidarLog, Recording
from ivp_planner.model.scan import Scan
from ivp_planner.numerics.arrays import Floats
from ivp_planner.sensing.deskew import deskew
from ivp_planner.sensing.odometry_buffer import OdometryBuffer
from ivp_planner.sensing.pose_history import PoseHistory
from ivp_planner.sensing.scan_matching import Surfaces, match, surfaces_of
from ivp_planner.sensing.scan_pair import ScanPair, weighted

STEP_SECONDS = 0.3  # between the two sweeps of a short pair
_LONG_STEPS = (3, 8)  # short pairs that a long one spans
_MOST_STEPS = 600  # of each lidar
_LEAST_OVERLAP = 0.3
_USUAL_ERRORS = (0.2, 0.03, 0.03, 0.03, 0.03, 0.03, 0.02, 0.03)  # as in `ScanPair.effects`
_LONGEST_GAP = 0.5  # s between two samples of odometry


class ScanDeskewer:
    """Odometry in stretches without a jump."""

    def __init__(self, recording: Recording, profile: Profile) -> None:
        limits = profile.limits
        odometry = OdometryBuffer(limits.max_speed, limits.max_turn_rate, _LONGEST_GAP)
        stretches: dict[tuple[int, int], list[tuple[State, Odometer]]] = {}
        for state in recording.states:
            if odometry.add_state(state):
                stretch = stretches.setdefault((odometry.epoch, odometry.outages), [])
                stretch.append((state, odometry.odometer))
        self._histories = [PoseHistory(samples, _LONGEST_GAP) for samples in stretches.values()]
        self._starts = [float(history.times[0]) for history in self._histories]

    def history_at(self, time: float) -> PoseHistory:
        return self._histories[max(0, bisect.bisect_right(self._starts, time) - 1)]

    def place(self, scan: Scan, profile: Profile, name: str) -> Surfaces | None:
        try:
            return surfaces_of(deskew(scan, self.history_at(scan.time), profile, name))
        except InputError:
            return None

    def pair(
        self, earlier: Surfaces | None, later: Surfaces | None, guess: Pose | None = None
    ) -> ScanPair | None:
        """Return None unless the two lie on one stretch and have enough in common."""
        if not (earlier and later):
            return None
        if self.history_at(earlier.sweep.time) is not self.history_at(later.sweep.time):
            return None
        found = match(earlier, later, guess)
        if found is None or len(found.points) < _LEAST_OVERLAP * len(later.points):
            return None
        return ScanPair(earlier.sweep, later.sweep, found)


def spaced(log: LidarLog) -> list[Scan]:
    """Return a lidar's scans at about `STEP_SECONDS` apart."""
    kept = log.scans[:1]
    for scan in log.scans:
        if scan.time >= kept[-1].time + 0.85 * STEP_SECONDS:
            kept.append(scan)
    return kept


class MatchedScans(NamedTuple):
    """One lidar's matches: with the sweep just before, and with some from seconds before."""

    short: list[ScanPair]
    long: list[ScanPair]


def matched(log: LidarLog, deskewer: ScanDeskewer, profile: Profile) -> MatchedScans:
    """The chain of short matches gives each long one its first guess."""
    scans, pairs = spaced(log), MatchedScans([], [])
    # Of a long recording, whole chains from all through it.
    stride = -(-len(scans) // _MOST_STEPS)
    chain: list[tuple[Surfaces, Pose]] = []  # each with the pose that the scans give it
    for index, scan in enumerate(scans):
        now = None if index // 30 % stride else deskewer.place(scan, profile, log.name)
        pair = deskewer.pair(chain[-1][0], now) if chain else None
        if not (now and pair):
            chain = [(now, now.sweep.pose)] if now else []
            continue
        moved = pair.earlier.pose.inverse().compose(now.sweep.pose).compose(pair.match.correction)
        chain.append((now, pose := chain[-1][1].compose(moved)))
        pairs.short.append(pair)
        for before, then in (chain[-1 - steps] for steps in _LONG_STEPS if steps < len(chain)):
            placed = before.sweep.pose.compose(then.inverse().compose(pose))
            if far := deskewer.pair(before, now, now.sweep.pose.inverse().compose(placed)):
                pairs.long.append(far)
    return pairs


def fit_effects(pairs: Sequence[ScanPair], columns: Sequence[int]) -> tuple[Floats, Floats]:
    """Return the best-fitting errors in these columns of `ScanPair.effects`, and deviations."""
    effects, corrections = weighted(pairs)
    effects, weights = effects[:, :, list(columns)], np.ones(len(pairs))
    usual, scale = np.array(_USUAL_ERRORS)[list(columns)], 0.005
    for _ in range(8):  # reweighted, so that a false match counts for little
        # What the recording does not exercise comes out as zero, give or take its usual size.
        normal = np.einsum("p,pij,pik->jk", weights, effects, effects) + np.diag(scale / usual) ** 2
        values = np.linalg.solve(normal, np.einsum("p,pij,pi->j", weights, effects, corrections))
        misses = np.linalg.norm(corrections - effects @ values, axis=1)
        moving = np.abs(effects).sum(axis=(1, 2)) > 0.01
        scale = max(float(np.median(misses[moving])) if moving.any() else 0.0, 1e-4)
        weights = 1 / (1 + (misses / (2 * scale)) ** 2)
    return values, scale * np.sqrt(np.diag(np.linalg.inv(normal)))
