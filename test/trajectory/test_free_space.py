"""What counts as seen to be free, against the simulator's true geometry."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from ivp_planner.model.contacts import Track
from ivp_planner.model.maps.world import World
from ivp_planner.model.pose import Odometer, Pose, State
from ivp_planner.model.scan import Scan
from ivp_planner.sensing.sensor_buffer import SensorBuffer
from ivp_planner.sim.robot import SimulatedRobot
from ivp_planner.trajectory.free_space import cells
from ivp_planner.trajectory.free_space.grid import FreeSpaceGrid
from ivp_planner.trajectory.free_space.visibility import BINS, _bearing_bin
from test.support.robots import JACKAL, changed


def sweep_of(posts, pose=None, time=0.0, profile=JACKAL, spoil=lambda ranges: ranges):
    pose = pose or Pose()
    world = World("", pose, (0, 0), None, np.array(posts, float).reshape(-1, 2), 0.075)
    scan, sensors = SimulatedRobot(profile, world, 0, time).scan(), SensorBuffer(profile)
    sensors.add_state(State(time, pose))
    sensors.add_scan(replace(scan, ranges=spoil(scan.ranges)))
    return sensors.take_sweeps()[-1]


def space_after(*sweeps, profile=JACKAL):
    space = FreeSpaceGrid(profile, 2.0)
    for sweep in sweeps:
        space.add(sweep)
    return space


def free_cells(space):
    return (np.argwhere(space._free_until >= 0)[:, ::-1] + space._first + 0.5) * space.cell


def is_free(space, x, y, now=0.0):
    return space.frontier(Pose(x, y), now) is not None


@pytest.mark.parametrize("seed", range(8))
def test_no_part_of_any_obstacle_is_ever_free(seed):
    random = np.random.default_rng(seed)
    posts = random.uniform(-2.5, 2.5, (60, 2))
    posts = posts[np.hypot(*posts.T) > 0.8]

    def drop_out(ranges):
        return np.where(random.random(len(ranges)) < 0.1, np.nan, ranges)

    poses = [Pose(*random.uniform(-0.3, 0.3, 2), random.uniform(-3, 3)) for _ in range(20)]
    space = space_after(*(sweep_of(posts, pose, spoil=drop_out) for pose in poses))
    free = free_cells(space)
    nearest = min(np.hypot(*(free - post).T).min() for post in posts) - 0.075
    assert space.point_radius < nearest < 0.035
    assert len(free) * space.cell**2 > 5


def test_shadows_and_the_blind_sector_are_not_free():
    space = space_after(sweep_of([(1, 0)]))
    assert is_free(space, 0.85, 0)
    assert is_free(space, 1.5, 0.3)
    assert not is_free(space, 1.5, 0)
    assert not is_free(space, -1, 0)


def test_the_frontier_encloses_free_space():
    space = space_after(sweep_of([(1, 0), (0.5, 0.7)]))
    start = Pose(0.4, 0.1)
    frontier = space.frontier(start, 0.0)
    for bearing in np.linspace(0, math.tau, 90):
        along, across = Pose(yaw=bearing).to_local(frontier).T
        first = along[(along > 0) & (np.abs(across) <= space.point_radius)].min() - space.cell
        assert is_free(space, 0.4 + first * math.cos(bearing), 0.1 + first * math.sin(bearing))


def test_memory_covers_the_blind_sector_until_it_lapses():
    space = space_after(sweep_of([], Pose(-1.5)), sweep_of([], time=1.0))
    assert is_free(space, -1, 0, now=1.0)
    for time in range(2, 30):
        space.add(sweep_of([], time=time))
    assert not is_free(space, -1, 0, now=29.0)
    assert is_free(space, -0.4, 0, now=29.0)  # beside the parked robot


def test_space_beside_a_parked_robot_outlasts_a_silent_lidar():
    space = space_after(sweep_of([], Pose(-1.5)), sweep_of([], time=1.0), sweep_of([], time=60.0))
    assert is_free(space, -0.4, 0, now=60.0)
    assert not is_free(space, -1, 0, now=60.0)


def test_an_obstacle_appears_and_is_forgotten():
    space = space_after(sweep_of([]), sweep_of([(1, 0)], time=0.1))
    assert np.hypot(*(space.frontier(Pose(0.5), 0.1) - (0.425, 0)).T).min() < 0.015
    space.add(sweep_of([], time=0.2))
    assert np.hypot(*(space.frontier(Pose(0.5), 0.2) - (0.425, 0)).T).min() > 0.5


@pytest.mark.parametrize(("reading", "word"), [(np.inf, "inf"), (0.0, "zero"), (np.nan, "nan")])
def test_no_return_frees_space_only_if_the_profile_says_so(reading, word):
    def ahead(ranges):
        return np.where(np.abs(np.arange(720) - 360) < 60, reading, 3.0)

    for words, free in (((word,), True), ((), False)):
        profile = changed(JACKAL, lidar={"no_return": words, "no_return_range": 1.5})
        space = space_after(sweep_of([], profile=profile, spoil=ahead), profile=profile)
        assert is_free(space, 1.2, 0) == free
        assert not is_free(space, 1.6, 0)


def test_beams_too_far_apart_prove_nothing():
    sparse = changed(JACKAL, simulation={"beams": 91})  # 3 degrees: 5 cm apart at 0.95 m
    space = space_after(sweep_of([], profile=sparse), profile=sparse)
    assert is_free(space, 0.85, 0)
    assert not is_free(space, 1.0, 0)


def test_the_start_assumption_stops_at_a_wall_seen_beside_the_robot():
    sweep = sweep_of([(x, 0.35) for x in np.arange(-1, 1, 0.05)])
    space = space_after(sweep)
    space.assume_start(sweep)
    assert is_free(space, -0.45, 0)
    assert not is_free(space, -0.6, 0)
    assert not is_free(space, -0.4, 0.28)  # in the blind sector, where the wall goes on


def test_the_fast_arctangent_is_within_one_bin():
    for angle in np.random.default_rng(0).uniform(0, math.tau, 5000):
        off = _bearing_bin(math.cos(angle), math.sin(angle)) + 0.5 - angle * BINS / math.tau
        assert abs(math.remainder(off, BINS)) < 0.52


def test_a_post_in_the_seam_of_a_moving_scan_is_not_free():
    sensors, share = SensorBuffer(JACKAL), np.arange(720) / 720
    for step in range(7):
        sensors.add_state(State(step * 0.02, Pose(0.03 * step), 1.5))
    # The first beam and the last point left, and pass on either side of a post at x = 0.075.
    sensors.add_scan(Scan(0.0, math.pi / 2, math.tau / 720, 0.1, 30.0, 9 + share, 0.1 / 720))
    space = space_after(*sensors.take_sweeps())
    assert not is_free(space, 0.075, 0.6, 0.1)
    assert is_free(space, 0.075, -0.6, 0.1)


def test_a_return_between_the_forks_is_an_obstacle_and_one_from_a_fork_is_not():
    forks = [(0.6, 0.3), (-0.3, 0.3), (-0.3, -0.3), (0.6, -0.3), (0.6, -0.2), (0.2, -0.2)]
    profile = changed(JACKAL, footprint=[*forks, (0.2, 0.2), (0.6, 0.2)])
    points = np.array([(0.5, 0.0), (0.5, 0.25), (0.0, 0.0), (0.9, 0.7)])
    assert profile.body.distance(points) == pytest.approx([0.2, -0.05, -0.2, 0.5])
    assert sweep_of([(0.5, 0)], profile=profile).hit.sum() > 20


def test_the_start_frees_nothing_beyond_its_clearance_at_a_corner():
    sweep = sweep_of([])
    space = space_after()
    space.assume_start(sweep)
    free = free_cells(space)
    beyond = np.hypot(*np.maximum(np.abs(free) - (0.254, 0.215), 0).T).max() + space.point_radius
    assert 0.28 < beyond < 0.3 - JACKAL.odometry.position_error


def test_drift_shrinks_what_is_remembered_and_a_format_1_profile_has_none():
    drifting = changed(JACKAL, odometry={"position_per_metre": 0.1})
    for profile, lost in (drifting, 0.2), (changed(JACKAL, version=1), 0.0):
        space = space_after(sweep_of([(1, 0)]), profile=profile)
        for step in range(101):
            space.move(Pose(), Odometer(0.02 * step))
        edge = min(x for x in np.arange(0.5, 1, 0.005) if not is_free(space, x, 0))
        assert 0.925 - lost - 0.06 < edge < 0.925 - lost


@pytest.mark.parametrize("drift", [0.0, 0.02])
def test_backing_up_recalls_old_scans_but_frees_nothing_that_drift_may_have_filled(drift):
    profile = changed(JACKAL, odometry={"position_per_metre": drift})
    posts = np.array([(x, y) for x in np.arange(-1, 9, 0.1) for y in (-0.8, 0.8)])
    space = space_after(profile=profile)
    for x in np.arange(0, 7.01, 0.1).tolist():
        space.add(replace(sweep_of(posts, Pose(x)), odometer=(Odometer(x), Odometer(x))))
    for back in np.arange(0, 3.01, 0.1).tolist():
        space.move(Pose(7 - back), Odometer(7 + back))
    assert is_free(space, 2.5, 0)  # the grid had left this place 2 m behind
    x, y = free_cells(space).T
    since_last_seen = 3 + (7 - 3.0) - 0.8
    assert 0.3 < np.abs(y[x < 3.0]).max() < 0.8 - 0.075 - drift * since_last_seen
    assert not is_free(space, 2.5, 0, now=profile.lidar.memory + 0.1)


def test_a_lidar_on_a_corner_frees_the_cells_along_the_side_that_it_grazes():
    profile = changed(JACKAL, lidar={"mount": (0.254, 0.215, math.pi / 4)})
    space = space_after(sweep_of([], profile=profile), profile=profile)
    x, y = free_cells(space).T
    assert y[np.abs(x + 0.1) < 0.01].min() < 0.215
    assert not ((x < -0.254) & (y < 0.215)).any()
    assert not ((x < 0.254) & (y < -0.215)).any()


@pytest.mark.parametrize("seed", range(8))
def test_erosion_the_frontier_and_shifting_equal_scipys(seed):
    rng = np.random.default_rng(seed)
    free = np.pad(rng.random((38, 38)) < 0.93, 1)
    until, centres = np.where(free, 2.0, 0.0), np.empty((1600, 2))
    columns, rows = centres[: cells.find_frontier(until, 1.0, centres)].astype(int).T
    assert (
        sorted(rows * 40 + columns) == np.flatnonzero(ndimage.binary_dilation(free) > free).tolist()
    )

    by, moved = rng.integers(-12, 12, 2) * (1 + 5 * (seed == 0)), np.empty_like(until)
    cells.shift(until, moved, *by.tolist(), 1, -1.0)
    expected = ndimage.shift(until, -by, order=0, cval=-1.0)[1:-1, 1:-1]
    assert np.array_equal(moved, np.pad(expected, 1, constant_values=-1.0))

    due = rng.random((5, 5)) < 0.5
    cells.erode(until, np.zeros((5, 5)), 0.01 * due, 0.01, 1.0)
    eroded = ndimage.binary_erosion(free, np.ones((3, 3)))
    assert np.array_equal(until >= 1, np.where(due.repeat(8, 0).repeat(8, 1), eroded, free))


LEG = (0.0, 0.45)


def person(y, speed=1.0):
    return Track(1, 0.0, 0.0, y, 0.0, speed, 0.25, 0.01, 0.01, False)


def beside_a_leg(mover, profile=JACKAL):
    """A leg arrives in free space at the robot's left."""
    space = space_after(sweep_of([]), profile=profile)
    for _ in range(2):
        space.add(sweep_of([LEG]), [mover])
    return space


