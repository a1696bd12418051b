"""The proof for things that move, against paths and plants that know nothing of it."""

import math

import numpy as np
import pytest

from ivp_planner.model.profile import MoverBounds
from ivp_planner.trajectory.movers.enclosure import enclose
from ivp_planner.trajectory.optimiser import Optimiser
from ivp_planner.trajectory.reachability.leading_edges import TOUCH_SPEED, Hazards, swing_lever
from test.support import robots
from test.support.oracles.plant import fastest_touch, random_situation
from test.support.scenarios.hostile_movers import Chaser, Lurker, encounter

BOUNDS = MoverBounds()


def unit(random, *shape):
    return np.exp(1j * random.uniform(0, math.tau, shape))


def sightings_of(times, places, error=0.05):
    return np.column_stack([times, places.real, places.imag, np.full(len(times), error)])


def test_a_mover_within_the_bounds_stays_in_its_enclosure_and_can_reach_its_edge():
    random, times, tightest = np.random.default_rng(0), np.arange(-100, 200) / 100, math.inf
    for _ in range(600):
        way, turns = unit(random), random.integers(60, 130)
        swerve = np.where(np.arange(300) < turns, -way, way) * BOUNDS.velocity_change / 2
        path = np.cumsum(random.uniform(0, 2.2) * unit(random) + swerve) / 100
        seen = np.arange(random.integers(0, 85), 101, random.choice([3, 7, 13]))
        errors = (
            np.linspace(1, -1, len(seen)).round() * way
            if random.random() < 0.5
            else unit(random, len(seen))
        )
        disc, kept = enclose(
            sightings_of(times[seen], path[seen] + 0.05 * errors), BOUNDS, 0.0, 1.0
        )
        centres = complex(disc.x, disc.y) + complex(disc.vx, disc.vy) * times[100:]
        room = disc.radius + disc.growth * times[100:] - np.abs(path[100:] - centres)
        assert kept
        assert room.min() >= -1e-9
        tightest = min(tightest, room[-1])
    assert tightest < 0.05


@pytest.mark.parametrize(("before", "after"), [(1.0, 1j), (4.0, 4.0)], ids=["swerve", "sprint"])
def test_a_broken_bound_is_noticed_and_the_mover_is_enclosed_from_then_on(before, after):
    times = np.arange(-20, 1) / 20
    path = np.where(times < -0.5, before, after) * (times + 0.5) + 0j
    disc, kept = enclose(sightings_of(times, path), BOUNDS, 0.0, 1.0)
    assert not kept
    assert (
        abs(complex(disc.x + disc.vx, disc.y + disc.vy) - 1.5 * after) <= disc.radius + disc.growth
    )


@pytest.mark.parametrize("brisk", [False, True])
@pytest.mark.parametrize("name", ["jackal", "segway", "car", "slippery"])
def test_no_drive_within_the_profile_runs_into_a_mover_that_a_plan_avoids(name, brisk):
    """Each mover is moved in until the plan only just avoids it."""
    profile, random = robots.ALL[name], np.random.default_rng(1)
    optimiser, lever = Optimiser(profile, robots.PERIOD, brisk), swing_lever(profile.body)
    tried = hits = 0
    for _ in range(30):
        initial = random_situation(profile, optimiser, random)
        window = optimiser.window(*initial.commands[-1])
        twist, way = tuple(random.uniform(*window.T)), unit(random)
        velocity, radius = (
            -way * random.uniform(0, 1.5) + 0.5 * unit(random),
            random.uniform(0.2, 0.5),
        )

        def row(distance, way=way, velocity=velocity, radius=radius):
            place = distance * way
            return np.array(
                [place.real, place.imag, velocity.real, velocity.imag, 0.03, 0.3, radius]
            )

        near, far = 0.0, 12.0
        for _ in range(12):
            hazards = Hazards(row((near + far) / 2)[None], 1, 0.0, lever, (0.0, 0.0), (0.0, 0.0))
            avoids = optimiser.avoids(initial, window, twist, hazards)
            near, far = (near, (near + far) / 2) if avoids else ((near + far) / 2, far)
        hazards = hazards._replace(rows=row(far)[None])
        waypoint = optimiser.waypoint_for(window, *twist)
        plan = optimiser.choose(
            initial, np.empty((0, 2)), 0.0, [waypoint], twist, hazards=hazards
        ).commands
        if plan is not None and near:
            drive = profile, optimiser.dynamics.period, initial, plan
            assert fastest_touch(*drive, row(far), random) <= TOUCH_SPEED
            nearer = (fastest_touch(*drive, row(far - by), random) for by in (0.3, 0.6, 0.9, 1.2))
            tried, hits = tried + 1, hits + any(speed > TOUCH_SPEED for speed in nearer)
    assert hits >= tried / 3 >= 4


def test_the_search_finds_a_way_past_a_mover_and_a_bound_that_no_clear_plan_beats():
    profile, random = robots.JACKAL, np.random.default_rng(2)
    optimiser, swerved = Optimiser(profile, robots.PERIOD), 0
    for _ in range(40):
        initial = random_situation(profile, optimiser, random)
        window, ahead = optimiser.window(*initial.commands[-1]), random.uniform(0.8, 2.0)
        row = [[ahead, random.uniform(-0.8, 0.8), -0.3, 0.0, 0.05, 0.2, 0.25]]
        hazards = Hazards(np.array(row), 1, 0.0, swing_lever(profile.body), (0.0, 0.0), (0.0, 0.0))
        twist = tuple(window[:, 1] * (1, 0) + window.mean(axis=1) * (0, 1))
        waypoints = [optimiser.waypoint_for(window, *twist)]
        found = optimiser.choose(initial, np.empty((0, 2)), 0.0, waypoints, twist, hazards=hazards)
        if optimiser.avoids(initial, window, twist, hazards):
            assert found.peak == pytest.approx(twist, abs=0.01)
        elif found.peak:
            swerved += 1
            assert optimiser.avoids(initial, window, found.peak, hazards)
            assert found.lower_bound <= found.cost
    assert swerved >= 3


@pytest.mark.parametrize("kind", [Chaser, Lurker])
def test_movers_that_try_their_worst_are_never_run_into(kind):
    outcomes = [encounter(seed, kind) for seed in range(12)]
    assert not any(each.at_fault for each in outcomes)
    assert kind is Lurker or sum(each.closing is not None for each in outcomes) >= 2
    assert sum(each.top_speed > 0.55 for each in outcomes) >= 8


@pytest.mark.parametrize(
    ("kind", "told"), [(Chaser, {"max_speed": 0}), (Lurker, {"expect_hidden": "never"})]
)
def test_without_its_part_of_the_proof_such_a_mover_is_run_into(kind, told):
    assert any(encounter(seed, kind, **told).at_fault for seed in range(25))
