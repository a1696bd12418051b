"""Checks with the trajectory planner's own parts: whether it would trust odometry, and set off."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from ivp_planner.doctor.examination import Examination
from ivp_planner.doctor.findings import BLOCKS, WARNS, Finding
from ivp_planner.model.commands import Command
from ivp_planner.model.pose import Pose, State
from ivp_planner.model.scan import Sweep
from ivp_planner.numerics.arrays import Floats
from ivp_planner.sensing.scan_monitor import MOST_ALARMS, ScanMonitor
from ivp_planner.trajectory.free_space.grid import FreeSpaceGrid
from ivp_planner.trajectory.optimiser import Optimiser
from ivp_planner.trajectory.reachability.command_history import initial_condition
from ivp_planner.trajectory.reachability.dynamics import reach

_MOST_SWEEPS, _SWEEPS_A_TRIAL = 300, 5
_MOSTLY = 0.8  # of the trials
_BEYOND_START = 0.1  # m
_MOVES, _STUCK, _UNSEEN = "moves", "stuck", "unseen"


def check_scans_against_odometry(exam: Examination) -> Iterator[Finding]:
    complaints = []
    for _, stretch in itertools.groupby(exam.sensors.sweeps, key=lambda each: each[0]):
        monitor = ScanMonitor(exam.setup.profile)
        complaints += [complaint for _, sweep in stretch if (complaint := monitor.check(sweep))]
    if complaints:
        causes = Counter(each.partition(";")[2] for each in complaints)
        typical = next(each for each in complaints if each.endswith(causes.most_common(1)[0][0]))
        yield Finding(
            BLOCKS if len(complaints) >= MOST_ALARMS else WARNS,
            "drift",
            f"the robot would brake {len(complaints)} times, because {typical}",
            "mend that, or measure the profile's drift and timing with ivp-planner calibrate",
        )


def check_setting_off(exam: Examination) -> Iterator[Finding]:
    """Ask the planner for a first step from where the robot was, and for one a little further."""
    trials = _Trials(exam)
    outcomes = Counter(trials.outcomes([sweep for _, sweep in exam.sensors.sweeps[:_MOST_SWEEPS]]))
    if outcomes and outcomes[_MOVES] <= (1 - _MOSTLY) * outcomes.total():
        problem = "no motion can be proved clear from where the robot stands"
        fix = "give it more room, or raise lidar.start_clearance above the profile's errors"
        if outcomes[_UNSEEN] > outcomes[_STUCK]:
            problem = "nothing is in the robot's way, yet the space ahead never counts as seen"
            fix = "see what the beams ahead read, and lidar.no_return and narrowest_obstacle"
        yield Finding(BLOCKS, "motion", problem, fix)


class _Trials:
    def __init__(self, exam: Examination) -> None:
        self._profile, period = exam.setup.profile, exam.setup.settings.period
        self._way = self._profile.lidar.start_clearance + _BEYOND_START
        self._space = FreeSpaceGrid(self._profile, reach(self._profile, period) + self._way)
        self._optimiser = Optimiser(self._profile, period)
        at_rest = (Command(-step * period) for step in itertools.count())
        initial = initial_condition(State(0.0, Pose()), at_rest, self._optimiser.dynamics)
        assert initial
        self._initial = initial

    def outcomes(self, sweeps: Sequence[Sweep]) -> Iterator[str]:
        latest: dict[str, Sweep] = {}
        for count, sweep in enumerate(sweeps, start=1):
            latest[sweep.name] = sweep
            self._space.assume_start(sweep)
            self._space.add(sweep)
            if count % _SWEEPS_A_TRIAL == 0 or count == len(sweeps):
                hits = np.vstack([each.ends[each.hit] for each in latest.values()])
                yield self._outcome(sweep, sweep.pose.to_local(hits))

    def _outcome(self, sweep: Sweep, hits: Floats) -> str:
        points, body = self._space.frontier(sweep.pose, sweep.time), self._profile.body
        directions = (1, 0), (0, 1), (0, -1), (-1, 0)
        if points is None or not any(
            self._proves(points, desired_twist) for desired_twist in directions
        ):
            return _STUCK
        steps = np.linspace(0, self._way + 0.1, 8).tolist()
        gap = min(body.clearance(hits - (step, 0)).min(initial=math.inf) for step in steps)
        if gap < 2 * self._space.standoff + self._profile.lidar.range_error:
            return _MOVES  # something is in the way, and it would turn
        further = points - (self._way, 0)
        free = self._space.frontier(sweep.pose.compose(Pose(self._way)), sweep.time) is not None
        return _MOVES if free and self._proves(further, (1, 0)) else _UNSEEN

    def _proves(self, points: Floats, way: tuple[int, int]) -> bool:
        """Say whether a fair share of the first step this way, in speed and turn, has a proof."""
        optimiser, window = self._optimiser, self._optimiser.window(0.0, 0.0)
        speed, turn_rate = np.clip(np.multiply(way, 100.0), *window.T).tolist()
        waypoint = optimiser.waypoint_for(window, speed, turn_rate)
        clearance, desired_twist = self._space.point_radius, (speed, turn_rate)
        peak = optimiser.choose(self._initial, points, clearance, [waypoint], desired_twist).peak
        return peak is not None and bool(np.dot(peak, way) > 0.1 * np.dot(desired_twist, way) > 0)
