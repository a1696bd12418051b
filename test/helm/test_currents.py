"""Currents, both kinds of autopilot, rudders, and odometry that is not what it should be."""

import cmath
import math

import numpy as np
import pytest

from ivp_planner.helm.rollouts import roll_out
from ivp_planner.model.commands import Decision
from ivp_planner.model.pose import Pose
from test.support.scenarios.waters import (
    GPS,
    RUDDER,
    SQUARE,
    afloat,
    keeps_station_by_a_shore,
    off_track,
    shore,
)
from test.support.voyages import points

LEG = {"type": "waypoints", "points": [[100, 0]], "speed": 2}


def spoil_odometry(trip, change):
    take = trip.helm.sensors.add_state
    trip.helm.sensors.add_state = lambda state: take(change(state))
    return trip


@pytest.mark.parametrize("vehicle", [{}, RUDDER, {"autopilot": "course"}])
@pytest.mark.parametrize("direction", [1.57, -2.4])
def test_a_track_line_is_held_within_two_lengths(direction, vehicle):
    assert off_track(direction, vehicle=vehicle, noise=GPS) < 6


@pytest.mark.parametrize("left_out", [{}, {"sideways": 0.0}, {"sideways": 0.0, "speed": 0.0}])
def test_the_current_is_found_from_twists_or_from_poses(left_out):
    trip = afloat(LEG, current=0.4 - 0.8j, noise=GPS)
    assert spoil_odometry(trip, lambda state: state._replace(**left_out)).run().outcome == "arrived"
    assert abs(trip.helm.autopilot.current - (0.4 - 0.8j)) < 0.2


@pytest.mark.parametrize("vehicle", [{}, RUDDER, {"slows_to_turn": True}])
def test_still_water_shows_no_current_whatever_the_boat_does(vehicle):
    zigzag = {"type": "waypoints", "points": [[30, 0], [0, 20], [30, 40]], "speed": 0.9}
    trip, found = afloat(zigzag, speed=3, vehicle=vehicle), set()
    trip.observers.append(lambda *_: found.add(trip.helm.autopilot.current))
    assert (trip.run().outcome, found) == ("arrived", {0j})


@pytest.mark.parametrize(
    ("kind", "course", "speed"), [("heading", -0.464, 2.236), ("course", 0, 2)]
)
def test_the_order_is_what_that_kind_of_autopilot_takes(kind, course, speed):
    steady = {"type": "constant_heading", "course": 0}, {"type": "constant_speed", "speed": 2}
    trip = afloat(*steady, current=1j, vehicle={"autopilot": kind})
    order = [trip.step() for _ in range(120)][-1]
    assert order[1:3] == pytest.approx((course, speed), abs=0.05)


@pytest.mark.parametrize("vehicle", [{}, RUDDER])
def test_predicted_tracks_follow_the_simulated_ones_in_a_current(vehicle):
    current, random = 0.9 - 0.7j, np.random.default_rng(0)
    for _ in range(8):
        trip = afloat(LEG, current=current, speed=2.0, vehicle=vehicle)
        helm, vessel, (row, column) = trip.helm, trip.vessel, random.integers((120, 9))
        tracks = roll_out(vessel.state, helm.vehicle, helm.domain, 0.0, 20.0, current)
        ground = cmath.rect(helm.domain["speed"].values[column], helm.domain["course"].values[row])
        vessel.order(0.0, Decision(0.0, *cmath.polar(ground - current)[::-1]))
        vessel.advance(float(tracks.times[6]))
        predicted = tracks.x[6, row * 16 + column], tracks.y[6, row * 16 + column]
        assert math.dist(vessel.state.pose[:2], predicted) < 2


@pytest.mark.parametrize("seed", [0, 6, 7, 11, 43, 1001, 1051])
def test_station_keeping_by_a_shore_does_not_ground(tmp_path, seed):
    track = points(keeps_station_by_a_shore(shore(tmp_path), seed, limit=130).run())
    assert track[:, 1].max() < -1.5 - 2.25  # half its margin
    assert np.hypot(*(track - (0, -10)).T).min() < 8


