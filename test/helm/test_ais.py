"""Reports as AIS sends them: late, sparse, of any size, and sometimes wrong."""

import math

import numpy as np
import pytest

from ivp_planner.model.contacts import Contact, ContactSettings
from ivp_planner.sensing.contact_table import ContactTable
from test.support.scenarios.shipping import LAUNCH
from test.support.scenarios.waters import COARSE
from test.support.voyages import mission, mover, points, voyage

LEG = {"type": "waypoints", "points": [[500, 0]], "speed": 2.5, "capture_radius": 10}
BAD = [
    Contact("far", 0.0, 9000, 9000, math.nan, math.nan),
    Contact("far", 0.0, 9000, 9000, 102.3 * 1852 / 3600),
    Contact("far", 0.0, math.nan, 0.0),
    Contact("", 0.0, 9000, 9000),
    Contact("far", 1.7e9, 9000, 9000),
]


def launch(*movers, **keys):
    plan = mission(LEG, vehicle=LAUNCH, safety={"margin": 15}, choices=COARSE, **keys)
    return voyage(plan, *movers, speed=2.5)


@pytest.mark.parametrize("report", BAD)
def test_one_bad_report_is_named_and_the_others_are_still_avoided(report):
    trip = launch(mover("ship", 150, -270, math.pi / 2, 4.5, 10), contacts={"stale_after": 50})
    for _ in range(20):
        trip.step()
    trip.helm.contacts.add(report._replace(time=report.time + 19), 19)
    trip.step()
    assert (trip.helm.state.value, "a bad report" in trip.helm.reason) == ("running", True)
    assert (trip.run().outcome, trip.vessel.clearance > 14) == ("arrived", True)


def test_when_the_feed_breaks_it_heaves_to_and_still_dodges_the_ship_that_it_knows():
    trip = launch(contacts={"forget_after": 20, "forget_at_rest_after": 900})
    trip.helm.contacts.add(Contact("drifter", 0, 220, 0, -1.4, 0, 10), 0)
    gaps = []
    for now in range(160):
        trip.helm.contacts.add(Contact("other", now, math.nan, 0), now)
        trip.step()
        gaps.append(math.dist(trip.vessel.state.pose[:2], (220 - 1.4 * now, 0)) - 12.5)
    assert trip.helm.state.value == "waiting"
    assert trip.helm.reason.startswith("contacts are unusable")
    assert min(gaps) > 15


def test_a_ship_at_anchor_is_kept_between_its_reports_and_one_under_way_is_not():
    trip = launch()
    trip.helm.contacts.add(Contact("anchored", 0, 400, 0, 0.05, 0, 10), 0)
    trip.helm.contacts.add(Contact("gone", 0, 0, 900, 0, 4), 0)
    run = trip.run()
    assert (run.outcome, np.hypot(*(points(run) - (400, 0)).T).min() > 27) == ("arrived", True)
    assert [each.name for each in trip.helm.contacts.at(550)] == ["anchored"]
    assert trip.helm.contacts.at(600) == []


def test_a_size_comes_from_the_mission_then_the_report_then_the_sizes_then_the_default():
    table = ContactTable(ContactSettings(radius=1, radii={"a": 4}))
    for name in "abc":
        table.set_size(name, 2, 0.0)
    table.set_size("d", math.nan, 0.0)
    for name, radius in zip("abcd", (3, 3, 0, 0), strict=True):
        table.add(Contact(name, 0.0, 0, 0, radius=radius), 0.0)
    assert [each.radius for each in table.at(0.0)] == [4, 3, 2, 1]
    assert "ignored the radius nan" in table.warning(0.0)


def test_a_missing_velocity_is_taken_from_the_last_two_places():
    table = ContactTable(ContactSettings())
    for time in 0, 10:
        table.add(Contact("a", time, 3 * time, 0, math.nan, math.nan), time)
    assert table.at(12)[0][2:6] == (36, 0, 3, 0)


@pytest.mark.parametrize(("then", "kept"), [(20, 20), (9010, 9010)])
def test_a_leap_hides_no_ship_until_the_next_report_settles_it(then, kept):
    table = ContactTable(ContactSettings())
    table.add(Contact("a", 0, 0, 0, 1), 0)
    table.add(Contact("a", 10, 9000, 0, 1), 10)
    assert {each.name: each.x for each in table.at(10)} == {"a": 10, "a (after a leap)": 9000}
    table.add(Contact("a", 20, then, 0, 1), 20)
    assert [each.x for each in table.at(20)] == [kept]


def test_a_twist_in_the_wrong_frame_is_named_and_the_track_is_believed():
    table = ContactTable(ContactSettings())
    for time in range(0, 40, 10):
        table.add(Contact("a", time, 0, 4 * time, -4, 0), time)
    assert "in the contact's own frame" in table.warning(30)
    assert table.at(30)[0][4:6] == (0, 4)


def test_places_in_degrees_are_named():
    table = ContactTable(ContactSettings())
    for time in 0, 10:
        table.add(Contact("a", time, -123.2, 48.5 + 4 * time / 111e3, 0, 4), time)
    assert "not in degrees" in table.warning(10)
