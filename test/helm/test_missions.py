"""Missions: phases, updates, faults, explanations, and refusals."""

import json
import math
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from ivp_planner.errors import InputError
from ivp_planner.formats.config.mission import MissionFile, read_mission
from ivp_planner.helm import Behaviour, Limit, Vote
from ivp_planner.helm.behaviours import BUILT_IN
from ivp_planner.helm.mission.conditions import parse_condition
from ivp_planner.model.pose import Pose
from ivp_planner.model.settings import HelmSettings
from ivp_planner.sim.simulation import Simulation
from ivp_planner.solvers import ivp
from test.support.command_line import ivp_planner, refusal
from test.support.environment import ROOT
from test.support.robots import JACKAL
from test.support.voyages import BOAT, mission, mover, points, voyage
from test.support.yards import wall, yard

CRUISE = {"type": "constant_speed", "speed": 2}
FLAGS = {"armed": True, "mode": "survey", "fuel": 0.4}


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("ARMED and Mode == 'Survey'", True),
        ("not armed or fuel > 0.5", False),
        ("armed and (mode != 'survey' or -1 < fuel <= 0.4)", True),
        ("armed == false", False),
    ],
)
def test_conditions(text, holds):
    assert parse_condition(text, FLAGS)(FLAGS) is holds


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("mode == survey", "unknown flag 'survey'"),
        ("mode = 'survey'", "compare with =="),
        ("fuel", "a number, not true or false"),
        ("mode > 3", "compares a number with text"),
        ("print('hello')", "only flags"),
        ("(" * 140 + "armed", "not a condition"),
        ("not " * 99 + "armed", "longer than"),
    ],
)
def test_bad_conditions(text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        parse_condition(text, FLAGS)


def test_phases_follow_one_another_without_a_stop_and_can_go_round():
    def leg(name, point, then):
        keys = {"name": name, "when": f"leg == '{name}'", "then": {"leg": then}}
        return {"type": "waypoints", "points": [point], "speed": 3} | keys

    plan = mission(leg("out", [60, 0], "back"), leg("back", [0, 0], "out"), flags={"leg": "out"})
    trip, legs = voyage(plan), []
    for _ in range(150):
        assert trip.step()
        legs += [trip.helm.scheduler.flags["leg"]] * (
            legs[-1:] != [trip.helm.scheduler.flags["leg"]]
        )
    assert legs[:4] == ["out", "back", "out", "back"]


def test_a_paused_behaviour_carries_on_and_an_update_is_all_or_nothing():
    route = {"type": "waypoints", "points": [[30, 0], [300, 0]], "speed": 3, "when": "not hold"}
    trip = voyage(
        mission(route, {"type": "station", "speed": 2, "when": "hold"}, flags={"hold": False})
    )

    def after(seconds, **changes):
        trip.helm.update(changes)
        return [trip.step() for _ in range(seconds)][-1]

    after(20)
    for _ in range(2):  # the station is each time where it is told to hold
        here = trip.vessel.state.pose
        after(60, flags={"hold": True})
        assert trip.vessel.state.pose.distance_to(here) <= 7
        assert after(30, flags={"hold": False}, behaviours={"waypoints": {"speed": 2}}).speed == 2
        assert trip.helm.reason == "waypoints (point 2 of 2)"
    assert after(1, flags={"hold": True}, behaviours={"waypoints": {"type": "loiter"}}) is None
    assert (trip.helm.state.value, trip.helm.scheduler.flags) == ("fault", {"hold": False})
    assert after(1).speed == 2


class Faulty(Behaviour):
    how: str

    def rate(self, now):
        if now.time == 3:
            other = ivp.Domain(ivp.Variable("speed", 0, 1, 2))
            return {
                "raises": lambda: 1 / 0,
                "number": lambda: 7,
                "nan": lambda: Limit(math.nan),
                "domain": lambda: Vote(ivp.ramp(other, "speed", 0, 1)),
                "vetoes": lambda: ivp.fit(now.domain, lambda s: s * 0 - math.inf, over=["speed"]),
            }[self.how]()


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ("raises", "ZeroDivisionError"),
        ("number", "gave int"),
        ("nan", "finite"),
        ("domain", "now.domain"),
    ],
)
def test_a_faulty_behaviour_stops_the_vehicle_and_is_named(how, cause):
    trip = voyage(mission(CRUISE, {"type": f"{__name__}:Faulty", "name": "mine", "how": how}))
    assert [trip.step() is None for _ in range(6)] == [False] * 3 + [True] * 3
    assert re.match(f"behaviour mine: .*{cause}", trip.helm.reason)
    trip.helm.update({})
    assert trip.step()