def test_a_current_that_is_too_strong_is_named():
    trip = afloat(LEG, current=-3.3 + 0j, limit=60)
    assert trip.run().reason.startswith("no progress for 28 s: held by current")


@pytest.mark.parametrize("seed", range(9))
def test_a_boat_with_a_rudder_gets_out_gets_back_and_gets_to_its_station(seed):
    random, kind = (
        np.random.default_rng(seed),
        ("keep_out", "operating_region", "station")[seed % 3],
    )
    x, y, yaw = random.uniform((-29, -29, -3), (29, 29, 3))
    start = {"keep_out": (x, y), "operating_region": (60 + x, y), "station": (x / 3, y / 3)}[kind]
    keys = {"point": [0, 0], "speed": 2} if kind == "station" else {"polygon": SQUARE}
    trip = afloat({"type": kind, **keys}, start=(*start, yaw), vehicle=RUDDER, limit=90)
    x, y = np.abs(points(trip.run())[-1])
    there = {"keep_out": max(x, y) > 31.5, "operating_region": max(x, y) < 28.5}
    assert there.get(kind, math.hypot(x, y) <= 4)
    assert trip.vessel.state.speed < 0.05


@pytest.mark.parametrize(("gap", "outcome"), [(12, "arrived"), (6, "timed out")])
def test_facing_a_zone_it_gives_up_margin_to_turn_or_says_that_it_is_held(gap, outcome):
    zone = {"type": "keep_out", "polygon": [[gap, -40], [60, -40], [60, 40], [gap, 40]]}
    trip, said = afloat(LEG | {"points": [[-40, 0]]}, zone, vehicle=RUDDER, limit=100), set()
    trip.observers.append(lambda *_: said.add(f"{trip.helm.state.value}: {trip.helm.reason}"))
    run = trip.run()
    assert (run.outcome, points(run)[:, 0].max() < gap - 1.5) == (outcome, True)
    assert any("s: held by keep_out" in each and "no progress" in each for each in said)
    assert any(each.startswith("least_bad") and "margin, given up" in each for each in said)


def test_an_autopilot_that_does_not_obey_is_noticed():
    trip = afloat(LEG, limit=40, vehicle={"drifts": False})
    trip.vessel.order = lambda *_: None
    assert "is the autopilot engaged" in trip.run().reason


def in_the_odometry_frame(state):
    velocity = complex(state.speed, state.sideways) * cmath.exp(1j * state.pose.yaw)
    return state._replace(speed=velocity.real, sideways=velocity.imag)


def in_degrees(state):
    x, y, yaw = state.pose
    return state._replace(pose=Pose(-12.2 + x / 74e3, 48.5 + y / 111e3, yaw))


@pytest.mark.parametrize(
    ("change", "cause"),
    [(in_the_odometry_frame, "vehicle's own frame"), (in_degrees, "not in degrees")],
)
def test_odometry_in_the_wrong_frame_or_unit_stops_the_boat(change, cause):
    trip = afloat(LEG | {"points": [[0, 200]]}, start=(0, 0, 1.57), speed=2.0)
    run = spoil_odometry(trip, change).run()
    assert (run.outcome, cause in run.reason, run.seconds < 15) == ("failed", True, True)


@pytest.mark.parametrize("vehicle", [{}, RUDDER])
def test_a_base_that_takes_twists_holds_the_track_in_a_current(vehicle):
    trip = afloat(LEG | {"lead": 10}, current=0.9j, speed=2.0, vehicle=vehicle, frequency=5)
    vessel, obey = trip.vessel, trip.vessel.order

    def as_a_twist(time, order):
        speed, rate = trip.helm.autopilot.twist(order, vessel.state) if order else (0.0, 0.0)
        obey(
            time, Decision(time, vessel.state.pose.yaw + 0.8 * rate, speed)
        )  # which gives that rate

    vessel.order = as_a_twist
    run = trip.run()
    assert (run.outcome, np.abs(points(run)[:, 1]).max() < 4) == ("arrived", True)
