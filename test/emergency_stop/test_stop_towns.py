"""Stops among junctions, crossings, rails and narrow shoulders, judged by independent code."""

import cmath
import math

import numpy as np
import pytest

from ivp_planner.emergency_stop.check import faults_of
from ivp_planner.emergency_stop.manoeuvre import braked_blind
from ivp_planner.emergency_stop.planner import StopPlanner
from ivp_planner.emergency_stop.traffic import predict
from ivp_planner.formats.hdmap.reader import parse_hdmap, read_hdmap
from ivp_planner.model.contacts import Contact
from ivp_planner.model.pose import Pose
from ivp_planner.numerics.arrays import NO_DISCS
from ivp_planner.numerics.plane import arc_lengths
from ivp_planner.solvers.status import Status
from test.support.oracles.road_judge import Judge, is_untold, sweep
from test.support.roads import SCENARIO, path_loads
from test.support.scenarios.towns import lane, opendrive, rail, road, town


def planner_for(text, side="auto"):
    return StopPlanner(parse_hdmap(text, "map", None, side), SCENARIO)


def street(*outer, objects="", inside="", **options):
    """One lane eastwards at y = -1.75, and what lies to its right."""
    return road(
        1,
        0j,
        1,
        1500,
        right=lane(-1, "driving", 3.5, inside=inside) + "".join(outer),
        objects=objects,
        **options,
    )


def end_of(text, speed=12.0, contacts=(), start=(100, -1.75, 0)):
    stop = planner_for(text).plan(Pose(*start), speed, contacts)
    return *stop.manoeuvre.path.points[-1], stop


def check_sweep(text, count):
    planner, placed = planner_for(text), 0

    def plan(pose, speed, height):
        return planner.plan(Pose(*pose), speed, height=height)

    for query, stop, faults, avoidable in sweep(text, plan, count):
        assert not avoidable, (query, faults, stop.note)
        assert not (faults and stop.place), (query, faults)
        assert not is_untold(faults, stop.note), query
        placed += stop.status is Status.OPTIMAL
    return placed / count


@pytest.mark.parametrize("seed", range(2))
def test_no_stop_in_a_generated_town_does_harm_that_it_could_avoid(seed):
    assert check_sweep(town(seed), 40) > 0.7


@pytest.mark.long
def test_nor_does_one_on_a_public_map(shared):
    files = sorted(
        each for each in (shared / "data/hdmaps").iterdir() if each.suffix in (".xodr", ".osm")
    )
    assert len(files) == 16
    assert np.mean([check_sweep(each.read_text(), 8) for each in files]) > 0.7


def test_the_check_and_the_judge_agree_on_careless_braking():
    text, random = town(2, size=2), np.random.default_rng(0)
    model, judge, seen = planner_for(text).model, Judge(text), []
    traffic = predict(model, (), Pose(), NO_DISCS)
    for x, y, yaw, _, speed, _ in judge.poses(random, 120, 15.0):
        way = braked_blind(Pose(x, y, yaw), speed, random.normal(0, 0.08), SCENARIO.vehicle)
        note = " ".join(
            each.text for each in faults_of(way, yaw, model.ground, SCENARIO.vehicle, traffic)
        )
        faults = judge.faults(np.column_stack([way.path.points, way.path.speeds]), yaw, 0.0)
        assert not is_untold(faults, note)
        seen.append(
            (
                bool(note),
                *(each in faults for each in ("leaves the road", "rests in a forbidden place")),
            )
        )
    told, left, rested = np.array(seen).T
    assert min(left.sum(), rested.sum(), (~told).sum()) > 8
    assert (told & ~left & ~rested).mean() < 0.1


def test_a_turn_that_is_too_tight_for_the_speed_is_not_taken():
    own = {"right": lane(-1, "driving", 3.5)}
    text = opendrive(
        road(1, 0j, 1, 100, **own),
        road(2, 100 + 0j, 1, 20, junction=1, **own),
        road(3, 100 + 0j, 1, 5 * math.pi, bend=-0.1, junction=1, **own),
        road(4, 120 + 0j, 1, 200, **own),
        road(5, 110 - 10j, -1j, 200, right=lane(-1, "driving", 3.5) + lane(-2, "stop", 3)),
    )
    for x in range(50, 100, 4):
        *_, stop = end_of(text, 13.9, start=(x, -1.75, 0))
        assert path_loads(stop.manoeuvre.path)[1].max() <= 3.0001
        assert not 97.6 < stop.manoeuvre.path.points[-1, 0] < 122.4 or stop.place.pull_over


