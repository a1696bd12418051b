"""The joints between two links, reduced to free variables and the axes that they move."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.model.kinematic_tree import Joint, JointKind, KinematicTree, Mimic
from ivp_planner.model.names import unknown
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.checks import span
from ivp_planner.numerics.dual_quaternion import (
    IDENTITY,
    DualQuaternion,
    compose,
    inverse,
    moved,
    origin,
    screw,
)

MAX_AXES = 12
MAX_JOINTS = 200
MAX_ANGLE = 1000.0

_PAST_A_STOP = 0.01  # rad or m by which a joint that rests on its stop may read beyond it
_TURNING = (JointKind.REVOLUTE, JointKind.CONTINUOUS)
_MOVING = (*_TURNING, JointKind.PRISMATIC)
_Limits = dict[str, tuple[float, float]]


class Axis(NamedTuple):
    """A joint on the path that can move: by `multiplier` times a free variable, plus `offset`."""

    variable: int
    multiplier: float
    offset: float
    turns: bool


class Chain:
    """The tip's pose is `head`, times one factor for each axis.

    Attributes:
        names: The joints that set the tip's pose, from the base on. A mimic stands for its leader.
        limits: (2, names), after locks, ranges and the limits of the mimics that carry the tip.
        notes: The limits of other mimics that these would break.
        free: The indices of the names that can move; these are the variables.
        periodic: (free,), whether the joint has a full turn, and a turn changes nothing.
        factors: (axes, 2, 8). An axis at a is [0] cos(a / 2) + [1] sin(a / 2) if it turns, and
            otherwise [0] + [1] a / 2.
        length: The tip is never further than this from the base, rounding aside.
        steps: The number of joints on the path.
        largest_angle: No angle that the search computes, or a term of it, is larger.
    """

    def __init__(
        self,
        tree: KinematicTree,
        base: str,
        tip: str,
        locked: Mapping[str, float],
        ranges: Mapping[str, Any],
    ) -> None:
        path = tree.path(base, tip)
        if len(path) > MAX_JOINTS:
            raise InputError(f"more than the limit of {MAX_JOINTS} joints from base to tip")
        for joint, _ in path:
            if joint.kind not in (*_MOVING, JointKind.FIXED):
                raise InputError(
                    f"joint {joint.name!r:.80} is {joint.kind.value}, which is not supported; "
                    f"choose a base beyond it, such as {joint.child!r:.80}"
                )
        drives = {j.name: _drive(tree, j) for j, _ in path if j.kind in _MOVING}
        leaders = (tree.joints[drive.joint] for drive in drives.values())
        self.names = tuple(dict.fromkeys(j.name for j in leaders if j.kind in _MOVING))
        limits = _limits(tree, self.names, _driving(tree, drives))
        _narrow(tree, limits, locked, ranges)
        self.notes = _notes(tree, limits)
        self.limits = np.array([limits[name] for name in self.names]).reshape(-1, 2).T.copy()
        self.free = np.flatnonzero(self.limits[0] < self.limits[1])
        variables = [self.names[index] for index in self.free]
        repeating = _repeating(tree, drives, limits)
        self.periodic = np.array([name in repeating for name in variables], bool)
        self.axes: list[Axis] = []
        self._fold(path, drives, variables, limits, _sizes(limits, repeating))

    def _fold(
        self,
        path: list[tuple[Joint, bool]],
        drives: dict[str, Mimic],
        variables: list[str],
        limits: _Limits,
        sizes: dict[str, float],
    ) -> None:
        """Multiply whatever cannot move into the axis before it."""
        self.steps, self.length, self.largest_angle = len(path), 0.0, 0.0
        fixed, screws = [IDENTITY], []
        for joint, forwards in path:
            placement, turns = origin(joint.xyz, joint.rpy), joint.kind in _TURNING
            self.length += math.hypot(*joint.xyz)
            if forwards:
                fixed[-1] = compose(fixed[-1], placement)
            if joint.name in drives:
                drive = drives[joint.name]
                direction = [part if forwards else -part for part in joint.axis]
                size = abs(drive.multiplier) * sizes.get(drive.joint, 0.0) + abs(drive.offset)
                self.largest_angle = max(self.largest_angle, size * turns)
                self.length += size * (not turns)
                if drive.joint in variables and drive.multiplier:
                    variable = variables.index(drive.joint)
                    self.axes.append(Axis(variable, drive.multiplier, drive.offset, turns))
                    screws.append(screw(direction, turns))
                    fixed.append(IDENTITY)
                else:
                    amount = drive.multiplier * limits.get(drive.joint, (0.0,))[0] + drive.offset
                    fixed[-1] = compose(fixed[-1], moved(direction, turns, amount))
            if not forwards:
                fixed[-1] = compose(fixed[-1], inverse(placement))
        if len(self.axes) > MAX_AXES:
            raise InputError(
                f"{len(self.axes)} joints move between base and tip, and the limit is {MAX_AXES}; "
                "lock some, or choose a nearer base"
            )
        self.head: DualQuaternion = fixed[0]
        pairs = [(after, compose(s, after)) for s, after in zip(screws, fixed[1:], strict=True)]
        self.factors = np.array(pairs).reshape(-1, 2, 8)

    def motion(self, variables: Floats) -> DualQuaternion:
        motion = self.head
        for axis, (along, across) in zip(self.axes, self.factors, strict=True):
            half = (axis.multiplier * variables[axis.variable] + axis.offset) / 2
            c, s = (math.cos(half), math.sin(half)) if axis.turns else (1.0, half)
            motion = compose(motion, tuple((c * along + s * across).tolist()))
        return motion


def _repeating(tree: KinematicTree, drives: dict[str, Mimic], limits: _Limits) -> set[str]:
    """Return the joints that have a whole turn, after which their mimics are back too."""
    names = {
        name
        for name, (low, high) in limits.items()
        if tree.joints[name].kind in _TURNING and high - low >= math.tau
    }
    for name, drive in drives.items():
        if tree.joints[name].kind not in _TURNING or drive.multiplier % 1:
            names.discard(drive.joint)
    return names


def _sizes(limits: _Limits, repeating: set[str]) -> dict[str, float]:
    """Return the largest magnitude at which each joint is searched."""
    sizes = dict.fromkeys(repeating, math.tau)
    for name, (low, high) in limits.items():
        if (max(low, -high) if name in repeating else max(-low, high)) > MAX_ANGLE:
            raise InputError(f"joint {name!r:.80} needs a range within ±{MAX_ANGLE:g}")
        sizes.setdefault(name, max(-low, high))
    return sizes


def _drive(tree: KinematicTree, joint: Joint) -> Mimic:
    """Follow mimics of mimics to the joint that moves of its own accord."""
    multiplier, offset, leader = 1.0, 0.0, joint
    for _ in range(MAX_JOINTS):
        if (mimic := leader.mimic) is None:
            if not math.isfinite(multiplier + offset):
                raise InputError(f"joint {joint.name!r:.80} mimics with too large a multiplier")
            return Mimic(leader.name, multiplier, offset)
        if mimic.joint not in tree.joints:
            cause = unknown("joint", mimic.joint, tree.joints)
            raise InputError(f"joint {leader.name!r:.80} mimics an {cause}")
        multiplier, offset = multiplier * mimic.multiplier, offset + multiplier * mimic.offset
        leader = tree.joints[mimic.joint]
    raise InputError(f"joint {joint.name!r:.80} mimics joints that mimic each other in a loop")


def _limits(tree: KinematicTree, names: tuple[str, ...], binding: set[str]) -> _Limits:
    """Return each joint's limits, within those of its mimics among `binding`."""
    limits = {name: (tree.joints[name].lower, tree.joints[name].upper) for name in names}
    for joint, leader, (first, last) in _followers(tree, names):
        low, high = limits[leader]
        if joint in binding and low < high:
            limits[leader] = max(low, first), min(high, last)
            # Such limits are a slip in the file, and obeying them would quietly lock the leader.
            if limits[leader][0] >= limits[leader][1]:
                raise InputError(
                    f"the limits of joint {joint!r:.80} leave no room to move for "
                    f"{leader!r:.80}, which it mimics"
                )
    return limits


