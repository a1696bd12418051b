"""Messages as real drivers send them, on their way to the planners."""

import math
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ivp_planner.model.pose import Pose, State
from ivp_planner.sensing.intake import MessageIntake
from ivp_planner.sensing.sensor_buffer import SensorBuffer
from ivp_planner.sensing.transform_buffer import TransformBuffer, transform_matrix
from ivp_planner.trajectory.free_space.grid import FreeSpaceGrid
from test.support.recordings import _odometry
from test.support.robots import JACKAL, changed

ODOM = _odometry(State(0.0, Pose(5, 1, 0)), 0)
NOW = ODOM.header.stamp.sec
ANGLES = np.radians(np.arange(-180, 180, 0.5))


def intake(profile=JACKAL, **mounts):
    """Each mount is a position, and roll, pitch and yaw in degrees."""
    taken = MessageIntake(SensorBuffer(profile), profile.lidar, has_transforms=True)
    for frame, (place, turn) in mounts.items():
        quaternion = Rotation.from_euler("xyz", turn, degrees=True).as_quat()
        taken.transforms.set("base_link", frame, transform_matrix(place, quaternion, ""))
    taken.add_odom(ODOM)
    return taken


def scan(ranges, frame="base_link"):
    shape = {
        "angle_min": ANGLES[0],
        "angle_increment": ANGLES[1] - ANGLES[0],
        "time_increment": 0.0,
    }
    header, ranges = Fields(stamp=ODOM.header.stamp, frame_id=frame), np.broadcast_to(ranges, 720)
    return Fields(header=header, range_min=0.1, range_max=30.0, ranges=ranges, **shape)


def cloud(points, frame="base_link", kind="<f4", rows=1, **changes):
    size = np.dtype(kind).itemsize
    # An intensity comes first, and each row ends in padding.
    table = np.pad(points, ((0, 0), (1, 0))).astype(kind).reshape(rows, -1).view(np.uint8)
    fields = [
        Fields(name=name, offset=size * at, datatype=6 + size // 4)
        for at, name in enumerate("ixyz")
    ]
    message = {
        "height": rows,
        "width": len(points) // rows,
        "fields": fields,
        "point_step": 4 * size,
    }
    message |= {"row_step": table.shape[1] + 8, "data": np.pad(table, ((0, 0), (0, 8))).tobytes()}
    header = Fields(stamp=ODOM.header.stamp, frame_id=frame)
    return Fields(header=header, is_bigendian=kind[0] == ">", **message | changes)


def sweep_of(taken, message):
    taken.add_lidar("in", message)
    assert taken.sensors.fault(NOW) is None
    return next(iter(taken.sensors.take_sweeps()), None)


@pytest.mark.parametrize(
    ("reading", "word"),
    [(math.inf, "inf"), (81.83, "inf"), (math.nan, "nan"), (0, "zero"), (0.01, "short")],
)
def test_five_ways_of_saying_no_return_mean_clear_only_if_the_profile_says_so(reading, word):
    others = sorted({"inf", "nan", "zero", "short"} - {word})
    for words, beams in ([word], 720), (others, 20):
        ranges = np.where(np.arange(720) < 20, 2.0, reading)
        sweep = sweep_of(intake(changed(JACKAL, lidar={"no_return": words})), scan(ranges))
        assert (len(sweep.ranges), sweep.hit.sum()) == (beams, 20)


@pytest.mark.parametrize("turn", [(0, 12, 0), (8, -10, 140), (172, 10, 30)])
def test_a_tilted_lidar_sees_the_walls_where_they_are_and_no_floor(turn):
    place, rotation = np.array([0.1, 0.0, 0.5]), Rotation.from_euler("xyz", turn, degrees=True)
    rays = rotation.apply(np.column_stack([np.cos(ANGLES), np.sin(ANGLES), 0 * ANGLES]))
    to_wall = 4 / np.hypot(*rays[:, :2].T)  # a round room, centred on the lidar
    to_floor = np.where(rays[:, 2] < 0, 0.5 / np.maximum(-rays[:, 2], 1e-9), math.inf)
    taken = intake(laser=(tuple(place), turn))
    sweep = sweep_of(taken, scan(np.minimum(to_wall, to_floor), "laser"))
    distances = np.hypot(*(sweep.ends - (5.1, 1)).T)
    assert distances[sweep.hit] == pytest.approx(4)
    assert 50 < (~sweep.hit).sum() == (to_wall > 0.9 * to_floor).sum()
    assert distances[~sweep.hit].min() == pytest.approx(0.9 * (to_floor * 4 / to_wall).min())
    assert (np.diff(sweep.angles) > 0).all()


@pytest.mark.parametrize(("kind", "rows"), [("<f4", 1), (">f4", 2), ("<f8", 4)])
def test_a_cloud_counts_within_its_band(kind, rows):
    in_base = np.array(
        [
            *(
                [3, 0, 0.5],
                [2, 0, 1.0],
                [1, 0, 0.0],
                [1.5, 0, 2.5],
            ),  # the nearer of two in the band
            *([0, 2, 0.01], [0, 4, -0.01]),  # only floor
            *([0, -3, 2.5], [0.2, 0.1, 0.3]),  # a ceiling, and the robot itself
            *([math.nan] * 3, [math.inf, 0, 0], [0, 0, 0.6], [-2, 0, 0.4]),
        ]
    )
    camera = ((0.0, 0.0, 0.6), (-90, 0, -90))  # z forwards, as in an optical frame
    with np.errstate(invalid="ignore"):
        x, y, z = (in_base - camera[0]).T
    sweep = sweep_of(
        intake(optical=camera), cloud(np.column_stack([-y, -z, x]), "optical", kind, rows)
    )
    assert sweep.ends == pytest.approx(np.array([[7, 1], [5, 5], [3, 1]]), abs=1e-5)
    assert sweep.hit.tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (cloud(np.ones((4, 3)), width=400), "has only"),
        (cloud(np.ones((4, 3)), fields=[]), "no numeric field x"),
        (cloud(np.ones((4, 3)), width=10**7), "more than the limit"),
        (cloud(np.ones((4, 3)), width=0), "see lidar.heights"),
        (scan(2.0, "elsewhere"), "no transform from 'elsewhere'"),
        (scan(2.0, "steep"), "tilted by more than 45"),
    ],
)
def test_an_unusable_message_is_named(message, cause):
    taken = intake(steep=((0, 0, 1), (0, 60, 0)))
    taken.add_lidar("in", message)
    assert cause in taken.sensors.fault(NOW)


