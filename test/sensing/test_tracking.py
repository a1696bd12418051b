"""The tracker, on scans that are cast here from discs whose true motion is known."""

import math
from dataclasses import replace

import numpy as np
import pytest

from ivp_planner.model.cloud import Cloud
from ivp_planner.model.pose import Pose, State
from ivp_planner.model.scan import Mount, Scan
from ivp_planner.sensing.sensor_buffer import SensorBuffer
from ivp_planner.sensing.tracking.tracker import Tracker
from test.support.robots import JACKAL, changed
from test.support.scenarios.hostile_movers import ANGLES, ranges_to
from test.support.yards import walker, wall

ROOM = wall((-8, -5), (8, -5), (8, 5), (-8, 5), (-8, -5)) @ [1, 1j]
DRIFTING = changed(JACKAL, odometry={"heading_per_radian": 0.05, "position_per_metre": 0.04})


def scans(time, ranges):
    yield "scan", Scan(time, -math.pi, math.tau / 720, 0.05, 12.0, ranges)


def watch(
    movers, seconds, posts=(), twist=(0, 0), sense=scans, spoil=None, drift=1.0, profile=JACKAL
):
    """Yield the time and the tracks, ten times a second. Odometry is scaled by `drift`."""
    sensors, tracker, random = SensorBuffer(profile), Tracker(profile), np.random.default_rng(0)
    true = told = Pose()
    for time in (np.arange(round(50 * seconds)) / 50).tolist():
        sensors.add_state(State(time, told, *twist))
        if round(50 * time) % 5 == 0:
            discs = [disc for each in movers for disc in each.seen_at(time)]
            centres = np.array([*posts, *(complex(each.x, each.y) for each in discs)])
            radii = np.array([*np.full(len(posts), 0.05), *(each.radius for each in discs)])
            ranges = ranges_to(centres, radii, complex(*true[:2]), true.yaw) + random.normal(
                0, 0.004, 720
            )
            for name, each in sense(time, spoil(ranges, random) if spoil else ranges):
                sensors.add_scan(each, name)
            for sweep in sensors.take_sweeps():
                tracker.add(sweep)
            yield time, tracker.tracks(time)
        true = true.compose(Pose(twist[0] / 50, 0, twist[1] / 50))
        told = told.compose(Pose(drift * twist[0] / 50, 0, drift * twist[1] / 50))


def halves(time, ranges):
    for name, yaw, part in (
        ("right", -math.pi / 2, ranges[:360]),
        ("left", math.pi / 2, ranges[360:]),
    ):
        mount = Mount(Pose(yaw=yaw))
        yield name, Scan(time, -math.pi / 2, math.tau / 720, 0.05, 12.0, part, mount=mount)


def clouds(time, ranges):
    ends = ranges * np.exp(1j * ANGLES)
    yield "points", Cloud(time, [ends.real, ends.imag, np.full(720, 0.3)], np.eye(4), np.zeros(2))


@pytest.mark.parametrize("sense", [scans, halves, clouds])
def test_two_legs_are_one_track_with_the_walkers_place_and_velocity(sense):
    person, numbers = walker((3, -3), (2, 4)), set()
    for time, tracks in watch([person], 5, ROOM, sense=sense):
        numbers |= {each.number for each in tracks}
        if time > 1.5:
            (track,), truth = tracks, person.at(time)
            assert math.dist(track[2:4], truth[2:4]) < min(0.12, 3 * track.position_sigma)
            assert math.dist(track[4:6], truth[4:6]) < 2 * track.velocity_sigma < 0.5
            assert 0.2 <= track.radius <= 0.3
    assert len(numbers) == 1


def test_a_large_round_thing_gets_its_own_size():
    drum = walker((5, -3), (5, 4))
    drum = replace(drum, walks=False, legs=tuple(leg._replace(radius=0.6) for leg in drum.legs))
    time, (track,) = list(watch([drum], 2))[-1]
    assert track.radius == pytest.approx(0.62, abs=0.03)
    assert track[2:6] == pytest.approx(drum.at(time)[2:6], abs=0.08)


def test_a_track_outlasts_a_second_behind_a_pillar():
    pillar, person = wall((2, -0.35), (2, 0.35)) @ [1, 1j], walker((4, -3.5), (4, 4))
    history = [tracks for time, tracks in watch([person], 6, [*ROOM, *pillar]) if time > 1]
    assert {tuple(each.number for each in tracks) for tracks in history} == {(1,)}
    assert max(tracks[0].position_sigma for tracks in history) > 4 * history[-1][0].position_sigma


