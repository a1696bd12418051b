"""Conduct among other vessels that their watch can read."""

import cmath
import math

import numpy as np
import pytest

from test.support.scenarios import shipping
from test.support.scenarios.waters import COARSE, RUDDER, afloat
from test.support.voyages import mission, mover, points, voyage

FEWER = {"courses": 180, "speeds": 16, "durations": 8}


@pytest.mark.parametrize("number", range(1, 23))
def test_imazus_problems_are_passed_at_the_distance_with_few_orders(number):
    advisers = shipping.ADVISERS * (number % 5 == 3)
    conduct = shipping.watch(shipping.ships(shipping.IMAZU[number - 1], advisers, choices=FEWER))
    assert (conduct.outcome, conduct.said_least_bad) == ("arrived", False)
    assert conduct.clearance >= 0.9 * shipping.HALF_A_MILE
    assert conduct.reversals <= 4
    assert conduct.furthest < 120
    assert conduct.seconds < 3600  # 3000 without the others, so it runs beside none for long


def test_a_distance_that_cannot_be_kept_is_owned_up_to():
    conduct = shipping.watch(shipping.ships([5], choices=FEWER))  # it starts nearer than that
    assert conduct.said_least_bad
    assert 0.85 < conduct.clearance / shipping.HALF_A_MILE < 1


@pytest.mark.parametrize("side", [1, -1])
def test_it_overtakes_on_one_side_whatever_the_track_line_asks(side):
    leg = {"type": "waypoints", "points": [[9300, 0]], "speed": 5.1, "lead": 1000}
    keys = {"vehicle": shipping.SHIP | {"max_speed": 5.1}, "frequency": 0.1, "choices": FEWER}
    rules = {"type": "colregs", "distance": 926}
    plan = mission(
        leg | {"capture_radius": 200}, rules, *shipping.ADVISERS, safety={"margin": 300}, **keys
    )
    trip = voyage(
        plan, mover("slow", 2200, -600 * side, 0.28 * side, 2.6, 55), speed=5.1, limit=4000
    )
    conduct, aside = shipping.watch(trip), points(trip.monitor.run)[:, 1]
    assert (conduct.outcome, conduct.reversals <= 2) == ("arrived", True)
    assert min(aside.max(), -aside.min()) < 60


@pytest.mark.parametrize("vehicle", [{}, RUDDER])
@pytest.mark.parametrize("degrees", [30, 90, 180])
def test_two_like_helms_without_rules_do_not_mirror_each_other(degrees, vehicle):
    trips = []
    for course in math.radians(degrees) * np.array([0.5, -0.5]):
        end = cmath.rect(50, course)
        leg = {"type": "waypoints", "points": [[end.real, end.imag]], "speed": 2}
        trips.append(afloat(leg, start=(-end.real, -end.imag, course), speed=2, vehicle=vehicle))
    assert shipping.sail_together(trips) > 3.75
    assert [(run := trip.monitor.run).outcome for trip in trips] == ["arrived"] * 2
    assert run.seconds < 65


@pytest.mark.parametrize("seed", range(4))
def test_boats_meet_safely_in_a_current_with_late_and_noisy_reports(seed):
    trips = shipping.flotilla(seed)
    assert shipping.sail_together(trips) > 15
    assert {trip.monitor.run.outcome for trip in trips} == {"arrived"}


def test_a_risk_beyond_the_destination_alters_nothing():
    leg, other = (
        {"type": "waypoints", "points": [[60, 0]], "speed": 4},
        mover("far", 500, -500, math.pi / 2, 4),
    )
    plan = mission(leg, {"type": "colregs", "range": 2000}, choices=COARSE)
    assert np.abs(points(voyage(plan, other, speed=4.0).run())[:, 1]).max() < 0.5
