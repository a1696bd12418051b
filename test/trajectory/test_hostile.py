"""The safety claim as a whole; benchmarks/hostile.py runs many more of these drives."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from ivp_planner.model.body import Body
from ivp_planner.sensing import deskew
from ivp_planner.trajectory.free_space import grid, manager
from ivp_planner.trajectory.free_space.grid import FreeSpaceGrid
from test.support.hostile import Drive, scenario
from test.support.robots import changed


@pytest.mark.parametrize("first", range(0, 60, 15))
def test_no_free_cell_holds_an_obstacle_and_nothing_is_touched(first):
    outcomes = {seed: Drive(scenario(seed)).run() for seed in range(first, first + 15)}
    assert {seed: each.hole for seed, each in outcomes.items() if each.hole} == {}
    assert sum(each.metres for each in outcomes.values()) > 5
    assert min(each.least_gap for each in outcomes.values()) < 0.08


def test_a_seam_in_doubt_shifts_the_time_of_every_beam():
    case = scenario(1461)
    assert (case.profile.lidar.seam, case.scanners[0].first) == ((0, 0.15), 21)
    assert not Drive(case).run().hole


def finds_a_hole(wanted, believed=lambda profile: profile):
    cases = itertools.islice(filter(wanted, map(scenario, itertools.count())), 40)
    return any(Drive(case, believed(case.profile)).run().hole for case in cases)


def test_it_finds_a_start_that_is_granted_again(monkeypatch):
    def regrant(known, _, sweeps):
        if sweeps:
            known.grid.assume_start(*sweeps)
            known._lost = False

    monkeypatch.setattr(manager.FreeSpaceManager, "_regain", regrant)
    assert finds_a_hole(lambda case: any(each[1] in ("jump", "restart") for each in case.events))


def test_it_finds_a_start_that_overshoots(monkeypatch):
    monkeypatch.setattr(FreeSpaceGrid, "_errors", lambda space, sweep: (sweep.wander, 0.0))
    assert finds_a_hole(lambda case: True)


def test_it_finds_a_notch_that_is_taken_for_the_body(monkeypatch):
    monkeypatch.setattr(Body, "distance", Body.clearance)
    assert finds_a_hole(lambda case: len(case.outline) == 8)


def test_it_finds_a_blind_range_that_is_ignored():
    def sighted(profile):
        return changed(profile, lidar={"blind_range": 0.0})

    assert finds_a_hole(lambda case: case.profile.lidar.blind_range, sighted)


def test_it_finds_a_round_obstacle_between_two_beams(monkeypatch):
    def as_if_flat(angles, starts, ranges, narrowest, clear):
        clear_ranges(angles, starts, ranges, 1.3 * narrowest, clear)

    clear_ranges = grid.clear_ranges
    monkeypatch.setattr(grid, "clear_ranges", as_if_flat)
    assert finds_a_hole(lambda case: case.profile.lidar.narrowest_obstacle == 0.3)


def test_it_finds_a_seam_that_is_taken_as_closed(monkeypatch):
    def from_one_place(*arguments):
        sweep = place(*arguments)
        return replace(sweep, starts=np.zeros_like(sweep.starts), wander=0.0)

    place = deskew.deskew
    monkeypatch.setattr("ivp_planner.sensing.sensor_buffer.deskew", from_one_place)
    assert finds_a_hole(lambda case: case.scanners[0].seconds > 0.09)


def test_it_finds_too_near_read_as_clear():
    def trusting(profile):
        return changed(profile, lidar={"too_near": []})

    assert finds_a_hole(lambda case: case.profile.lidar.min_range > 0.1, trusting)


def test_it_finds_wrong_timing():
    def as_the_message_says(profile):
        return changed(profile, lidar={"beam_order": "as_listed", "stamp": "start"})

    assert finds_a_hole(lambda case: case.scanners[0].seconds > 0.09, as_the_message_says)


def test_it_finds_drift_that_is_not_allowed_for(monkeypatch):
    monkeypatch.setattr(grid.cells, "erode", lambda *_: None)
    assert finds_a_hole(lambda case: case.profile.odometry.position_per_metre > 0.05)
