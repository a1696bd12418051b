"""Checks that each lidar's readings, as the profile has them read, can prove space free."""

from collections.abc import Iterator

import numpy as np

from ivp_planner.doctor.check_frames import unplaced_lidars
from ivp_planner.doctor.examination import Examination
from ivp_planner.doctor.findings import BLOCKS, WARNS, Finding, level_for, percent, rounded_up
from ivp_planner.doctor.node_setup import TopicGraph
from ivp_planner.doctor.sensor_record import LidarRecord
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Scan

_NOTABLE = 0.02  # of the beams
_MOSTLY = 0.8  # of the scans
_CELLS = 0.025  # m that free space loses to its grid, at the finest
_READINGS = {
    "inf": "infinite, or range_max and beyond",
    "nan": "NaN",
    "zero": "0",
    "short": "above 0 but below range_min",
}
_MOUNT = "check the lidar's transform (or lidar.mount) and the footprint"
# For causes that start so; the others name the field of the message that is wrong.
_REFUSAL_FIXES = {
    "no valid beam": "check that the lidar is uncovered and spinning",
    "every return": _MOUNT,
    "no odometry": "set odometry.timeout above odometry's gaps, and stamp both by one clock",
    "its readings": "restart its driver, which has hung",
    "several lidars": "install tf2_msgs, and publish each mount on /tf_static",
    "the lidar is tilted": "correct its transform; a scan's frame has z up, or down",
}


def check_lidars(exam: Examination, graph: TopicGraph) -> Iterator[Finding]:
    profile, sensors = exam.setup.profile, exam.sensors
    seen_ahead = any(
        each.blind_ahead < _MOSTLY * each.sweeps and each.hidden_ahead < _MOSTLY * each.messages
        for each in sensors.records.values()
    )
    for name in sorted((sensors.records.keys() | sensors.refused.keys()) - {"odom"}):
        own, space, rest = name.partition(" ")
        record, topic = sensors.records[name], exam.setup.resolve(own) + space + rest
        explained = exam.has_transforms and own in unplaced_lidars(exam).values()
        if (refused := sensors.refused[name]) and not explained:
            cause, count = refused.most_common(1)[0][0], refused.total()
            fixes = (fix for start, fix in _REFUSAL_FIXES.items() if cause.startswith(start))
            yield Finding(
                level_for(count / (count + record.sweeps)),
                "lidar",
                f"{count} of {len(exam.arrivals[own])} messages on {topic} are refused: {cause}",
                next(fixes, "mend its driver"),
            )
        if record.scan:
            yield from _no_return(topic, record, profile)
            yield from _reach(topic, record, record.scan, profile)
        if record.messages:
            yield from _outline(topic, record, profile, seen_ahead)
            yield from _blind_ring(topic, record, profile)


def _no_return(topic: str, record: LidarRecord, profile: Profile) -> Iterator[Finding]:
    known = profile.lidar.no_return
    for word, count in record.readings.items():
        if word not in known and (share := count / record.beams) >= _NOTABLE:
            yield Finding(
                level_for(share),
                "no_return",
                f"{percent(share)} of the beams on {topic} are {_READINGS[word]}; the profile "
                "takes those to say nothing, so the robot will not drive where they point",
                f"if this lidar says so for open space, set "
                f"lidar.no_return: [{', '.join((*known, word))}]",
            )
    furthest, count = record.furthest
    if count / record.beams >= _NOTABLE and furthest > profile.lidar.no_return_range:
        yield Finding(
            WARNS,
            "no_return",
            f"{percent(count / record.beams)} of the beams on {topic} are exactly {furthest:g} m; "
            "if that means no return, they are trusted beyond lidar.no_return_range",
            f"set the driver's range_max to {furthest:g} or less",
        )


