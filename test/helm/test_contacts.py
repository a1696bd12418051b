"""Things that move: tracking, the collision limit, the rules of the road, and giving way."""

import math
from dataclasses import replace

import numpy as np
import pytest

from ivp_planner.helm.rollouts import crowding, roll_out
from ivp_planner.model.commands import Decision
from ivp_planner.model.contacts import Contact, ContactSettings
from ivp_planner.model.maps.world import World
from ivp_planner.model.pose import Pose
from ivp_planner.sensing.contact_table import ContactTable
from ivp_planner.sim.vessel import SimulatedVessel
from test.support.voyages import (
    BOAT,
    CRUISE,
    broken_rule,
    crossings,
    encounter,
    mission,
    mover,
    transit,
    voyage,
)
from test.support.yards import simulation, wall, yard

COARSE = {"courses": 120, "speeds": 11, "durations": 8}


def test_a_contact_is_extrapolated_goes_stale_and_vanishes():
    book = ContactTable(
        ContactSettings(radius=2, radii={"tug": 5}, stale_after=1, forget_after=4, drift=1)
    )
    book.add(Contact("Tug", 10.0, 0.0, 0.0, 3.0, -1.0), 10.0)
    book.add(Contact("Tug", 9.0, 50.0, 50.0), 10.0)  # overtaken on the way
    assert book.at(11.0) == [Contact("Tug", 11.0, 3.0, -1.0, 3.0, -1.0, 5.0, False)]
    assert book.at(13.0) == [Contact("Tug", 13.0, 9.0, -3.0, 3.0, -1.0, 7.0, True)]
    assert (book.at(14.1), book.fault(14.1)) == ([], None)


def test_a_tracker_that_keeps_making_up_names_does_not_fill_the_book():
    book = ContactTable(ContactSettings())
    for second in range(1500):
        book.add(Contact(f"track {second}", second, 0.0, 0.0), second)
        assert book.fault(second) is None


@pytest.mark.parametrize(
    ("report", "cause"),
    [
        (Contact("", 0.0, 1.0, 1.0), "no name"),
        (Contact("a", 0.0, math.nan, 1.0), "not finite"),
        (Contact("a", 1.7e9, 1.0, 1.0), "another clock"),
    ],
)
def test_with_only_unusable_reports_the_vehicle_stops_for_a_while(report, cause):
    trip = voyage(mission({"type": "constant_speed", "speed": 2}, contacts={"stale_after": 2}))
    trip.helm.contacts.add(report, 0.0)
    assert trip.step() is None
    assert cause in trip.helm.reason
    assert [trip.step() is None for _ in range(3)] == [True, True, False]


@pytest.mark.parametrize("changes", [{}, {"turning_radius": 30}, {"slows_to_turn": True}])
def test_a_choice_that_the_limit_allows_is_clear_when_it_is_really_sailed(changes):
    helm = voyage(mission({"type": "safest"}, vehicle=BOAT | changes, choices=COARSE)).helm
    random, tried = np.random.default_rng(1), []
    for _ in range(8):
        place, course = random.uniform([30, -60], [90, 60]), random.uniform(2, 4)
        other = mover("other", *place, course, random.uniform(0, 5))
        world = World("", Pose(), None, movers=(other,), start_speed=random.uniform(0, 5))
        rollouts = roll_out(
            SimulatedVessel(helm.vehicle, world).state, helm.vehicle, helm.domain, 0, 40
        )
        excess = crowding(rollouts, [other.at(0.0)], 3.0, 12.0)
        allowed = excess == 0
        edge = np.argwhere(allowed & ~np.roll(allowed, 1, axis=0))
        worst = np.unravel_index(excess.argmax(), excess.shape)
        for course, speed in [*random.permutation(edge)[:4], worst]:
            vessel = SimulatedVessel(helm.vehicle, world)
            values = helm.domain["course"].values[course], helm.domain["speed"].values[speed]
            vessel.order(0.0, Decision(0.0, *values))
            vessel.advance(40.0)
            tried.append((excess[course, speed], vessel.clearance))
    assert min(gap for excess, gap in tried if excess == 0) > 3
    assert max(gap for excess, gap in tried if excess > 0.3) < 5


