"""The best place to stop, the next best, and the way there."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ivp_planner import speed as speed_planner
from ivp_planner.emergency_stop import manoeuvre, route
from ivp_planner.emergency_stop.cells import BY_WEIGHT, MAX_CELL, in_cell, walk
from ivp_planner.emergency_stop.check import faults_of
from ivp_planner.emergency_stop.drive_limits import DriveLimits, drive_limits
from ivp_planner.emergency_stop.last_resort import Attempt, LastResort
from ivp_planner.emergency_stop.manoeuvre import Manoeuvre
from ivp_planner.emergency_stop.optimisation.objective import Objective
from ivp_planner.emergency_stop.optimisation.search import BestPlace, PlaceSearch, survey
from ivp_planner.emergency_stop.reachable_lanes import Leniency, ReachableLanes
from ivp_planner.emergency_stop.road_model import RoadModel
from ivp_planner.emergency_stop.scenario import Rule, Scenario
from ivp_planner.emergency_stop.traffic import Traffic, predict
from ivp_planner.errors import InputError
from ivp_planner.model.contacts import Contact, check_contacts
from ivp_planner.model.maps.lanes import Lane, LaneMap
from ivp_planner.model.pose import Pose
from ivp_planner.numerics.arrays import NO_DISCS, Floats
from ivp_planner.numerics.checks import real, whole
from ivp_planner.solvers.status import Status

TOLERANCE = 1e-3
WORK_LIMIT = 50_000
MAX_SPEED = 100.0
_SEPARATION = 50.0  # m between alternatives
_MOST_REJECTED = 3


class Place(NamedTuple):
    """`value` is at most the objective at `position`, and `upper_bound` at least that anywhere."""

    position: tuple[float, float, float]
    yaw: float
    category: str
    lane: str
    pull_over: bool
    value: float
    upper_bound: float


@dataclass(frozen=True)
class Stop:
    """Attributes:
    place: None if the status is infeasible; the manoeuvre then is the least harmful.
    alternatives: in order, each the best that is well away from those before it.
    note: empty, or one line on what is wrong with this stop.
    height: of the lane that the vehicle was found on.
    work: boxes examined.
    """

    status: Status
    place: Place | None
    alternatives: tuple[Place, ...]
    manoeuvre: Manoeuvre
    note: str
    height: float
    work: int = 0
    seconds: float = 0.0


class _Start(NamedTuple):
    """The vehicle on the map."""

    pose: Pose
    height: float
    cell: int
    along: float
    limits: DriveLimits
    traffic: Traffic
    tolerance: float


class Query(NamedTuple):
    """The stretches where the vehicle can stand, and which of them come first."""

    objective: Objective
    stretches: Any
    preferred: np.ndarray


class StopPlanner:
    """Plans on one map. It reuses its memory, so one thread at a time may call it."""

    def __init__(self, lane_map: LaneMap, scenario: Scenario) -> None:
        self.model = RoadModel(lane_map, scenario)
        self._scenario, self._reach = scenario, ReachableLanes(self.model)
        self._search = PlaceSearch(self.model.curves)

    def plan(
        self,
        pose: Pose,
        speed: float,
        contacts: Sequence[Contact] = (),
        *,
        discs: Floats = NO_DISCS,
        height: float | None = None,
        alternatives: int = 2,
        tolerance: float = TOLERANCE,
        work_limit: int = WORK_LIMIT,
        time_limit: float = math.inf,
    ) -> Stop:
        """Plan from a pose in the map's frame, or refuse one that is not going along a lane.

        `discs` are (n, 3) returns of a lidar. Those that are not on the pavement are left out.
        """
        began = time.perf_counter()
        alternatives = whole("alternatives", alternatives, 0, 100)
        work_limit = whole("work_limit", work_limit, 0)
        if not time_limit >= 0:
            raise InputError(f"the time limit must not be negative, not {time_limit:g}")
        start, deadline = (
            self._start(pose, speed, contacts, discs, height, tolerance),
            began + time_limit,
        )
        stop = self._best(start, alternatives, work_limit, deadline)
        return replace(stop, seconds=time.perf_counter() - began)

    def brake(self, pose: Pose, speed: float, height: float | None = None) -> Attempt:
        """Return the least harmful braking that changes no lane."""
        start = self._start(pose, speed, (), NO_DISCS, height, TOLERANCE)
        resort = LastResort(self.model, start.pose, start.limits.speed, start.traffic)
        return resort.least_harmful(start.cell, start.along, may_change_lane=False)

    def query(self, pose: Pose, speed: float) -> Query:
        """Return the problem that `plan` searches first."""
        start = self._start(pose, speed, (), NO_DISCS, None, TOLERANCE)
        for leniency in Leniency:
            if len((query := self._explore(start, leniency, start.traffic)).stretches):
                break
        return query

    def _start(
        self,
        pose: Pose,
        speed: float,
        contacts: Sequence[Contact],
        discs: Floats,
        height: float | None,
        tolerance: float,
    ) -> _Start:
        pose = Pose(*map(float, pose.checked("the pose")))
        speed, tolerance = real("speed", speed, 0), real("tolerance", tolerance, 1e-4)
        if speed > MAX_SPEED:
            raise InputError(f"speed must be at most {MAX_SPEED:g} m/s, not {speed:g}")
        check_contacts(contacts)
        model, cells = self.model, self.model.cells
        cell, along = model.locate_vehicle(pose, None if height is None else real("height", height))
        back, here, on = walk(cells, np.full(3, cell), along + np.array([-1.0, 0.0, 1.0]))[0]
        local = Pose(here[0], here[1], math.atan2(*(on - back)[1::-1])).inverse().compose(pose)
        slope = math.tan(min(max(local.yaw, -1.0), 1.0))
        traffic = predict(model, contacts, pose, model.on_the_road(discs, here[2]))
        limits = drive_limits(self._scenario, speed, cells[cell], local.y, slope, traffic.ahead)
        return _Start(pose, float(here[2]), cell, along, limits, traffic, tolerance)

    def _explore(self, start: _Start, leniency: Leniency, traffic: Traffic) -> Query:
        scenario = self._scenario
        stretches = self._reach.explore(start.limits, traffic, start.cell, start.along, leniency)
        marks, vehicle = self._reach.own_landmarks(), (start.pose.x, start.pose.y, start.height)
        weight, driven = float(marks[:, 3].sum()), scenario.judge_by == "driving"
        objective = Objective(marks, weight, vehicle, scenario.decay, start.tolerance, driven)
        ranks = stretches["rank"]
        first = ranks[stretches["distance"] < scenario.pull_over_within].min(initial=BY_WEIGHT)
        return Query(objective, stretches, ranks <= first)

    def _best(self, start: _Start, alternatives: int, work_limit: int, deadline: float) -> Stop:
        """The cells' limits are estimates, so each way is checked once it is drawn.

        Where one fails, the search goes round that spot as it would round an obstacle.
        """
        bound, work, rejected, traffic = -math.inf, 0, 0, start.traffic
        for leniency in Leniency:
            while rejected < _MOST_REJECTED:
                query = self._explore(start, leniency, traffic)
                ranked = self._ranked(query, max(work_limit - work, 0), deadline)
                if (found := next(ranked, None)) is None:
                    break
                bound, work = max(bound, found.upper_bound), work + found.work
                if isinstance(attempt := self._way_to(start, found), Attempt):
                    others = list(islice(ranked, alternatives))
                    place = self._place(found)._replace(upper_bound=bound)
                    closed = bound - place.value <= start.tolerance
                    notes = self._notes(query, found, leniency, rejected > 0 and not closed)
                    return Stop(
                        Status.OPTIMAL if closed else Status.OUT_OF_BUDGET,
                        place,
                        tuple(map(self._place, others)),
                        attempt.way,
                        "; ".join([*notes, *(each.text for each in attempt.faults)]),
                        start.height,
                        work + sum(each.work for each in others),
                    )
                rejected += 1
                traffic = traffic._replace(standing=np.vstack([traffic.standing, (*attempt, 0.0)]))
        resort = LastResort(self.model, start.pose, start.limits.speed, start.traffic)
        way, faults = resort.least_harmful(start.cell, start.along, may_change_lane=True)
        cause = "passed its check" if rejected else "is within reach"
        how = (
            "the least harmful way"
            if any(each.harm for each in faults)
            else "braking without reserve"
        )
        notes = [f"no place to stand {cause}; {how}", *(each.text for each in faults)]
        return Stop(Status.INFEASIBLE, None, (), way, "; ".join(notes), start.height, work)

    def _ranked(self, query: Query, work_limit: int, deadline: float) -> Iterator[BestPlace]:
        cells, stretches = self.model.cells, query.stretches
        taken: list[BestPlace] = []
        for tier in (query.preferred, ~query.preferred):
            left = stretches[tier]
            survey(cells, query.objective, left)
            starts, apart = cells["control"][left["cell"], 0], np.ones(len(left), bool)
            for earlier in taken:
                apart &= np.hypot(*(starts - earlier.position)[:, :2].T) > _SEPARATION + MAX_CELL
            while apart.any():
                found = self._search.best_of(query.objective, left[apart], work_limit, deadline)
                work_limit = max(work_limit - found.work, 0)
                taken.append(found)
                yield found
                apart &= np.hypot(*(starts - found.position)[:, :2].T) > _SEPARATION + MAX_CELL

    def _notes(
        self, query: Query, found: BestPlace, leniency: Leniency, settled_for: bool
    ) -> list[str]:
        cell, notes = self.model.cells[found.cell], []
        if cell["overhang"]:
            notes.append(
                f"the shoulder is narrow; {cell['overhang']:.1f} m of the body stays in lane"
            )
        elif not cell["pull_over"]:
            some = (query.stretches["rank"] < BY_WEIGHT).any()
            notes.append(f"nowhere {'near enough ' if some else ''}to pull over; stopping in lane")
        if settled_for:
            notes.append("the way to a better place failed its check")
        if leniency is Leniency.CROSSING:
            notes.append("cannot stop before a crossing")
        return notes

    def _way_to(self, start: _Start, found: BestPlace) -> Attempt | tuple[float, float]:
        """Return a sound way, or the spot at which this one fails."""
        cells, pose, vehicle = self.model.cells, start.pose, self._scenario.vehicle
        end = float(in_cell(cells, np.array(found.cell), found.position)[0])
        segments = route.segments_to(self.model, self._reach.marks, start.limits, found.cell, end)
        line = route.draw(cells, segments, pose, start.along, end, start.limits.merge)
        line = route.ending_at(line, complex(*(found.position[:2] - pose[:2])))
        if isinstance(way := manoeuvre.timed(line, pose, start.limits, vehicle), int):
            at = way
        else:
            attempt = Attempt(
                way, faults_of(way, pose.yaw, self.model.ground, vehicle, start.traffic)
            )
            if not attempt.harm:
                return attempt
            at = min(each.at for each in attempt.faults if each.harm)
        return pose.x + line.points[at].real, pose.y + line.points[at].imag

    def _place(self, found: BestPlace) -> Place:
        cell, model = self.model.cells[found.cell], self.model
        (x, y, z), index = found.position.tolist(), np.full(2, found.cell)
        along, vehicle = in_cell(model.cells, index, found.position)[0], self._scenario.vehicle
        rear, front = walk(model.cells, index, along + np.array([-vehicle.rear, vehicle.front]))[0]
        return Place(
            (x, y, z),
            math.atan2(front[1] - rear[1], front[0] - rear[0]),
            model.category_names[cell["category"]],
            model.lanes[cell["lane"]].name,
            bool(cell["pull_over"] and not cell["overhang"]),
            found.value,
            found.upper_bound,
        )


def warm_up(scenario: Scenario) -> None:
    """Compile or load every kernel, so that no later plan has to."""
    centre = np.linspace((0.0, 0.0, 0.0), (500.0, 0.0, 0.0), 100)
    lane_map = LaneMap((Lane("", "any", centre, np.full(len(centre), 20.0)),))
    rule = Rule(types=("any",), category=next(iter(scenario.lanes)))
    planner = StopPlanner(lane_map, scenario.model_copy(update={"rules": (rule,)}))
    planner.plan(Pose(50.0), 0.0)
    planner.brake(Pose(50.0), 5.0)
    speed_planner.warm_up()