def test_a_veto_of_everything_is_overruled_and_named():
    trip = voyage(mission(CRUISE, {"type": f"{__name__}:Faulty", "name": "mine", "how": "vetoes"}))
    assert [trip.step().speed for _ in range(4)] == [2] * 4
    assert (trip.helm.state.value, trip.helm.reason[-4:]) == ("least_bad", "mine")


def test_the_decision_is_the_best_that_the_limits_allow_and_is_explained():
    route = {"type": "waypoints", "points": [[300, 0]], "speed": 4}
    choices = {"courses": 36, "speeds": 6, "durations": 3}
    plan = mission(route, {"type": "safest", "priority": 40}, {"type": "boldest"}, choices=choices)
    trip = voyage(plan, mover("tug", 80, 0, math.pi, 2), speed=4.0)
    trip.step()
    arbitration = trip.helm.arbitration
    totals = {
        point: sum(each.weight * each.function.at(point) for each in arbitration.weighted_votes)
        for point in np.ndindex(*trip.helm.domain.shape)
        if arbitration.allowed[point[:2]]
    }
    says = {say.name: say for say in arbitration.explain()}
    assert sum(say.weight * say.score for say in says.values()) == pytest.approx(
        max(totals.values())
    )
    course = says["waypoints course"]
    assert (course.preferred, course.best_score) == (
        {"course": pytest.approx(0)},
        pytest.approx(100),
    )
    assert (course.score < 100, says["safest tug"].weight) == (True, 40)


def test_a_mission_in_another_frame_is_sailed_in_that_frame():
    trip = voyage(mission({"type": "waypoints", "points": [[50, 80]], "speed": 3}, frame="map"))
    trip.helm.odom_in_mission = odom = Pose(100.0, 20.0, 2.0)
    assert math.dist(odom.to_parent(points(trip.run())[-1]), (50, 80)) <= 3


def test_a_ground_robot_runs_a_mission_and_then_takes_its_goal():
    patrol = {"type": "waypoints", "points": [[2, 2]], "speed": 1, "capture_radius": 0.3}
    patrol |= {"then": {"seen": True}, "slip_radius": 0}
    plan = mission(patrol, {"type": "goal", "when": "seen"}, flags={"seen": False}, vehicle=None)
    sim = Simulation(JACKAL, yard(wall((4, 0), (4, 2))), HelmSettings(), mission=plan)
    sim.helm.odom_in_mission = Pose(yaw=math.pi / 2)
    assert sim.run().outcome == "arrived"
    assert np.hypot(*(points(sim.monitor.run) - (2, -2)).T).min() < 0.35


def test_a_ground_robot_patrols_round_obstacles_and_names_a_point_it_cannot_reach():
    patrol = {"type": "goal", "points": [[4, 0], [0, 0.5], [2, 0]]}
    world = replace(yard(wall((2, -1), (2, 1))), goal=None)
    run = Simulation(JACKAL, world, HelmSettings(), mission=mission(patrol, vehicle=None)).run()
    assert re.match("behaviour goal: .*point 3: the goal is in an obstacle", run.reason)
    assert points(run)[:, 0].max() > 3.7
    assert math.dist(points(run)[-1], (0, 0.5)) < 0.3


def test_a_ground_robot_that_is_stuck_under_another_behaviour_says_so():
    plan = mission({"type": "waypoints", "points": [[6, 0]], "speed": 1}, vehicle=None)
    world = replace(yard(wall((0, 0.5), (1, 0.5), (1, -0.5), (0, -0.5))), goal=None)
    settings = HelmSettings(movement_time_allowance=2)
    run = Simulation(JACKAL, world, settings, time_limit=20, mission=plan).run()
    assert (run.outcome, run.reason[:23]) == ("failed", "could not make progress")


