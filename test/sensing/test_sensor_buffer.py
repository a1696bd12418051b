import math

import numpy as np
import pytest

from ivp_planner.errors import InputError
from ivp_planner.model.pose import Pose, State
from ivp_planner.model.scan import Mount, Scan
from ivp_planner.sensing.sensor_buffer import SensorBuffer
from ivp_planner.sensing.transform_buffer import TransformBuffer, mount_of, planar, transform_matrix
from test.support.robots import JACKAL, changed

RANGES = np.array([1.0, 2.0, 3.0])


def scan(time=0.0, **changes):
    fields = {"angle_min": 0.0, "angle_increment": math.pi / 2, "ranges": RANGES} | changes
    return Scan(time, range_min=0.1, range_max=10.0, **fields)


def sensing(*inputs):
    sensors = SensorBuffer(JACKAL)
    for each in inputs:
        (sensors.add_scan if isinstance(each, Scan) else sensors.add_state)(each)
    return sensors


@pytest.mark.parametrize(
    "same",
    [
        scan(),
        scan(angle_min=math.pi, angle_increment=-math.pi / 2, ranges=RANGES[::-1]),
        scan(angle_min=-math.pi, mount=Mount(Pose(yaw=math.pi))),
        scan(angle_min=-math.pi, ranges=RANGES[::-1], mount=Mount(upside_down=True)),
    ],
    ids=["plain", "clockwise", "rear-facing", "upside down"],
)
def test_every_way_of_writing_a_scan_gives_the_same_points(same):
    sweep = sensing(State(0.0, Pose(5, 0, 0)), same).take_sweeps()[0]
    assert sweep.ends == pytest.approx(np.array([[6, 0], [5, 2], [2, 0]]))


def test_each_beam_is_placed_where_the_robot_was_when_it_fired():
    states = State(0.0, Pose()), State(0.1, Pose(0.2))
    sweep = sensing(*states, scan(time_increment=0.05)).take_sweeps()[0]
    assert sweep.ends == pytest.approx(np.array([[1, 0], [0.1, 2], [-2.8, 0]]))
    assert 0.1 <= sweep.wander < 0.11


def test_a_scan_waits_for_the_odometry_after_it():
    sensors = sensing(State(0.0, Pose()), scan(0.01))
    assert sensors.take_sweeps() == []
    sensors.add_state(State(0.02, Pose(0.02)))
    assert sensors.take_sweeps()[0].pose.x == pytest.approx(0.01)


def test_returns_from_the_body_are_no_obstacle():
    sweep = sensing(State(0.0, Pose()), scan(ranges=np.array([1.0, 0.15, 3.0]))).take_sweeps()[0]
    assert sweep.ranges.tolist() == [1.0, 3.0]


@pytest.mark.parametrize(
    ("inputs", "now", "cause"),
    [
        ([], 0, "no odom yet"),
        ([State(0, Pose())], 0, "no scan yet"),
        ([State(0, Pose()), scan()], 1, "odom is stale"),
        ([State(0, Pose()), scan(), State(1, Pose()), scan()], 1, "scan is stale"),
        ([State(5, Pose())], 0, "odom is stamped ahead"),
        ([State(0, Pose()), scan(5)], 0, "scan is stamped ahead"),
        ([State(0, Pose())], 1.7e9, "another clock"),
        ([State(0, Pose(math.nan))], 0, "not finite"),
        ([State(0, Pose(), 0, -140)], 0, "impossible twist"),
        ([State(0, Pose()), scan(ranges=np.full(3, np.nan))], 0, "no valid beam"),
    ],
)
def test_faults_name_their_cause(inputs, now, cause):
    assert cause in sensing(*inputs).fault(now)


def test_readings_that_repeat_under_new_stamps_are_a_fault_once_the_robot_moves():
    sensors = SensorBuffer(JACKAL)
    for step, x in enumerate([0, 0, 0, 0, 0.1, 0.2, 0.3]):
        sensors.add_state(State(step / 8, Pose(x)))
        sensors.add_scan(scan(step / 8))
        fault = sensors.fault(step / 8)
        assert (fault is None) == (step < 5)
    assert "stay the same" in fault


def test_too_close_to_measure_is_an_obstacle():
    close = scan(ranges=np.array([-np.inf, 2, 3]), mount=Mount(Pose(0.25)))
    sweep = sensing(State(0.0, Pose()), close).take_sweeps()[0]
    assert sweep.ends[sweep.hit][0] == pytest.approx((0.35, 0))


def test_one_absurd_sample_is_dropped():
    sensors = sensing(State(0, Pose()), scan(), State(0.02, Pose(), 0, -140))
    assert sensors.fault(0.03) is None
    assert sensors.state.turn_rate == 0