def _reach(topic: str, record: LidarRecord, scan: Scan, profile: Profile) -> Iterator[Finding]:
    """Free space must reach past the robot's nose, or no step can be proved."""
    lidar = profile.lidar
    nose = float(profile.body.outline()[:, 0].max() - record.origin[0])
    needed = nose + lidar.start_clearance + lidar.range_error
    if (reach := lidar.narrowest_obstacle / abs(scan.angle_increment)) < needed:
        yield Finding(
            BLOCKS,
            "lidar",
            f"the beams of {topic} are further apart than lidar.narrowest_obstacle from "
            f"{reach:.2f} m on, so nothing ahead counts as seen",
            f"if no obstacle is that thin, set lidar.narrowest_obstacle above "
            f"{rounded_up(needed * abs(scan.angle_increment))}",
        )
    share = sum(record.readings[word] for word in set(lidar.no_return)) / record.beams
    if lidar.no_return_range < needed and share >= _NOTABLE:
        yield Finding(
            level_for(share),
            "no_return",
            f"{percent(share)} of the beams on {topic} have no return, and are trusted for only "
            f"{lidar.no_return_range:g} m",
            f"set lidar.no_return_range to how far it sees dark things, above {rounded_up(needed)}",
        )


def _outline(
    topic: str, record: LidarRecord, profile: Profile, seen_ahead: bool
) -> Iterator[Finding]:
    """`seen_ahead` is whether any lidar sees ahead: of several, one may face the rear."""
    hidden_ahead = record.hidden_ahead >= _MOSTLY * record.messages
    if hidden_ahead or record.hidden > _NOTABLE * record.beams:
        yield Finding(
            BLOCKS if hidden_ahead and not seen_ahead else WARNS,
            "footprint",
            f"{percent(record.hidden / record.beams)} of the beams on {topic} end inside the "
            f"footprint, so it is blind {'straight ahead' if hidden_ahead else 'behind them'}",
            f"{_MOUNT}; if both are true, move the lidar or what is in its way",
        )
    elif record.sweeps and not seen_ahead:
        key = "no_return" if record.scan else "heights"
        problem = f"{topic} has no usable beam straight ahead"
        fix = f"check the yaw of its transform (or lidar.mount), and lidar.{key}"
        yield Finding(BLOCKS, "lidar", problem, fix)
    if record.sweeps and len(record.touching) >= _MOSTLY * record.sweeps:
        x, y = record.touching[len(record.touching) // 2]
        yield Finding(
            BLOCKS,
            "footprint",
            f"{topic} keeps seeing something on the robot's outline, at x {x:.2f}, y {y:.2f}",
            "if that is part of the robot, grow footprint (or robot_radius) to hold it by more "
            "than lidar.range_error; if not, move the robot clear",
        )
    if profile.body.clearance(record.origin[None])[0] > profile.margin:
        problem = f"the lidar of {topic} is outside the footprint, at x {record.origin[0]:.2f}, "
        problem += f"y {record.origin[1]:.2f}, so it could hit something"
        yield Finding(WARNS, "footprint", problem, _MOUNT)


def _blind_ring(topic: str, record: LidarRecord, profile: Profile) -> Iterator[Finding]:
    """What is nearer than range_min may go unseen, so the start must assume it free."""
    lidar = profile.lidar
    key, nearest = "lidar.blind_range", lidar.blind_range
    if record.scan:
        key, nearest = "range_min", record.scan.least_range(lidar)
        if record.scan.mount.tilted is not None and lidar.blind_range > nearest:
            key, nearest = "lidar.blind_range", lidar.blind_range
    beyond = profile.body.beyond_edges(record.origin[None])[0] + nearest
    needed = float(beyond.max()) + 2 * profile.odometry.position_error + _CELLS
    if needed > lidar.start_clearance:
        ahead = needed - beyond.max() + beyond[np.argmax(profile.body.normals[:, 0])]
        yield Finding(
            BLOCKS if ahead > lidar.start_clearance else WARNS,
            "range_min",
            f"{topic} sees nothing within its {key} of {nearest:.3g} m, which leaves unseen space "
            f"round the robot beyond lidar.start_clearance ({lidar.start_clearance:g} m)",
            f"set lidar.start_clearance: {rounded_up(needed)}, and start with that much room",
        )