def _narrow(
    tree: KinematicTree, limits: _Limits, locked: Mapping[str, float], ranges: Mapping[str, Any]
) -> None:
    requests = [*ranges.items(), *((name, (value, value)) for name, value in locked.items())]
    for name, request in requests:
        if name not in limits:
            raise InputError(_not_a_variable(tree, name, tuple(limits)))
        first, last = span(f"the lock or range of {name!r:.80}", request)
        low, high = limits[name]
        past = _PAST_A_STOP if first == last else 0.0
        if first > high + past or last < low - past:
            asked = f"{first:g}" if first == last else f"{first:g} to {last:g}"
            raise InputError(f"joint {name!r:.80}: {asked} is outside {low:g} to {high:g}")
        limits[name] = min(max(low, first), high), max(min(high, last), low)


def _driving(tree: KinematicTree, joints: Iterable[str]) -> set[str]:
    """Return these joints, and all those through which they are moved."""
    found = list(joints)
    for name in found:
        if mimic := tree.joints[name].mimic:
            found.append(mimic.joint)
    return set(found)


def _followers(
    tree: KinematicTree, names: tuple[str, ...]
) -> Iterator[tuple[str, str, list[float]]]:
    """Yield each mimic of these joints, its leader, and the leader's range within its limits."""
    followed: dict[str, list[Joint]] = {}
    for joint in tree.joints.values():
        if joint.mimic:
            followed.setdefault(joint.mimic.joint, []).append(joint)
    found = [joint for name in names for joint in followed.pop(name, ())]
    for joint in found:
        found += followed.pop(joint.name, ())
        if (drive := _drive(tree, joint)).multiplier:
            ends = ((end - drive.offset) / drive.multiplier for end in (joint.lower, joint.upper))
            yield joint.name, drive.joint, sorted(ends)


def _notes(tree: KinematicTree, limits: _Limits) -> tuple[str, ...]:
    return tuple(
        f"joint {joint!r:.80} does not carry the tip, so its limits are not applied; to keep them, "
        f"narrow {leader!r:.80}, which it mimics, to the range {first:g} to {last:g}"
        for joint, leader, (first, last) in _followers(tree, tuple(limits))
        if first > limits[leader][0] + _PAST_A_STOP or last < limits[leader][1] - _PAST_A_STOP
    )


def _not_a_variable(tree: KinematicTree, name: str, names: tuple[str, ...]) -> str:
    if name not in tree.joints:
        return unknown("joint", name, names)
    if mimic := tree.joints[name].mimic:
        return f"joint {name!r:.80} mimics {mimic.joint!r:.80}; lock or narrow that one"
    return f"joint {name!r:.80} does not move the tip"