def test_braking_for_a_stopped_car_keeps_to_the_bend():
    text = opendrive(road(1, 0j, 1, 300, right=lane(-1, "driving", 3.5), bend=0.01))
    start, wreck = (100j - 101.75j * cmath.exp(1j * turn) for turn in (0.2, 0.63))
    contacts = [Contact("wreck", 0.0, wreck.real, wreck.imag, radius=1.0)]
    *_, stop = end_of(text, 15.0, contacts, (start.real, start.imag, 0.17))
    assert stop.status is Status.INFEASIBLE
    assert np.abs(np.abs(stop.manoeuvre.path.points @ (1, 1j) - 100j) - 101.75).max() < 0.3
    assert path_loads(stop.manoeuvre.path)[1].max() <= 3.0001


def test_if_the_limits_cannot_be_kept_it_stays_on_the_road_and_says_so():
    text = opendrive(road(1, 0j, 1, 200, right=lane(-1, "driving", 3.5), bend=1 / 48.25))
    *_, stop = end_of(text, 16.0, start=(0.1, -1.75, 0))
    assert stop.status is Status.INFEASIBLE
    assert "the least harmful way; too fast for the bend" in stop.note
    assert np.abs(np.abs(stop.manoeuvre.path.points @ (1, 1j) - 48.25j) - 50).max() < 0.8


def test_no_lap_is_driven_for_a_better_place_behind():
    own, halves = lane(-1, "driving", 3.5), 50 * math.pi
    text = opendrive(
        road(1, 0j, 1, 100, right=own + lane(-2, "stop", 3)),
        road(2, 100 + 0j, 1, halves, right=own, bend=0.02),
        road(3, 100 + 100j, -1, 100, right=own),
        road(4, 100j, -1, halves, right=own, bend=0.02),
    )
    *_, stop = end_of(text, 8.0, start=(95, -1.75, 0))
    assert (stop.status, arc_lengths(stop.manoeuvre.path.points)[-1] < 40) == (Status.OPTIMAL, True)


@pytest.mark.parametrize(
    "text",
    [
        opendrive(
            street(),
            road(2, 125 - 50j, 1j, 100, left=lane(1, "rail", 3), right=lane(-1, "tram", 3)),
        ),
        opendrive(street(objects='<object type="crosswalk" s="125" t="0" length="6" width="9"/>')),
        opendrive(
            street(
                objects='<object type="crosswalk" s="125" t="0" hdg="1.5708"><outline>'
                + "".join(
                    f'<cornerLocal u="{u}" v="{v}"/>'
                    for u, v in [(-5, -3), (5, -3), (5, 3), (-5, 3)]
                )
                + "</outline></object>"
            )
        ),
    ],
    ids=["railway", "crosswalk", "outline"],
)
def test_it_never_rests_on_a_crossing(text):
    planner = planner_for(text)
    for speed in np.arange(6, 15, 0.5):
        assert (
            not 119.6 < planner.plan(Pose(100, -1.75), speed).manoeuvre.path.points[-1, 0] < 130.4
        )


@pytest.mark.parametrize("width", [0.5, 1.2, 2.0, 2.2])
def test_it_goes_as_far_over_as_a_narrow_shoulder_allows(width):
    _, y, stop = end_of(opendrive(street(lane(-2, "shoulder", width))))
    assert 0.15 <= y - 0.95 + 3.5 + width <= 0.22
    assert (stop.status, stop.place.category) == (Status.OPTIMAL, "narrow_shoulder")
    assert stop.place.pull_over == (not stop.note) == (width > 2.1)


def test_a_rail_or_a_post_on_the_shoulder_counts():
    shoulder = lane(-2, "shoulder", 3.0)
    assert end_of(opendrive(street(shoulder, objects=rail(-3.6, 0, 1500))))[1] == pytest.approx(
        -1.75
    )
    assert end_of(opendrive(street(shoulder, objects=rail(-3.6, 0, 300))))[0] > 330
    x = end_of(opendrive(street(shoulder)))[0]
    post = f'<object type="pole" s="{x}" t="-5" radius="0.1"/>'
    assert abs(end_of(opendrive(street(shoulder, objects=post)))[0] - x) > 3


