"""The four encounters of section 7.4 of Benjamin's thesis, on a made-up chart.

The vessel sails north, past an island whose western side is slightly the shorter. A contact comes
from the north-west. Only its one manoeuvre differs from test to test.
"""

import math

import numpy as np
import pytest

from test.support.seas import SHIP
from test.support.voyages import crossings, mission, mover, points, voyage

FIRST_COURSE, EAST, FULL_SPEED = -0.5, 0.0, 15.0


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    heights, chart = np.full((54, 60), -50), tmp_path_factory.mktemp("thesis") / "island.asc"
    heights[18:21, 24:37] = 5
    header = "ncols 60\nnrows 54\nxllcorner -30000\nyllcorner -10000\ncellsize 1000"
    np.savetxt(chart, heights, "%d", header=header, comments="")
    return mission(
        {"type": "shortest", "destination": [0, 40000], "capture_radius": 500},
        {"type": "safest", "distance": 2400},
        {"type": "quickest", "priority": 22},
        {"type": "boldest", "priority": 100},
        {"type": "steadiest"},
        vehicle=SHIP,
        safety={"margin": 300},
        frequency=1 / 40,
        chart=str(chart),
        choices={"max_duration": 2400, "durations": 40},
    )


def outcome(plan, *changes):
    contact = mover("contact", -8500, 11500, FIRST_COURSE, 10.0, 20.0, changes)
    run = voyage(plan, contact, start=(0, 0, math.pi / 2), speed=FULL_SPEED, limit=9000).run()
    assert (run.outcome, run.clearance > 1500) == ("arrived", True)
    x, y = points(run).T
    (ahead,) = crossings(run, contact)
    slowest = min(state.speed for state in run.track[:-1])
    assert run.track[-2].speed > FULL_SPEED - 0.1
    return (
        "ahead" if ahead > 0 else "astern",
        "full speed" if slowest > FULL_SPEED - 0.1 else "slowed" if slowest < 12 else slowest,
        "west" if np.interp(24500, y, x) < 0 else "east",
    )


def test_it_uses_its_speed_to_cross_ahead_of_a_steady_contact(plan):
    assert outcome(plan) == ("ahead", "full speed", "west")


def test_after_an_early_turn_it_slows_and_passes_astern(plan):
    assert outcome(plan, (200, EAST, 10)) == ("astern", "slowed", "west")


def test_after_the_same_turn_made_late_it_takes_the_other_side_of_the_island(plan):
    assert outcome(plan, (400, EAST, 10)) == ("ahead", "full speed", "east")


def test_after_a_speed_up_it_slows_and_passes_astern(plan):
    assert outcome(plan, (40, FIRST_COURSE, 20)) == ("astern", "slowed", "west")
