"""RTD*: the cheapest plan whose reachable set touches no point."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.model.body import corners
from ivp_planner.model.profile import Profile
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel
from ivp_planner.solvers.pcba import (
    Obstacles,
    Points,
    Polygons,
    all_clear,
    clustered,
    least,
    no_discs,
    pair_storage,
    restrict,
    search,
)
from ivp_planner.solvers.status import Status
from ivp_planner.trajectory.cost import MAX_WAYPOINTS, aim_point, cost_patch, rounding_of_cost
from ivp_planner.trajectory.reachability.dynamics import dynamics_of
from ivp_planner.trajectory.reachability.leading_edges import Hazards, moving_discs
from ivp_planner.trajectory.reachability.reachable_set import (
    InitialCondition,
    Outline,
    braking_steps,
    final_heading_error,
    reachable_set,
    schedule,
)

TOLERANCE = 1e-5  # in the cost's units: m² for one waypoint
WORK_BUDGET = 600_000  # pair tests; a count, not a time, so that runs repeat exactly

_CELLS = (4, 6)  # across the window, in speed and in turn rate
_SPECK = 1e-6  # the side of a cell that holds just one plan


@dataclass(frozen=True)
class PlanSolution:
    """The outcome of one search. Without a plan, `cost` is infinite and the rest is None.

    Attributes:
        lower_bound: on the cost of every plan that is clear with the search's slack to spare.
        peak: the plan's parameters, a speed and a turn rate.
        cell: (2, 2) the box of parameters whose reachable set proved it.
        commands: (n, 2), ending in zero.
    """

    status: Status
    cost: float
    lower_bound: float
    peak: tuple[float, float] | None = None
    cell: Floats | None = None
    commands: Floats | None = None


class Optimiser:
    """Searches the plans of one robot."""

    def __init__(self, profile: Profile, period: float, brisk: bool = False) -> None:
        """`brisk` plans begin to brake after one command, and stop turning first."""
        body, dynamics = profile.body, dynamics_of(profile, period)
        self.dynamics = dynamics._replace(ramp_steps=1, straightens=True) if brisk else dynamics
        self.outline = Outline(body.vertices, body.radius, body.normals)
        self.nose = body.outer_radius
        self._limits = profile.limits
        self._pairs, self._no_points = pair_storage(), clustered(np.empty((0, 2)))

    def window(self, speed: float, turn_rate: float, reverse: bool = True) -> Floats:
        """Return the (2, 2) parameters that a ramp from this command reaches within the limits."""
        limits, seconds = self._limits, self.dynamics.ramp_steps * self.dynamics.period
        slowest, fastest = -limits.max_reverse_speed, limits.max_speed
        if not reverse and speed >= 0:
            slowest = 0.0
        if limits.min_turning_radius and speed:
            # Steered wheels: a ramp through zero speed would turn on the spot.
            slowest, fastest = (0.0, fastest) if speed > 0 else (slowest, 0.0)
        faster, sharper = limits.acceleration * seconds, limits.turn_acceleration * seconds
        sharpest = limits.max_turn_rate
        return np.array(
            [
                [max(slowest, speed - faster), min(fastest, speed + faster)],
                [max(-sharpest, turn_rate - sharper), min(sharpest, turn_rate + sharper)],
            ]
        )

    def waypoint_for(self, window: Floats, speed: float, turn_rate: float) -> complex:
        """Return the waypoint that these parameters, which lie in the window, meet exactly."""
        return aim_point(window, self.nose, speed, turn_rate)

    def cells(self, window: Floats, favourite: tuple[float, float]) -> Floats:
        """Tile the window with (c, 2, 2) cells, with corners at `favourite` and at zero."""
        speeds, turns = (_cuts(window[axis], favourite[axis], _CELLS[axis]) for axis in range(2))
        return np.array([(speed, turn) for speed in speeds for turn in turns])

    def choose(
        self,
        initial: InitialCondition,
        points: Floats,
        clearance: float,
        waypoints: Sequence[complex],
        favourite: tuple[float, float] = (0.0, 0.0),
        out_of_time: Callable[[], bool] = lambda: False,
        window: Floats | None = None,
        hazards: Hazards | None = None,
    ) -> PlanSolution:
        """Return the best plan that keeps `clearance` from (n, 2) points in the robot's frame.

        Waypoints are in the frame where the plan starts. `favourite` is a guess at the answer,
        and `window` narrows the search from all that the last command allows. The plan never moves
        towards one of the `hazards` when they touch.
        """
        if not 1 <= len(waypoints) <= MAX_WAYPOINTS:
            raise InputError(f"expected 1 to {MAX_WAYPOINTS} waypoints")
        targets = np.array(waypoints, complex)
        if not all(np.isfinite(values).all() for values in (points, targets, *initial)):
            raise InputError("a point, waypoint or state is not finite")
        if window is None:
            window = self.window(*initial.commands[-1].tolist())
        cells = self.cells(window, favourite)
        if hazards:  # how long a plan moves is bounded for its whole cell
            cells = np.concatenate([cells, _speck(window, favourite)[None]])
        costs, bounds = _cell_costs(cost_patch(window, self.nose, targets), window, cells)
        cloud, budget = clustered(points), WORK_BUDGET
        # Several cells share the favourite's corner; the one nearest to rest brakes soonest.
        order = np.lexsort((np.abs(cells).sum(axis=(1, 2)), bounds))
        if hazards:
            order = np.append(len(cells) - 1, order[order < len(cells) - 1])
            bounds[-1] = bounds.min()
        best, lower_bound, winner = math.inf, math.inf, None
        for index in order.tolist():
            if bounds[index] >= best - TOLERANCE or budget <= 0 or out_of_time():
                lower_bound = min(lower_bound, float(bounds[index]))
                break
            cell = cells[index]
            cost, x, y, bound, work = search(
                costs[index],
                *self._constraints(initial, cell, clearance, cloud, hazards),
                self.steering_sides(cell),
                self._pairs,
                best,
                TOLERANCE,
                budget,
            )
            lower_bound, budget = min(lower_bound, bound), budget - work
            if cost < best:
                best, winner = cost, (cell, np.array([x, y]))
        rounding = rounding_of_cost(window, self.nose, targets)
        if winner is None:
            status = Status.INFEASIBLE if math.isinf(lower_bound) else Status.OUT_OF_BUDGET
            return PlanSolution(status, best, lower_bound - rounding)
        cell, share = winner
        peak = np.clip((1 - share) * cell[:, 0] + share * cell[:, 1], cell[:, 0], cell[:, 1])
        return PlanSolution(
            Status.OPTIMAL if lower_bound >= best - TOLERANCE else Status.OUT_OF_BUDGET,
            best,
            min(lower_bound, best) - rounding,
            (float(peak[0]), float(peak[1])),
            cell,
            self.commands(initial, cell, peak),
        )

    def avoids(
        self,
        initial: InitialCondition,
        window: Floats,
        twist: tuple[float, float],
        hazards: Hazards,
    ) -> bool:
        """Say whether the plan with these parameters keeps clear of what may move."""
        cell = _speck(window, twist)
        return all_clear(
            *self._constraints(initial, cell, 0.0, self._no_points, hazards), self._pairs
        )

    def _constraints(
        self,
        initial: InitialCondition,
        cell: Floats,
        clearance: float,
        cloud: Points,
        hazards: Hazards | None,
    ) -> tuple[Polygons, Obstacles]:
        rotation, limit, reach = reachable_set(
            initial, cell, self.dynamics, self.outline, clearance
        )
        if hazards:
            discs = moving_discs(initial, cell, self.dynamics, self.outline, hazards, reach)
            discs.margins[..., 0] -= clearance  # that is for the cells of the frontier
        else:
            discs = no_discs(len(rotation))
        return Polygons(rotation, limit, reach, self.outline.normals), Obstacles(cloud, discs)

    def commands(self, initial: InitialCondition, cell: Floats, peak: Floats) -> Floats:
        """Return the (n, 2) commands of the plan with parameters `peak`, which lie in `cell`."""
        ramp, brake = self.dynamics.ramp_steps, braking_steps(cell, self.dynamics)
        channels = [
            schedule(initial.commands[:, i], peak[i], ramp, brake[i], brake[0]) for i in range(2)
        ]
        return np.column_stack(channels)[len(initial.times) :]

    def polygons(self, initial: InitialCondition, cell: Floats, peak: Floats) -> Floats:
        """Return (m, e, 2) corners of one plan's reachable set by slice, in the robot's frame."""
        rotation, extents = self._slices(initial, cell, peak)
        seen = corners(self.outline.normals, extents)
        placed = (seen[..., 0] + 1j * seen[..., 1]) / rotation[:, None]
        return np.stack([placed.real, placed.imag], axis=-1)

    def resting_place(
        self, initial: InitialCondition, cell: Floats, peak: Floats
    ) -> tuple[float, float, Floats]:
        """Return where a plan leaves the body: a heading, its error, and (e,) extents there."""
        rotation, extents = (each[-1] for each in self._slices(initial, cell, peak))
        error = final_heading_error(initial, cell, self.dynamics)
        return -float(np.angle(rotation)), error, extents / abs(rotation)

    def _slices(
        self, initial: InitialCondition, cell: Floats, peak: Floats
    ) -> tuple[np.ndarray, Floats]:
        rotation, limit, _ = reachable_set(initial, cell, self.dynamics, self.outline, 0.0)
        x, y = (peak - cell[:, 0]) / (cell[:, 1] - cell[:, 0])
        cubic = np.array([(1 - y) ** 3, 3 * y * (1 - y) ** 2, 3 * y**2 * (1 - y), y**3])
        return (rotation * cubic).sum(1), np.einsum("meij,i,j->me", limit, [1 - x, x], cubic)

    def steering_sides(self, cell: Floats) -> Floats:
        """Return |turn rate| <= |speed| / radius as lines over the cell's unit square."""
        radius = self._limits.min_turning_radius
        if not radius:
            return np.empty((0, 3))
        (slow, fast), (left, right) = cell.tolist()
        sign = math.copysign(1, slow + fast)
        return np.array(
            [
                [sign * (fast - slow), turn * (right - left), sign * slow + turn * left]
                for turn in (radius, -radius)
            ]
        )


