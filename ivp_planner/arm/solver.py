"""The public calls: check the input, search, and present the solutions."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ivp_planner.arm.chain import MAX_ANGLE, Chain
from ivp_planner.arm.loop import KinematicLoop, close_loop
from ivp_planner.arm.precision import FLOAT64_TOLERANCE, default_tolerance
from ivp_planner.arm.search import Budget, FoundSolutions, search, search_coarsening
from ivp_planner.arm.turns import every_turn, margins, nearest_turns
from ivp_planner.errors import InputError
from ivp_planner.model.kinematic_tree import Joint, JointKind, KinematicTree
from ivp_planner.numerics.arrays import Floats, Quaternion
from ivp_planner.numerics.checks import real, real_array, whole
from ivp_planner.numerics.dual_quaternion import NO_ROTATION, placed, position_and_quaternion
from ivp_planner.numerics.jit import warm_up
from ivp_planner.solvers.status import Status

_DELTA_BY_SPARE_JOINTS = (0.05, 0.05, 0.1, 0.5, 1.0)
_LARGEST_TOLERANCE = 0.1
_SCATTER = np.arange(1, 17)[:, None] * np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37]) % 1


@dataclass(frozen=True, eq=False)
class Solutions:
    """The result of `Arm.solve`. Every statement here includes rounding.

    Attributes:
        status: Optimal (the set is complete), infeasible (proved: no position of the joints comes
            within half the tolerance), or out of budget (there may be more).
        joints: The names of the columns of `solutions`.
        solutions: Shape (solutions, joints), best first. Whatever the status, each is within the
            limits and puts the tip within the tolerance of the target.
        radii: Shape (solutions,). If the set is complete, every position of the joints that comes
            within half the tolerance is, whole turns aside, within a solution's radius of it. A
            radius is `delta` on a continuum or at a singularity, and otherwise tiny.
        delta: The largest radius that was allowed.
        work: The number of boxes examined.
        seconds: The time that the call took, apart from compiling.
        tolerance: The tolerance that was given, or chosen.
    """

    status: Status
    joints: tuple[str, ...]
    solutions: Floats
    radii: Floats
    delta: float
    work: int
    seconds: float
    tolerance: float = FLOAT64_TOLERANCE


class Arm:
    """The joints that carry one link, the tip, relative to another, the base.

    Making the first one loads or compiles the kernels, so that `solve` never does.

    Args:
        mechanism: From `read_urdf` or `parse_urdf`.
        tip: The link to place.
        base: The link in whose frame targets are given; by default the root.
        locked: Joints to hold, and their positions.
        ranges: Joints to keep within (low, high), as well as within their limits.

    Attributes:
        joints: The names of the joints that set the tip's pose, from the base on, locked ones
            included. A mimic joint is represented by the joint that it follows.
        limits: Shape (joints, 2), after locks and ranges; infinite for a continuous joint.
        notes: Sentences on limits in the description that are not applied.

    Raises:
        InputError: A name is unknown, a lock or range is not valid, or the arm is past a limit.
    """

    def __init__(
        self,
        mechanism: KinematicTree,
        tip: str,
        *,
        base: str | None = None,
        locked: Mapping[str, float] | None = None,
        ranges: Mapping[str, Sequence[float]] | None = None,
    ) -> None:
        if not isinstance(mechanism, KinematicTree):
            raise InputError("mechanism must come from read_urdf or parse_urdf")
        self.tip, self.base = tip, mechanism.root if base is None else base
        self._chain = Chain(mechanism, self.base, tip, locked or {}, ranges or {})
        self.joints, self.notes = self._chain.names, self._chain.notes
        self.limits = self._chain.limits.T.copy()
        self.limits.flags.writeable = False
        _compile()

    def pose(self, positions: ArrayLike) -> tuple[Floats, Floats]:
        """Return the tip's position (3,) and quaternion (x, y, z, w). Locked joints stay locked."""
        given = _vector("positions", positions, len(self.joints))
        return position_and_quaternion(self._chain.motion(given[self._chain.free]))

    def solve(
        self,
        position: ArrayLike,
        quaternion: ArrayLike | None = None,
        *,
        current: ArrayLike | None = None,
        order: Literal["distance", "margin"] = "distance",
        all_turns: bool = False,
        delta: float | None = None,
        tolerance: float | None = None,
        time_limit: float | None = None,
        work_limit: int = 100_000_000,
        solution_limit: int = 1_000_000,
    ) -> Solutions:
        """Return every position of the joints that puts the tip at the target.

        Args:
            position: The tip's place in the base's frame, shape (3,).
            quaternion: Its orientation (x, y, z, w), or None if any will do.
            current: Where the joints are, shape (joints,); by default as near 0 as they can be.
            order: Nearest to `current` first, or furthest from the limits first.
            all_turns: List a solution once for every turn that the limits allow.
            delta: The Euclidean distance in joint space to which a continuum is covered. By
                default it starts at 0.05 to 1, by the number of joints to spare, and doubles
                while the cover has too many points.
            tolerance: How far a solution may leave the tip from the target, in m and in rad.
                By default it is 1e-9, or about 2e-6 for a target that was rounded to float32.
            time_limit: Seconds after which to stop with the solutions so far.
            work_limit: The same, but repeatable: boxes to examine.
            solution_limit: The same, for the number of solutions.

        Raises:
            InputError: An argument is not valid.
        """
        began, chain = time.perf_counter(), self._chain
        place, rotation = _vector("position", position, 3).tolist(), _rotation(quaternion)
        if order not in ("distance", "margin"):
            raise InputError(f"order must be distance or margin, not {order!r:.40}")
        if tolerance is None:
            turn = [] if quaternion is None else _vector("quaternion", quaternion, 4).tolist()
            tolerance = default_tolerance(place + turn)
        tolerance = real("tolerance", tolerance, 1e-11)
        if tolerance > _LARGEST_TOLERANCE:
            raise InputError(f"tolerance must be at most {_LARGEST_TOLERANCE}, not {tolerance:g}")
        method = search_coarsening if delta is None else search
        spare = max(len(chain.free) - (3 if quaternion is None else 6), 0)
        delta = (
            _DELTA_BY_SPARE_JOINTS[min(spare, 4)] if delta is None else real("delta", delta, 1e-6)
        )
        allowed = math.inf if time_limit is None else real("time_limit", time_limit, 0.0)
        budget = whole("work_limit", work_limit, 1), whole("solution_limit", solution_limit, 1)
        limits, periodic = chain.limits[:, chain.free], np.flatnonzero(chain.periodic)
        now = self._current(current)[chain.free]
        wanted, limited = np.clip(now, *limits), np.abs(limits).max(axis=0) <= MAX_ANGLE
        if order == "margin":
            wanted[limited] = limits[:, limited].mean(axis=0)

        found = FoundSolutions(np.empty((0, len(now))), np.empty(0), delta, True, 0)
        if math.hypot(*place) <= chain.length * (1 + 1e-9) + tolerance:
            wound = np.abs(limits[:, limited] if all_turns else 0.0).max(initial=0.0)
            wound = max(wound, np.abs(wanted).max(initial=0.0) + math.tau)
            target = placed(place, rotation)
            loop = close_loop(chain, target, quaternion is not None, tolerance, float(wound))
            found = method(loop, _starts(loop, now, spare), delta, Budget(began + allowed, *budget))

        points = nearest_turns(found.points, limits, periodic, wanted)
        radii, complete = found.radii, found.complete
        if all_turns:
            points, rows, all_listed = every_turn(points, limits, periodic, budget[1])
            radii, complete = radii[rows], complete and all_listed
        ranks = np.argsort(((points - now) ** 2).sum(axis=1), kind="stable")
        if order == "margin":
            ranks = ranks[np.argsort(-margins(points, limits).round(9)[ranks], kind="stable")]
        solutions = np.tile(chain.limits[0], (len(points), 1))
        solutions[:, chain.free] = points[ranks]
        status = Status.OPTIMAL if len(points) else Status.INFEASIBLE
        return Solutions(
            status=status if complete else Status.OUT_OF_BUDGET,
            joints=self.joints,
            solutions=solutions,
            radii=radii[ranks],
            delta=found.delta,
            work=found.work,
            seconds=time.perf_counter() - began,
            tolerance=tolerance,
        )

    def _current(self, current: ArrayLike | None) -> Floats:
        if current is None:
            return np.clip(np.zeros(len(self.joints)), *self._chain.limits)
        now = _vector("current", current, len(self.joints))
        if np.abs(now).max(initial=0.0) > MAX_ANGLE:
            raise InputError(f"current must be within ±{MAX_ANGLE:g}")
        return now


