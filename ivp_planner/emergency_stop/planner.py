"""The best place to stop, the next best, and the way there."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from ivp_planner import speed as speed_planner
from ivp_planner.emergency_stop import manoeuvre, route
from ivp_planner.emergency_stop.cells import MAX_CELL, in_cell, walk
from ivp_planner.emergency_stop.drive_limits import DriveLimits, drive_limits
from ivp_planner.emergency_stop.manoeuvre import Manoeuvre
from ivp_planner.emergency_stop.optimisation.objective import Objective
from ivp_planner.emergency_stop.optimisation.search import BestPlace, PlaceSearch, survey
from ivp_planner.emergency_stop.reachable_lanes import Leniency, ReachableLanes
from ivp_planner.emergency_stop.road_model import RoadModel
from ivp_planner.emergency_stop.scenario import Rule, Scenario
from ivp_planner.emergency_stop.traffic import Traffic, in_the_way, predict
from ivp_planner.errors import InputError
from ivp_planner.model.contacts import MAX_CONTACTS, Contact
from ivp_planner.model.maps.lanes import Lane, LaneMap
from ivp_planner.model.pose import Pose
from ivp_planner.numerics.checks import real, whole
from ivp_planner.solvers.status import Status

TOLERANCE = 1e-3
WORK_LIMIT = 50_000
MAX_SPEED = 100.0
_SEPARATION = 50.0  # m between alternatives
_MOST_REJECTED = 6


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
    place: None if the status is infeasible; the manoeuvre then is full braking in lane.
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


class Query(NamedTuple):
    """The vehicle on the map, the stretches where it can stand, and which of them come first."""

    pose: Pose
    cell: int
    along: float
    limits: DriveLimits
    traffic: Traffic
    leniency: Leniency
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
        height: float | None = None,
        alternatives: int = 2,
        tolerance: float = TOLERANCE,
        work_limit: int = WORK_LIMIT,
        time_limit: float = math.inf,
    ) -> Stop:
        """Plan from a pose in the map's frame, or refuse one that is not going along a lane."""
        began = time.perf_counter()
        alternatives = whole("alternatives", alternatives, 0, 100)
        work_limit = whole("work_limit", work_limit, 0)
        if not time_limit >= 0:
            raise InputError(f"the time limit must not be negative, not {time_limit:g}")
        query = self.query(pose, speed, contacts, height, tolerance)
        ranked = self._ranked(query, work_limit, began + time_limit)
        stop = self._first_drivable(query, ranked) or self._brake(query)
        others, work = [], stop.work
        for found in islice(ranked, alternatives if stop.place else 0):
            others.append(self._place(found))
            work += found.work
        seconds = time.perf_counter() - began
        return replace(stop, alternatives=tuple(others), work=work, seconds=seconds)

    def brake(self, pose: Pose, speed: float, height: float | None = None) -> Manoeuvre:
        """Return full braking in the vehicle's own lane."""
        return self._brake(self.query(pose, speed, height=height)).manoeuvre

    def query(
        self,
        pose: Pose,
        speed: float,
        contacts: Sequence[Contact] = (),
        height: float | None = None,
        tolerance: float = TOLERANCE,
    ) -> Query:
        pose = Pose(*map(float, pose.checked("the pose")))
        speed, tolerance = real("speed", speed, 0), real("tolerance", tolerance, 1e-4)
        if speed > MAX_SPEED:
            raise InputError(f"speed must be at most {MAX_SPEED:g} m/s, not {speed:g}")
        _check(contacts)
        model, cells = self.model, self.model.cells
        cell, along = model.locate_vehicle(pose, None if height is None else real("height", height))
        back, here, on = walk(cells, np.full(3, cell), along + np.array([-1.0, 0.0, 1.0]))[0]
        local = Pose(here[0], here[1], math.atan2(*(on - back)[1::-1])).inverse().compose(pose)
        slope = math.tan(min(max(local.yaw, -1.0), 1.0))
        limits = drive_limits(self._scenario, speed, cells[cell], local.y, slope)
        traffic = predict(model, contacts, pose)
        for leniency in Leniency:
            if len(stretches := self._reach.explore(limits, traffic, cell, along, leniency)):
                break
        marks, vehicle = self._reach.own_landmarks(), (pose.x, pose.y, float(here[2]))
        objective = Objective(
            marks, float(marks[:, 3].sum()), vehicle, self._scenario.decay, tolerance
        )
        preferred = stretches["pull_over"]
        if not (stretches["distance"][preferred] < self._scenario.pull_over_within).any():
            preferred = np.ones(len(stretches), bool)
        return Query(pose, cell, along, limits, traffic, leniency, objective, stretches, preferred)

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

    def _nearest(self, query: Query) -> Iterator[BestPlace]:
        if len(stretches := query.stretches):
            nearest = stretches[[stretches["distance"].argmin()]]
            survey(self.model.cells, query.objective, nearest)
            yield self._search.best_of(query.objective, nearest, 0, 0.0)

    def _first_drivable(self, query: Query, ranked: Iterator[BestPlace]) -> Stop | None:
        """The cells' limits are estimates, so each way is checked again once it is drawn."""
        bound, work, rejected = -math.inf, 0, False
        for found in chain(islice(ranked, _MOST_REJECTED), self._nearest(query)):
            bound, work = max(bound, found.upper_bound), work + found.work
            if (way := self._way_to(query, found)) is not None:
                break
            rejected = True
        else:
            return None
        place = self._place(found)._replace(upper_bound=bound)
        notes = []
        if not place.pull_over:
            some = query.stretches["pull_over"].any()
            notes.append(f"nowhere {'near enough ' if some else ''}to pull over; stopping in lane")
        if rejected:
            notes.append("the way to a better place failed its check")
        if query.leniency is Leniency.CROSSING:
            notes.append("cannot stop before a crossing")
        closed = bound - place.value <= query.objective.tolerance
        status = Status.OPTIMAL if closed else Status.OUT_OF_BUDGET
        return Stop(
            status, place, (), way, self._note(notes, way), query.objective.vehicle[2], work
        )

    def _note(self, notes: list[str], way: Manoeuvre) -> str:
        if (peak := way.lateral_accel) > self._scenario.vehicle.lateral_accel * (1 + 1e-6):
            notes.append(f"too fast for its own lane: lateral acceleration {peak:.1f} m/s^2")
        return "; ".join(notes)

    def _way_to(self, query: Query, found: BestPlace) -> Manoeuvre | None:
        cells, pose, vehicle = self.model.cells, query.pose, self._scenario.vehicle
        end = float(in_cell(cells, np.array(found.cell), found.position)[0])
        segments = route.segments_to(self.model, self._reach.marks, query.limits, found.cell, end)
        line = route.draw(cells, segments, pose, query.along, end, query.limits.merge)
        line = route.ending_at(line, complex(*(found.position[:2] - pose[:2])))
        way = manoeuvre.timed(line, pose, query.limits, vehicle)
        if way is None or in_the_way(way.path, way.changing, vehicle, query.traffic):
            return None
        return way

    def _brake(self, query: Query) -> Stop:
        cells, pose, limits = self.model.cells, query.pose, query.limits
        vehicle = self._scenario.vehicle
        length = manoeuvre.braking_distance(limits.speed, vehicle)
        way = manoeuvre.braked_blind(pose, limits.speed, 0.0, vehicle)
        cause = "passed its check" if len(query.stretches) else "is within reach"
        notes = [f"no place to stand {cause}; braking fully in lane"]
        if length >= limits.merge / 2:  # else there is no room to steer
            line, short = route.braking_line(cells, pose, query.cell, query.along, length, limits)
            way = manoeuvre.braked(line, pose, limits.speed)
            if short:
                notes.append("the lane ends first")
        if in_the_way(way.path, way.changing, vehicle, query.traffic):
            notes.append("an obstacle is in the way")
        return Stop(
            Status.INFEASIBLE, None, (), way, self._note(notes, way), query.objective.vehicle[2]
        )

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
            bool(cell["pull_over"]),
            found.value,
            found.upper_bound,
        )


def _check(contacts: Sequence[Contact]) -> None:
    if len(contacts) > MAX_CONTACTS:
        raise InputError(f"more than the limit of {MAX_CONTACTS} obstacles")
    for each in contacts:
        Pose(each.x, each.y).checked(f"obstacle {each.name}")
        if not (0 <= each.radius <= 1e4 and each.speed <= 1e3):
            raise InputError(f"obstacle {each.name}: its radius or speed is out of range")


def warm_up(scenario: Scenario) -> None:
    """Compile or load every kernel, so that no later plan has to."""
    centre = np.linspace((0.0, 0.0, 0.0), (500.0, 0.0, 0.0), 100)
    lane_map = LaneMap((Lane("", "any", centre, np.full(len(centre), 20.0)),))
    rule = Rule(types=("any",), category=next(iter(scenario.lanes)))
    StopPlanner(lane_map, scenario.model_copy(update={"rules": (rule,)})).plan(Pose(50.0), 0.0)
    speed_planner.warm_up()
