"""Names as typed, updates that add and remove, and the keys that MOOS-IvP's users look for."""

import math

import numpy as np
import pytest
import shapely

from ivp_planner.errors import InputError
from ivp_planner.formats.config.mission import read_mission
from ivp_planner.formats.text.documents import parse_named
from ivp_planner.helm.mission.conditions import parse_condition
from test.support.scenarios.waters import SQUARE, afloat
from test.support.voyages import mission, points

START = "version: 1\nvehicle: {radius: 1, max_speed: 3, acceleration: 1, turn_rate: 1}\n"
LEG = {"type": "waypoints", "points": [[100, 0]], "speed": 2}


def typed(tmp_path, text):
    (tmp_path / "mission.yaml").write_text(START + text)
    return read_mission(str(tmp_path / "mission.yaml"))


@pytest.mark.parametrize(
    "name", ["235012345", "002320001", "1.10", "1e5", "0x1F", "no", "2024-01-02"]
)
def test_a_name_stays_as_it_is_typed(tmp_path, name):
    entry = f"{{type: trail, name: {name}, contact: {name}, distance: 5}}"
    plan = typed(tmp_path, f"contacts: {{radii: {{{name}: 9}}}}\nbehaviours: [{entry}]")
    (task,) = plan.tasks
    assert (task.behaviour.contact, task.name) == (name, name.lower())
    assert plan.contact_settings.radii == {name.lower(): 9}
    helm = afloat(LEG).helm
    helm.update(
        parse_named(f"behaviours: {{{name}: {{type: trail, contact: {name}, distance: 5}}}}", "")
    )
    assert helm.scheduler.runs[name.lower()].behaviour.contact == name
    helm.update(parse_named(f"remove: [{name}]", ""))
    assert (helm.halt, list(helm.scheduler.runs)) == (None, ["waypoints"])


def test_a_section_whose_lines_are_commented_out_is_absent(tmp_path):
    plan = typed(
        tmp_path, "safety:\n  # margin: 8\nflags:\ncontacts:\nbehaviours: [{type: safest}]"
    )
    assert (plan.safety.margin, plan.flags) == (None, {})


@pytest.mark.parametrize(
    "name", ["return", "is", "on", "station-keep", "2nd.leg", "speed", "`not`", "`7`"]
)
def test_a_flag_may_have_any_name(tmp_path, name):
    bare = name.strip("`")
    plan = typed(
        tmp_path, f"flags: {{{bare}: true}}\nbehaviours: [{{type: safest, when: 'not {name}'}}]"
    )
    assert [plan.tasks[0].when({bare: each}) for each in (True, False)] == [False, True]


def test_text_in_quotes_is_no_flag_and_errors_use_the_flags_own_name():
    flags = {"return": "return"}
    assert parse_condition('return == "return"', flags)(flags)
    with pytest.raises(InputError, match=r"^return is text"):
        parse_condition("not return", flags)


@pytest.mark.parametrize(
    ("places", "datum"),
    [
        ([[48.51, -123.21]], [48.5, -123.2]),
        ([[-123.21, 48.51]], [48.5, -123.2]),
        ([[48.5102, -123.2113], [48.5131, -123.2087]], None),
    ],
)
def test_degrees_that_are_typed_as_metres_are_refused(places, datum):
    with pytest.raises(InputError, match="points: these look like degrees"):
        mission(LEG | {"points": places}, datum=datum)
    assert mission(LEG | {"points": [*places, [10.5, 20.5]]}, datum=datum)


def test_an_obstacle_is_added_and_removed_under_way():
    trip = afloat(LEG | {"points": [[100, 0], [0, 0]], "lead": 10})
    trip.step()
    trip.helm.update({"behaviours": {"buoy": {"type": "keep_out", "centre": [50, 0], "radius": 8}}})
    while "point 2" not in trip.helm.reason:
        trip.step()
    out = len(trip.monitor.run.track)
    trip.helm.update({"remove": "buoy"})
    gaps = np.hypot(*(points(trip.run()) - (50, 0)).T)
    assert (gaps[:out].min() > 8 + 1.5 + 2, gaps[out:].min() < 2) == (True, True)


def test_a_bad_addition_or_removal_changes_nothing():
    helm = afloat(LEG).helm
    for update, cause in (
        ({"remove": ["waypoints", "waypoint"]}, "did you mean 'waypoints'"),
        ({"remove": "waypoints", "behaviours": {"a": {"type": "keep_out"}}}, "either a polygon"),
        ({"behaviours": {"a": {"radius": 1}}}, "give a type to add one"),
        ({"behaviours": {str(n): {"type": "safest"} for n in range(200)}}, "limit of 200"),
    ):
        helm.update(update)
        assert (cause in helm.halt, list(helm.scheduler.runs)) == (True, ["waypoints"])


def test_waypoints_run_in_reverse_and_count_at_a_capture_line():
    leg = LEG | {"points": [[60, 0], [20, 0]], "order": "Reverse", "capture_radius": 0.01}
    run = afloat(leg | {"slip_radius": 0, "capture_line": True}, speed=2, current=0.3j).run()
    assert (run.outcome, run.seconds < 35) == ("arrived", True)
    assert points(run)[-1, 0] == pytest.approx(60, abs=1.5)


@pytest.mark.parametrize(
    ("clockwise", "corners"), [(False, SQUARE), (True, SQUARE), (True, SQUARE[::-1])]
)
def test_it_loiters_round_a_polygon_in_the_sense_that_is_asked(clockwise, corners):
    loiter = {"type": "loiter", "polygon": corners, "speed": 2.5, "clockwise": clockwise}
    track = points(afloat(loiter, start=(5, -45, 1.5), limit=125).run())[40:]
    turned = np.unwrap(np.arctan2(track[:, 1], track[:, 0]))
    assert (turned[-1] - turned[0]) * (-1 if clockwise else 1) > math.tau
    assert shapely.distance(shapely.LinearRing(SQUARE), shapely.points(track)).max() < 4


def test_a_station_is_approached_at_its_transit_speed_and_a_speed_limit_caps_that():
    station = {"type": "station", "point": [90, 0], "speed": 0.6, "transit_speed": 3}
    for others, top in ((), 3), (({"type": "speed_limit", "speed": 1.5},), 1.4):
        run = afloat(station, *others, limit=110).run()
        assert max(state.speed for state in run.track) == pytest.approx(top, abs=0.01)
        assert 86 <= points(run)[-1, 0] == points(run)[:, 0].max() < 90


def test_a_vehicles_keys_have_an_older_spelling_too(tmp_path):
    def vehicle(keys):
        entries = f"vehicle: {{radius: 1, max_speed: 3, acceleration: 1, {keys}}}"
        (tmp_path / "m.yaml").write_text(f"version: 1\n{entries}\nbehaviours: [{{type: safest}}]")
        return read_mission(str(tmp_path / "m.yaml")).vehicle

    new = vehicle("max_turn_rate: 0.5, Min_Turning_Radius: 4, reaction_time: 2")
    assert new == vehicle("turn_rate: 0.5, turning_radius: 4, reaction: 2")
    assert (new.turn_rate, new.turning_radius, new.reaction) == (0.5, 4, 2)
    for keys, cause in (
        ("reaction: 2", "vehicle.max_turn_rate: missing"),
        ("max_turn_rat: 1", "did you mean max_turn_rate"),
        ("max_turn_rate: 1, turn_rate: 2", "max_turn_rate is given under two spellings"),
    ):
        with pytest.raises(InputError, match=cause):
            vehicle(keys)