@pytest.mark.parametrize(
    ("entry", "keys", "cause"),
    [
        (CRUISE, {"version": 2}, "version: this release reads mission format 1"),
        (
            CRUISE,
            {"vehicle": BOAT | {"drauht": 1}},
            "vehicle.drauht: unknown key; did you mean draught",
        ),
        (CRUISE, {"vehicle": None}, "vehicle: missing"),
        (CRUISE, {"flags": {"a`b": 1}}, "flags: a name must not be empty, or hold a backtick"),
        (CRUISE, {"chart": "nowhere.asc"}, "nowhere.asc: no such file"),
        ({"type": "waypoint"}, {}, "type: unknown behaviour 'waypoint'; did you mean waypoints?"),
        ({"type": "math:pi"}, {}, "not a subclass"),
        ({"type": "absent:Thing"}, {}, "No module named 'absent'"),
        ({"type": "goal"}, {}, "behaviours.goal: a goal needs a robot"),
        ({"type": "constant_depth", "depth": 3}, {}, "depth: vehicle.max_depth is only 0"),
        (CRUISE | {"speed": -1}, {}, "behaviours.constant_speed: speed: input should be greater"),
        (CRUISE | {"when": "go"}, {}, "when: unknown flag 'go'"),
        (CRUISE | {"then": {"done": 1}}, {"flags": {"done": False}}, "then.done: expected true or"),
        ({"type": "station", "speed": 1, "point": {"lat": 1, "lon": 2}}, {}, "point: a latitude"),
        ({"type": "keep_out", "polygon": [[0, 0], [1, 1], [1, 0], [0, 1]]}, {}, "edges cross"),
    ],
)
def test_a_bad_mission_is_refused_with_file_key_and_cause(entry, keys, cause):
    with pytest.raises(InputError, match=f"mission.yaml: .*{re.escape(cause)}"):
        voyage(mission(entry, **keys))


@pytest.mark.parametrize("name", ["survey", "transit"])
def test_the_shipped_missions_complete(name, tmp_path):
    world, picture = ROOT / "config/missions/traffic.json", tmp_path / "run.png"
    result = ivp_planner("sim", world, "--mission", name, "--json", "--picture", picture)
    assert (json.loads(result.stdout)["arrived"], picture.stat().st_size > 10_000) == (1, True)
    assert "unknown mission" in refusal("sim", world, "--mission", f"{name}s")


def test_after_warming_up_a_mission_loads_no_kernel():
    code = """if True:
        import gc, numba, test.support.voyages as v
        from ivp_planner.helm.warm_up import warm_up
        def loaded():
            found = (k for k in gc.get_objects() if isinstance(k, numba.core.dispatcher.Dispatcher))
            return {(k.__name__, signature) for k in found for signature in k.signatures}
        zone = {"type": "keep_out", "polygon": [[560, -60], [590, -60], [590, 0]]}
        plan = v.mission(
            {"type": "shortest", "destination": [2600, 300]},
            {"type": "waypoints", "points": [[620, -30]], "speed": 3},
            zone, {"type": "colregs"}, *v.PREFERENCES, chart=CHART,
        )
        warm_up(None, plan)
        before = loaded()
        v.voyage(plan, v.mover("a", 600, -150, 2.0, 2.0), start=(500, -30, 0), limit=60).run()
        assert len(before) > 15 and loaded() == before, loaded() - before
    """.replace("CHART", repr(str(ROOT / "config/missions/islands.asc")))
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def test_the_manual_has_every_key_and_type():
    from ivp_planner.formats.maps.chart import ChartSource

    page, plan = (ROOT / "docs/missions.md").read_text(), read_mission("survey")
    records = (
        MissionFile,
        ChartSource,
        *map(type, (plan.vehicle, plan.choices, plan.safety, plan.contact_settings)),
    )
    keys = [record.spellings.get(key, key) for record in records for key in record.model_fields]
    assert [key for key in keys if f"`{key}`" not in page] == []
    for name, kind in BUILT_IN.items():
        (row,) = (
            line
            for line in page.split("## Types")[1].splitlines()
            if line.startswith(f"| `{name}`")
        )
        assert all(f"`{key}`" in row for key in kind.model_fields.keys() - {"priority"}), name