def _speck(window: Floats, twist: tuple[float, float]) -> Floats:
    """Return a tiny cell in the window, with the twist as its corner furthest from rest."""
    cell = []
    for (low, high), value in zip(window.tolist(), twist, strict=True):
        value = min(max(value, low), high)
        below = value + _SPECK > high or (value > 0 and value - _SPECK >= low)
        cell.append((max(low, value - _SPECK), value) if below else (value, value + _SPECK))
    return np.array(cell)


def _cuts(ends: Floats, anchor: float, count: int) -> list[tuple[float, float]]:
    low, high = ends.tolist()
    step = (high - low) / count
    fixed = {low, high, *(cut for cut in (0.0, anchor) if low < cut < high)}
    regular = (low + (anchor - low) % step + index * step for index in range(count))
    spaced = (cut for cut in regular if all(abs(cut - kept) > step / 3 for kept in fixed))
    ordered = sorted([*fixed, *spaced])
    return list(itertools.pairwise(ordered))


@kernel
def _cell_costs(cost: Floats, window: Floats, cells: Floats) -> tuple[Floats, Floats]:
    """Return each cell's cost patch and lower bound."""
    costs, bounds = np.empty((len(cells), cost.shape[0], cost.shape[1])), np.empty(len(cells))
    for index in range(len(cells)):
        patch = costs[index]
        for position in range(cost.size):
            patch.flat[position] = cost.flat[position]
        for axis in range(2):
            low, span = window[axis, 0], window[axis, 1] - window[axis, 0]
            start, end = (cells[index, axis, 0] - low) / span, (cells[index, axis, 1] - low) / span
            restrict(patch, axis, start, end)
        bounds[index] = least(patch)
    return costs, bounds