def _vector(name: str, value: Any, size: int) -> Floats:
    vector = real_array(name, value).astype(np.float64)
    if vector.shape != (size,):
        raise InputError(f"{name} must be {size} numbers, not {vector.size}")
    if not np.isfinite(vector).all():
        raise InputError(f"{name} must be finite")
    return vector


def _rotation(quaternion: ArrayLike | None) -> Quaternion:
    if quaternion is None:
        return NO_ROTATION
    x, y, z, w = _vector("quaternion", quaternion, 4).tolist()
    length = math.hypot(x, y, z, w)
    if abs(length - 1) > 0.05:
        raise InputError(f"quaternion has length {length:.3g}, not 1")
    return x / length, y / length, z / length, w / length


def _starts(loop: KinematicLoop, now: Floats, spare: int) -> Floats:
    """A continuum takes long to cover, so guesses from all over it come first."""
    low, high = loop.domain
    here = np.where(loop.periods > 0, low + (now - low) % math.tau, now)
    scatter = low + (high - low) * _SCATTER[: len(_SCATTER) if spare else 0, : len(now)]
    return np.ascontiguousarray(np.clip(np.vstack([here, scatter]), low, high))


@warm_up
def _compile() -> None:
    hinge = KinematicTree("ab", [Joint("hinge", JointKind.CONTINUOUS, "a", "b")])
    loop = close_loop(Chain(hinge, "a", "b", {}, {}), placed((0.0, 0.0, 0.0)), True, 1e-9, 0.0)
    search(loop, np.zeros((1, 1)), 1.0, Budget(math.inf, 1, 1))
