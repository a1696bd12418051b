"""Follows every mover from sweep to sweep, and from lidar to lidar, in the odometry frame."""

import itertools
import math

import numpy as np

from ivp_planner.model.contacts import Track
from ivp_planner.model.profile import ALERT_SECONDS, Profile
from ivp_planner.model.scan import Sweep
from ivp_planner.sensing.tracking.bystanders import Bystanders
from ivp_planner.sensing.tracking.detections import Detection, detect, distances
from ivp_planner.sensing.tracking.estimate import WALKING_SPEED, Estimate
from ivp_planner.sensing.tracking.motion import MotionDetector, seen_through
from ivp_planner.sensing.tracking.scale import PEOPLE, Scale
from ivp_planner.sensing.tracking.segments import beams_of, segments_of

MAX_TRACKS = 200

_COASTING_SECONDS = 3.0  # for which a mover that is out of sight is expected to go on
_MISSED_SECONDS = 0.5  # the same, where it should be in plain view
_TENTATIVE_SECONDS = 0.3  # without a sign of motion
_STANDING_SECONDS = 60.0
_GLIMPSE_SECONDS = 10.0  # of alert after a brief track, which may have been a trick of the lidar


class Tracker:
    """Attributes:
    estimates: the movers, and the things that may turn out to be.
    last_motion: when a mover that has come some way was last seen to move.
    """

    def __init__(self, profile: Profile, scale: Scale = PEOPLE) -> None:
        self._profile, self._scale = profile, scale
        self._detectors: dict[str, MotionDetector] = {}
        self.estimates: list[Estimate] = []
        self.last_motion, self._numbers = -math.inf, itertools.count(1)
        self._last_glimpse = -math.inf
        self._bystanders = Bystanders(profile, self._numbers)

    def reset(self) -> None:
        """Forget every place, as when odometry has jumped."""
        self._detectors.clear()
        self.estimates.clear()
        self._bystanders.reset()

    @property
    def full(self) -> bool:
        """Whether a further mover would go untracked."""
        return len(self.estimates) >= MAX_TRACKS

    def expects_hidden(self, now: float) -> bool:
        bounds = self._profile.movers
        glimpsed = now - self._last_glimpse < _GLIMPSE_SECONDS
        return bounds.expects_hidden(0.0 if glimpsed else now - self.last_motion)

    def tracks(self, now: float) -> list[Track]:
        """Return where each mover should be now, and then the bystanders."""
        movers = [each.track(now) for each in self.estimates if each.number and _alive(each, now)]
        return (movers + self._bystanders.tracks(now))[:MAX_TRACKS]

    def last_seen(self) -> list[Track]:
        """Return each mover as it was at its latest sighting."""
        return [each.track(each.time) for each in self.estimates if each.number]

    def add(self, sweep: Sweep) -> tuple[np.ndarray, np.ndarray]:
        """Take in a sweep. Marks (n,) its beams that ended on a mover, and on what may be one."""
        if not self._profile.movers.max_speed:
            return np.zeros_like(sweep.hit), np.zeros_like(sweep.hit)
        now = float(sweep.times[len(sweep.times) // 2])
        if (detector := self._detectors.get(sweep.name)) is None:
            detector = self._detectors[sweep.name] = MotionDetector(
                self._profile, self._scale.half_width
            )
        self.estimates = [each for each in self.estimates if _alive(each, now)]
        segments = segments_of(sweep, self._profile.lidar.range_error, self._scale.furthest)
        moved, still = detector.classify(sweep, segments)
        expected = np.array([each.place_at(now) for each in self.estimates]).reshape(-1, 2)
        confirmed = np.array([bool(each.number) for each in self.estimates], bool)
        detections = detect(
            sweep, segments, moved, still, expected[confirmed], expected, self._scale
        )
        owners = self._associate(detections, expected, now)
        sway = self._profile.odometry.drift(abs(sweep.twist[0]), abs(sweep.twist[1]))[1]
        for index, seen in enumerate(detections):
            if owner := owners.get(index):
                self._update(owner, seen, sway)
        self._drop_doubles(now, set(owners.values()))
        self._drop_missing(now, sweep)
        tracked = np.zeros_like(moved)
        for index, seen in enumerate(detections):
            owner = owners.get(index) or self._adopt(seen, sweep)
            if owner and owner.number and not owner.standing:
                tracked[list(seen.segments)] = True
        lately = now - self.last_motion < ALERT_SECONDS
        company = lately or self._profile.movers.expect_hidden == "always"
        self._bystanders.add(sweep, segments, ~(tracked | moved), expected[confirmed], company)
        moving = beams_of(sweep, segments, tracked)
        scenery = segments.beams[~moving[segments.beams]]
        detector.scenery.add(sweep.ends.take(scenery, axis=0), sweep.time)
        apart = (segments.in_front | segments.circular | moved) & ~still
        apart &= segments.extents <= self._scale.half_width
        return moving, beams_of(sweep, segments, tracked | apart)

    def _associate(
        self, detections: list[Detection], expected: np.ndarray, now: float
    ) -> dict[int, Estimate]:
        """Pair each estimate with at most one detection, the nearest first."""
        if not (detections and self.estimates):
            return {}
        apart = distances(np.array([(each.x, each.y) for each in detections]), expected)
        rows, columns = np.nonzero(apart < [each.gate(now) for each in self.estimates])
        pairs = []
        for row, column, gap in zip(
            rows.tolist(), columns.tolist(), apart[rows, columns].tolist(), strict=True
        ):
            seen, estimate = detections[row], self.estimates[column]
            passing_by = seen.still and estimate.speed > 3 * WALKING_SPEED
            scenery = not (seen.moved or seen.in_front) and (
                gap > estimate.extent or now - estimate.time > _TENTATIVE_SECONDS
            )
            if not (passing_by or scenery) and seen.extent < 1.5 * estimate.extent + 0.2:
                # One that was seen a moment ago comes before one that is lost or in doubt.
                doubt = 0.3 * (now - estimate.time) + (0.0 if estimate.number else 0.2)
                pairs.append((gap + doubt, row, column))
        owners: dict[int, Estimate] = {}
        taken = set()
        for _, row, column in sorted(pairs):
            if row not in owners and column not in taken:
                owners[row] = self.estimates[column]
                taken.add(column)
        return owners

    def _update(self, estimate: Estimate, seen: Detection, sway: float) -> None:
        estimate.update(seen, sway)
        if not estimate.number and estimate.has_moved(seen):
            estimate.number = next(self._numbers)
        if estimate.number:
            self._last_glimpse = max(self._last_glimpse, estimate.moved_at)
        if estimate.number and estimate.travelled:
            self.last_motion = max(self.last_motion, estimate.moved_at)

    def _adopt(self, seen: Detection, sweep: Sweep) -> Estimate | None:
        """Return the mover that a spare detection is a part of, or else start on a new one."""
        if seen.still:
            return None
        for each in self.estimates:
            x, y = each.place_at(seen.time)
            if each.time >= sweep.time and math.hypot(seen.x - x, seen.y - y) < each.radius:
                return each
        if seen.moved and not self.full:
            self.estimates.append(Estimate(seen, self._profile.movers, self._scale))
        return None

    def _drop_missing(self, now: float, sweep: Sweep) -> None:
        if lost := [each for each in self.estimates if now - each.time > _MISSED_SECONDS]:
            places = np.array([each.place_at(now) for each in lost])
            empty = seen_through(sweep, places, self._profile.movers.least_radius)
            gone = set(itertools.compress(lost, empty))
            self.estimates = [each for each in self.estimates if each not in gone]

    def _drop_doubles(self, now: float, seen: set[Estimate]) -> None:
        """An estimate that lost its detection to another, which goes the same way, is that one."""

        movers = [(complex(each.x, each.y), each.radius, each) for each in seen if each.number]

        def is_double(lost: Estimate) -> bool:
            place = complex(*lost.place_at(now))
            return any(
                not lost.number or math.hypot(other.vx - lost.vx, other.vy - lost.vy) < 0.6
                for centre, radius, other in movers
                if abs(centre - place) < radius
            )

        self.estimates = [each for each in self.estimates if each in seen or not is_double(each)]


def _alive(estimate: Estimate, now: float) -> bool:
    if not estimate.number:
        return now - estimate.moved_at <= _TENTATIVE_SECONDS
    if not estimate.travelled:
        return now - estimate.time <= _MISSED_SECONDS and not estimate.standing
    return now - estimate.time <= _COASTING_SECONDS and now - estimate.moved_at <= _STANDING_SECONDS