@pytest.mark.parametrize("after", [State(10.02, Pose(3)), State(1, Pose())])
def test_a_jump_in_place_or_time_starts_a_new_epoch(after):
    sensors = sensing(State(10, Pose()), scan(10), after)
    assert (sensors.epoch, sensors.take_sweeps(), sensors.state) == (1, [], after)


@pytest.mark.parametrize(
    "bad", [{"ranges": np.empty(0)}, {"angle_increment": 0.0}, {"angle_min": math.nan}]
)
def test_malformed_scans_are_refused(bad):
    with pytest.raises(InputError, match="scan"):
        scan(**bad)


def test_frames_chain_in_both_directions():
    frames, half = TransformBuffer(), math.sqrt(0.5)
    frames.set("map", "odom", transform_matrix((1, 0, 0), (0, 0, half, half), ""))
    frames.set("odom", "base", transform_matrix((2, 0, 0), (0, 0, 0, 1), ""))
    frames.set("base", "laser", transform_matrix((0.1, 0, 0.2), (1, 0, 0, 0), ""))
    assert planar(frames.lookup("map", "base")) == pytest.approx((1, 2, math.pi / 2))
    assert planar(frames.lookup("base", "map")) == pytest.approx((-2, 1, -math.pi / 2))
    assert mount_of(frames.lookup("base", "laser")).upside_down
    assert frames.lookup("map", "elsewhere") is None
    frames.set("laser", "map", np.eye(4))  # a loop
    assert frames.lookup("map", "elsewhere") is None


@pytest.mark.parametrize(
    ("timing", "increment", "times"),
    [
        ({}, 0.05, [1.0, 1.05, 1.1]),
        ({}, -0.05, [1.0, 0.95, 0.9]),
        ({"stamp": "end"}, 0.05, [0.9, 0.95, 1.0]),
        ({"stamp": " Middle", "time_offset": 0.02}, 0.05, [0.97, 1.02, 1.07]),
        ({"beam_order": "reversed"}, 0.05, [1.0, 0.95, 0.9]),
        ({"beam_order": "reversed", "stamp": "start"}, 0.05, [1.1, 1.05, 1.0]),
        ({"beam_order": "reversed", "stamp": "end"}, 0.0, [1.0, 1.0, 1.0]),
        ({"sweep_time": 0.2}, 0.0, [1.0, 1.1, 1.2]),
        ({"seam": (1.5, 1.5), "stamp": "start"}, 0.05, [1.1, 1.0, 1.05]),
    ],
)
def test_the_profile_says_when_each_beam_was_measured(timing, increment, times):
    sensors = SensorBuffer(changed(JACKAL, lidar=timing))
    for step in range(40, 70):
        sensors.add_state(State(step / 50, Pose(step / 50)))
    sensors.add_scan(scan(time=1.0, time_increment=increment))
    assert sensors.take_sweeps()[0].starts[:, 0] == pytest.approx(times)


def test_a_stamp_that_the_seam_leaves_open_by_a_whole_sweep_is_refused():
    with pytest.raises(ValueError, match="may begin the sweep or end it"):
        changed(JACKAL, lidar={"seam": (0, 0.1)})


def test_the_odometer_counts_both_ways_but_not_jitter_or_jumps():
    sensors, random = SensorBuffer(JACKAL), np.random.default_rng(0)
    poses = [Pose(*random.uniform(-0.001, 0.001, 3)) for _ in range(500)]
    poses += [Pose(0.01 * at, 0, 0.02 * at) for at in (*range(50), *range(50, 0, -1))]
    for step, pose in enumerate([*poses, Pose(9)]):
        sensors.add_state(State(step / 50, pose))
    assert sensors.odometer == pytest.approx((0.99, 1.98), abs=0.005)


@pytest.mark.parametrize(("dozing", "speed", "placed"), [(0, 0, 40), (1, 0, 8), (1, 0.2, 40)])
def test_a_dozing_buffer_places_fewer_scans_only_after_a_rest_and_never_goes_stale(
    dozing, speed, placed
):
    sensors, counts = sensing(State(-0.05, Pose(-0.05 * speed))), []
    sensors.dozing = bool(dozing)
    for now in np.arange(100) * 0.05:
        sensors.add_state(State(now, Pose(speed * now)))
        sensors.add_scan(scan(now, ranges=RANGES + now))
        assert sensors.fault(now) is None
        counts.append(len(sensors.take_sweeps()))
    assert sum(counts[:60]) == 60
    assert sum(counts[60:]) == pytest.approx(placed, rel=0.25 * (placed < 40))
    sensors.dozing = False
    sensors.take_sweeps()
    assert sensors.placed_sweeps()[0].time == now


def test_twins_place_a_scan_once_and_each_takes_it():
    inputs = State(0.0, Pose()), scan()
    first, second, other = sensing(*inputs), sensing(*inputs), sensing(inputs[0], scan())
    second.twin = other.twin = first
    assert first.take_sweeps()[0] is second.take_sweeps()[0] is not other.take_sweeps()[0]