def test_a_lidar_that_looks_over_an_obstacle_does_not_clear_what_another_sees():
    taken, space = (
        intake(low=((0, 0, 0.1), (0, 0, 0)), high=((0, 0, 1), (0, 0, 0))),
        FreeSpaceGrid(JACKAL, 2.0),
    )
    taken.add_lidar("scan", scan(np.where(np.abs(ANGLES) < 0.2, 1.0, math.inf), "low"))
    taken.add_lidar("scan", scan(math.inf, "high"))
    sweeps = taken.sensors.take_sweeps()
    for sweep in sweeps:
        space.add(sweep)
    space.assume_start(sweeps[-1])
    assert (len(sweeps), taken.sensors.take_sweeps()) == (2, [])
    assert np.hypot(*(space.frontier(Pose(5, 1, 0), NOW) - (1, 0)).T).min() < 0.01


def test_an_estimated_offset_removes_the_clocks_difference_but_not_lateness():
    clock = [100.0]
    taken = MessageIntake(SensorBuffer(JACKAL), JACKAL.lidar, False, lambda: clock[0])

    def fault_after(stamps, lateness):
        for stamp in stamps:
            clock[0] = 100 + stamp % 1000 + lateness
            taken.add_odom(_odometry(State(stamp, Pose()), 0))
        return taken.sensors.fault(clock[0])

    assert fault_after(np.arange(1000, 1001, 0.02), 0.003) == "no scan yet"
    assert "odom is stale" in fault_after(np.arange(1001, 1010, 0.02), 0.4)
    assert fault_after(np.arange(20, 21, 0.02), 0.003) == "no scan yet"  # its clock was set back


def test_a_frame_that_has_moved_to_another_parent_leaves_the_old_one():
    frames, shift = TransformBuffer(), transform_matrix((1, 0, 0), (0, 0, 0, 1), "")
    frames.set("odom", "base", shift)
    frames.set("base", "laser", shift, static=True)
    frames.set("footprint", "base", shift)
    assert (frames.lookup("odom", "laser")[0, 3], list(frames.conflicts)) == (2, ["base"])
    for _ in range(300):
        frames.set("footprint", "base", shift)
    assert (frames.lookup("odom", "laser"), frames.conflicts) == (None, {})