def test_two_who_pass_each_other_keep_their_tracks():
    people = walker((3, -3), (3, 4)), walker((3.7, 3), (3.7, -4))
    history = [tracks for time, tracks in watch(people, 5, ROOM) if time > 1]
    assert len({(each.number, each.vy > 0) for tracks in history for each in tracks}) == 2


def test_someone_who_stops_counts_as_standing_and_then_as_moving_again():
    person = walker((3, -2), (3, 0), (3, 0.001), (3, 4), speed=1.0)
    legs = person.legs
    person = replace(person, legs=(*legs[:2], legs[2]._replace(vy=0), legs[3]._replace(time=7)))
    standing = {
        round(time, 1): [each.standing for each in tracks]
        for time, tracks in watch([person], 9, ROOM)
    }
    assert [standing[time] for time in (3.0, 6.5, 8.5)] == [[False], [True], [False]]


@pytest.mark.parametrize("company", [False, True])
def test_two_legs_are_a_bystander_if_they_stand_clear_or_people_are_about(company):
    legs, table = [2 + 1.09j, 2 + 0.91j], [-2 + 0.3j, -2 - 0.3j]
    clutter = [1.9 - 0.91j, 1.9 - 1.09j, 2.02 - 0.71j]
    passers = [walker((5, -4), (5, 4))] * company
    *_, (_, tracks) = watch(passers, 3, [*ROOM, *legs, *table, *clutter])
    standing = sorted((each[2:4] for each in tracks if each.standing), reverse=True)
    assert standing == [
        pytest.approx(each, abs=0.03) for each in [(2, 1), (1.9, -1)][: 1 + company]
    ]


def test_a_bystander_who_walks_off_leaves_nothing_behind():
    people = walker((5, -4), (5, 4)), walker((2, 1), (-3, 2), waits=3)
    seen = {round(time, 1): tracks for time, tracks in watch(people, 5, ROOM)}
    assert [sum(each.standing for each in seen[time]) for time in (2.9, 4.0)] == [1, 0]


def test_time_out_of_sight_is_no_sign_of_standing():
    def with_a_gap(time, ranges):
        return scans(time, np.full(720, np.nan) if 3 < time < 5.5 else ranges)

    person = walker((3, -1.2), (3, 0), speed=0.4)
    seen = {round(time, 1): tracks for time, tracks in watch([person], 9, ROOM, sense=with_a_gap)}
    assert [each.number for each in seen[5.7]] == [each.number for each in seen[2.9]]
    assert [[each.standing for each in seen[time]] for time in (5.7, 8.9)] == [[False], [True]]


def ghosts(ranges, random):
    edges = np.flatnonzero(np.abs(np.diff(ranges)) > 0.3)
    ranges[edges] = ranges[edges] + np.diff(ranges)[edges] * random.random(len(edges)) * (
        random.random(len(edges)) < 0.5
    )
    ranges[random.random(720) < 0.03] = math.inf
    ranges[random.integers(720, size=2)] = random.uniform(0.5, 3, 2)
    return ranges


def flicker(ranges, random):
    """What is near is dark, and often gives no return."""
    return np.where((ranges < 3.5) & np.repeat(random.random(36) < 0.5, 20), math.inf, ranges)


@pytest.mark.parametrize(
    ("twist", "spoil"),
    [((0, 2.0), None), ((1.5, 1.0), ghosts), ((0.5, 0.3), ghosts), ((0, 0), flicker)],
)
def test_still_things_make_no_movers(twist, spoil):
    posts = [
        *ROOM,
        *(np.array([2.8, -2.6, 2.4 + 2j, -2 + 2.5j, 1 - 1.5j, 1.2 - 1.7j, 5 + 1j, 4 - 3j])),
    ]
    seen = watch([], 8, posts, twist, spoil=spoil, drift=1.03, profile=DRIFTING)
    assert not any(tracks for _, tracks in seen)


def test_with_a_max_speed_of_zero_nothing_is_tracked():
    profile = changed(JACKAL, movers={"max_speed": 0})
    assert not any(tracks for _, tracks in watch([walker((3, -3), (2, 4))], 3, profile=profile))


def test_two_round_things_that_overlap_in_view_stay_two_tracks():
    drums = [walker((4, y), (4, y + 9), speed=0.6) for y in (-2.0, -1.1)]
    drums = [
        replace(each, walks=False, legs=tuple(leg._replace(radius=0.5) for leg in each.legs))
        for each in drums
    ]
    time, tracks = list(watch(drums, 3))[-1]
    truth = np.array([each.at(time)[2:4] for each in drums])
    assert np.array(sorted(each[2:4][::-1] for each in tracks))[:, ::-1] == pytest.approx(
        truth, abs=0.08
    )