def test_safest_rates_the_closest_approach_within_the_leg():
    trip = voyage(
        mission(
            {"type": "constant_speed", "speed": 4},
            {"type": "safest", "distance": 100},
            safety={"margin": 3},
        ),
        other := mover("other", 200, -150, 2.0, 3.0),
    )
    trip.step()
    (function,) = (
        each.function for each in trip.helm.arbitration.weighted_votes if "other" in each.name
    )
    random, errors = np.random.default_rng(0), []
    for point in random.integers(trip.helm.domain.shape, size=(300, 3)).tolist():
        course, speed, duration = (
            v.values[i] for v, i in zip(trip.helm.domain.variables, point, strict=True)
        )
        times, it = np.linspace(0, duration, 400), other.at(0.0)
        x = it.x + (it.vx - speed * math.cos(course)) * times
        y = it.y + (it.vy - speed * math.sin(course)) * times
        share = np.clip((np.hypot(x, y).min() - 6 - 3) / 97, 0, 1)
        errors.append(abs(function.at(point) - 100 * share**2 * (3 - 2 * share)))
    assert np.mean(errors) < 1
    assert 0 < max(errors) < 25


@pytest.mark.parametrize(
    ("kind", "x", "y", "course", "speed"),
    [
        ("head-on", 700, -12, math.pi, 4),  # it would have passed to starboard
        ("give-way", 380, -400, math.pi / 2, 4),  # it would have crossed ahead
        ("give-way", 130, -170, 0.5, 4.2),
        ("stand-on", 400, 400, -math.pi / 2, 4),
        ("stand-on", -200, 5, 0, 6),
        ("overtaking", 200, 3, 0, 1.5),
    ],
)
def test_a_single_encounter_keeps_the_rules(kind, x, y, course, speed):
    other = mover("other", x, y, course, speed)
    run = voyage(transit(choices=COARSE), other, speed=CRUISE).run()
    assert (run.outcome, broken_rule(run, other)) == ("arrived", (kind, ""))
    assert run.clearance > 15


def test_of_two_vessels_that_both_keep_the_rules_only_the_give_way_one_turns():
    def heading_for(point, start):
        leg = {"type": "waypoints", "points": [point], "speed": CRUISE}
        rules = {"type": "colregs", "distance": 25}
        plan = mission(leg, rules, safety={"margin": 8, "lookahead": 40}, choices=COARSE)
        return voyage(plan, start=start, speed=CRUISE)

    trips = heading_for([900, 0], (0, 0, 0)), heading_for([400, 500], (400, -400, math.pi / 2))
    gaps, turns = [], []
    for _ in range(150):
        for own, other in trips, trips[::-1]:
            time, pose, speed, *_ = other.vessel.state
            own.helm.contacts.add(Contact("it", time, 0, 0, speed).in_parent(pose), time)
            own.step()
        one, two = (trip.vessel.state.pose for trip in trips)
        gaps.append(one.distance_to(two))
        turns.append((one.yaw, two.yaw - math.pi / 2))
    assert min(gaps) > 25
    assert np.min(turns, axis=0)[0] < -0.4
    assert np.abs(turns).max(axis=0)[1] < 0.03


@pytest.mark.parametrize("seed", [1, 2, 3, 5, 7, 63])
def test_it_gets_through_a_crowd(seed):
    run = voyage(transit(choices=COARSE), *encounter(seed), speed=CRUISE).run()
    assert run.outcome == "arrived"


def test_when_every_choice_is_bad_it_takes_the_least_bad_and_says_so():
    # Abreast, with one gap that is too narrow for the margin.
    places = [*range(-300, 0, 10), *range(12, 300, 10)]
    line = [mover(f"c{y}", 150, y, math.pi, 8.0) for y in places]
    plan = mission({"type": "constant_speed", "speed": 2}, safety={"margin": 8}, choices=COARSE)
    trip, said = voyage(plan, *line, speed=2.0), set()
    for _ in range(30):
        trip.step()
        said.add((trip.helm.state.value, trip.helm.reason))
    assert ("least_bad", "every choice breaks a limit: collision") in said
    assert (trip.helm.state.value, trip.vessel.clearance > 0) == ("running", True)


@pytest.mark.parametrize(("side", "speed"), [(1, 0.8), (-1, 1.4)])
def test_a_ground_robot_gives_way_to_people_who_cross_its_corridor(side, speed):
    ends = [(-1, 4.4), (5.6, 9.4), (10.6, 16)]
    walls = [wall((a, y), (b, y)) for a, b in ends for y in (-1, 1)]
    people = (
        mover("first", 5, -side * speed * 3.0, side * math.pi / 2, speed, 0.3),
        mover("second", 10, side * speed * 7.0, -side * math.pi / 2, speed, 0.3),
    )
    world = replace(yard(*walls, goal=(14, 0, 0)), movers=people)
    run = simulation(world).run()
    assert (run.outcome, run.clearance > 0.25) == ("arrived", True)
    assert all(crossings(run, person).max() < 0 for person in people)
