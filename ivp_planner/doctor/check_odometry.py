"""Checks that odometry is plausible, and that its twist and its pose tell one story."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ivp_planner.doctor.examination import Examination
from ivp_planner.doctor.findings import BLOCKS, UNCHECKED, WARNS, Finding, level_for
from ivp_planner.doctor.node_setup import TopicGraph
from ivp_planner.model.pose import State, wrap
from ivp_planner.numerics.arrays import Floats

_WINDOW = 1.0  # s; long enough that a filtered twist's lag hardly counts
_LEAST_MOTION = (0.05, 0.15)  # m/s, rad/s
_MISMATCH = 0.3  # of the motion
_LEAST_WINDOWS = 2
_JUMPS_APART = 10.0  # s, within which few goals are reached


def check_odometry(exam: Examination, graph: TopicGraph) -> Iterator[Finding]:
    arrivals, sensors, topic = exam.arrivals["odom"], exam.sensors, exam.setup.resolve("odom")
    if refused := sensors.refused["odom"]:
        problem = f"{refused.total()} of {len(arrivals)} messages on {topic} are refused: "
        fix = "mend the driver: it must send one frame, a unit quaternion, and m/s and rad/s "
        fix += "within three times the profile's limits"
        level = level_for(refused.total() / len(arrivals))
        yield Finding(level, "odometry", problem + refused.most_common(1)[0][0], fix)
    if not sensors.track:
        return
    if sensors.epoch:
        seconds = arrivals[-1].wall - arrivals[0].wall
        yield Finding(
            BLOCKS if sensors.epoch > max(1, seconds / _JUMPS_APART) else WARNS,
            "odometry",
            f"the pose or the stamp on {topic} jumps ({sensors.epoch} in {seconds:.0f} s), and "
            "each jump fails the goal",
            "use continuous odometry from one publisher, stamped when it is measured; "
            "corrections belong in the transform from map to odom",
        )
    yield from _twist_against_pose(exam)


def _twist_against_pose(exam: Examination) -> Iterator[Finding]:
    topic, errors = exam.setup.resolve("odom"), exam.setup.profile.odometry
    windows, moved = np.array(list(_windows(exam.sensors.track))).reshape(-1, 2, 2), False
    fields = ("twist.linear.x", errors.speed_error), ("twist.angular.z", errors.turn_rate_error)
    for axis, (field, allowed) in enumerate(fields):
        said, seen = windows[:, 0, axis], windows[:, 1, axis]
        motion = np.maximum(np.abs(said), np.abs(seen))
        moving = motion > _LEAST_MOTION[axis]
        if moving.sum() < _LEAST_WINDOWS:
            continue
        moved = True
        wrong = moving & (np.abs(said - seen) > np.maximum(allowed, _MISMATCH * motion))
        if 2 * wrong.sum() > moving.sum():
            at = np.flatnonzero(wrong)[np.argsort(motion[wrong])[wrong.sum() // 2]]
            yield Finding(
                BLOCKS,
                "odometry",
                f"{field} on {topic} disagrees with its pose in {wrong.sum()} of {moving.sum()} "
                f"seconds of motion: it says {said[at]:.2f} where the pose makes {seen[at]:.2f}",
                "have the driver send the measured twist in the base frame, in m/s and rad/s",
            )
    if not moved:
        problem = "the robot hardly moved, so odometry's twist was not compared with its pose"
        yield Finding(UNCHECKED, "odometry", problem, "record a short drive, and give the bag")


def _windows(track: list[tuple[int, State]]) -> Iterator[Floats]:
    """Yield the mean speed and turn rate by the twist, and by the pose, as (2, 2)."""
    sums, seconds = np.zeros((2, 2)), 0.0
    for (epoch, first), (next_epoch, second) in itertools.pairwise(track):
        step = second.time - first.time
        if epoch != next_epoch or step > _WINDOW:
            continue
        turn = wrap(second.pose.yaw - first.pose.yaw)
        heading = first.pose.yaw + turn / 2
        east, north = second.pose.x - first.pose.x, second.pose.y - first.pose.y
        sums[0] += np.add(first[2:4], second[2:4]) * step / 2
        sums[1] += east * math.cos(heading) + north * math.sin(heading), turn
        if (seconds := seconds + step) >= _WINDOW:
            yield sums / seconds
            sums, seconds = np.zeros((2, 2)), 0.0