def look_away(space, movers, **changes):
    space.add(replace(sweep_of([], Pose(yaw=-math.pi / 2)), **changes), movers)


def avoids_the_leg(space):
    ahead = Pose(0.5)
    return np.hypot(*(ahead.to_parent(space.frontier(ahead, 0.0)) - LEG).T).min() < 0.1


def is_marked(space):
    return not space._is_free(sweep_of([LEG]).obstacles, 0.0).any()


def test_a_passer_by_is_avoided_out_of_view_until_seen_elsewhere():
    space = beside_a_leg(person(0.5))
    look_away(space, [person(0.5)])
    assert avoids_the_leg(space)
    look_away(space, [person(1.5)])
    assert not avoids_the_leg(space)


@pytest.mark.parametrize(
    ("first", "then"), [(0.5, []), (1.0, [person(3.0)])], ids=["lost", "other"]
)
def test_what_is_not_seen_to_leave_is_marked(first, then):
    space = beside_a_leg(person(first))
    look_away(space, then)
    look_away(space, [person(3.0)])
    assert avoids_the_leg(space)


def test_someone_who_stands_is_marked_before_drift_moves_their_returns():
    standing = person(0.5, 0.0)
    space = beside_a_leg(standing, changed(JACKAL, odometry={"position_per_metre": 0.03}))
    look_away(space, [standing])
    assert not is_marked(space)
    look_away(space, [standing], odometer=(Odometer(0.3, 0.0),) * 2)
    assert is_marked(space)


def test_a_passer_by_who_may_be_too_near_to_measure_casts_a_shadow():
    space = beside_a_leg(person(0.5))
    silent = replace(sweep_of([]), range_min=0.5)
    silent = replace(silent, silent=np.ones_like(silent.silent))
    left = np.abs(silent.angles - math.pi / 2) < 0.05
    assert space._blocked(silent, 0.01, 0.0)[left].all()
    look_away(space, [person(1.5)])
    assert not space._blocked(silent, 0.01, 0.0)[left].any()