@pytest.mark.parametrize(
    ("own", "beside"),
    [
        ('<roadMark sOffset="0" type="curb"/><roadMark sOffset="300" type="solid"/>', ""),
        ("", '<height sOffset="0" inner="0.15" outer="0.15"/><height sOffset="300"/>'),
        (
            "",
            '<access sOffset="0" rule="allow" restriction="bus"/>'
            '<access sOffset="300" rule="deny" restriction="none"/>',
        ),
    ],
    ids=["kerb", "step", "buses only"],
)
def test_a_record_closes_only_its_own_part_of_a_lane(own, beside):
    x, y, _ = end_of(opendrive(street(lane(-2, "stop", 3.0, inside=beside), inside=own)))
    assert (320 < x < 380, y) == (True, pytest.approx(-5))


@pytest.mark.parametrize(
    "kind", [("bus", ""), ("driving", '<access rule="allow"><restriction type="bus"/></access>')]
)
def test_a_bus_lane_is_no_place_to_stand(kind):
    _, y, stop = end_of(opendrive(street(lane(-2, kind[0], 3.5, inside=kind[1]))))
    assert (y, stop.place.category) == (pytest.approx(-1.75), "right_lane")


def test_a_lane_that_narrows_to_nothing_leads_into_its_neighbour():
    through = lane(-1, "driving", 3.5)
    text = opendrive(
        road(1, 0j, 1, 100, right=through + lane(-2, "driving", 3.5)),
        road(2, 100 + 0j, 1, 70, right=through + lane(-2, "driving", 3.5, -0.05)),
        road(3, 170 + 0j, 1, 300, right=through),
    )
    judge = Judge(text)
    for x, speed in (80, 22.0), (95, 18.0), (110, 15.0), (120, 20.0):
        yaw = 0.025 * (x > 100)
        _, y, stop = end_of(text, speed, start=(x, -5.25 + yaw * (x - 100), yaw))
        path = stop.manoeuvre.path
        assert not judge.faults(np.column_stack([path.points, path.speeds]), yaw, 0.0), stop.note
        assert y > -4.5


def test_the_kerb_side_comes_before_the_median():
    def rest(lanes, kerb):
        right = lane(-1, "shoulder", 3) + "".join(
            lane(-2 - at, "driving", 3.5) for at in range(lanes)
        )
        text = opendrive(road(1, 0j, 1, 1500, right=right + lane(-9, "shoulder", kerb)))
        return end_of(text, 20.0, start=(100, -4.75, 0))[2].place.category

    assert rest(3, 3.0) == rest(1, 3.0) == "non_highway_hard_shoulder"
    assert (rest(3, 1.0), rest(3, 0.0)) == ("narrow_shoulder", "right_lane")
    assert rest(1, 0.0) == "median_shoulder"  # rather than block the only lane


def test_the_driving_side_is_read_across_a_median_and_can_be_overridden(shared):
    file = shared / "cases/stop/left_hand_divided_road/map.osm"
    for side, y in ("auto", 9.75), ("right", 2.75):
        stop = StopPlanner(read_hdmap(file, None, side), SCENARIO).plan(Pose(50, 6.25), 12.0)
        assert stop.place.position[1] == pytest.approx(y, abs=0.01)
    assert planner_for(opendrive(street()), "left").plan(Pose(300, -1.75, math.pi), 10.0).place


@pytest.mark.parametrize("name", ["crosswalk.osm", "no_stopping_area.osm"])
def test_lanelet_areas_are_kept_clear(shared, name):
    planner = StopPlanner(read_hdmap(shared / "cases/stop/halts_on_crossings" / name), SCENARIO)
    for speed in np.arange(6, 15, 0.5):
        assert not 39.6 < planner.plan(Pose(20.0), speed).manoeuvre.path.points[-1, 0] < 50.4


@pytest.mark.parametrize(
    ("speed", "gap", "y"), [(8, 15, -1.75), (3, 6, -1.75), (25, 12, -1.75), (12, 8, -5)]
)
def test_a_car_ahead_at_the_same_speed_forbids_nothing(speed, gap, y):
    text = opendrive(street(lane(-2, "shoulder", 3.0)))
    *_, stop = end_of(text, speed, [Contact("car", 0.0, 100 + gap, y, speed, 0.0, 1.0)])
    assert stop.place.pull_over
    assert stop.place.position[0] <= end_of(text, speed)[0] + 1e-6
