"""Runs the helm's kernels once, so that none is compiled or loaded inside the control loop."""

from dataclasses import replace
from typing import Any

import numpy as np

from ivp_planner.helm.behaviours.shortest import Shortest
from ivp_planner.helm.following.reference_path import ReferencePath
from ivp_planner.helm.helm import Helm
from ivp_planner.helm.local_path.motions import motions_of, steering_table
from ivp_planner.helm.mission.definition import Choices, Mission
from ivp_planner.helm.mission.tasks import make_tasks
from ivp_planner.helm.routing.path_search import find_path
from ivp_planner.helm.routing.router import Router
from ivp_planner.model.contacts import Contact, Track
from ivp_planner.model.maps.chart import Chart
from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.pose import Pose, State
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Scan
from ivp_planner.model.settings import HelmSettings
from ivp_planner.model.vehicle import Vehicle
from ivp_planner.numerics.segments import squared_distance
from ivp_planner.sensing.sensor_buffer import SensorBuffer
from ivp_planner.sensing.tracking.motion import seen_through


def warm_up(profile: Profile | None, mission: Mission | None = None) -> None:
    if profile:
        _pursue_a_goal(profile)
        _plan_a_local_path(profile)
    if mission:
        _sail(mission)


def _pursue_a_goal(profile: Profile) -> None:
    helm, size = Helm(profile, HelmSettings()), 12 * profile.body.outer_radius + 2
    assert helm.navigator
    assert isinstance(helm.sensors, SensorBuffer)
    grid = OccupancyGrid(np.zeros((40, 40), np.int8), size / 20, Pose(-size, -size))
    helm.navigator.router.set_map(grid)
    helm.sensors.add_state(State(0.0, Pose()))
    ranges = np.full(628, size)
    ranges[200:400] = size / 3  # a blind corner
    for name in ("scan", "another"):
        helm.sensors.add_scan(Scan(0.0, 0.0, 0.01, 0.0, 1e4, ranges), name)
    helm.navigator.movers.tracks = [Track(1, 0.0, size / 3, 0.0, -1.0, 0.0, 0.25, 0.1, 0.1, False)]
    helm.contacts.add(Contact("other", 0.0, 0.0, 1.0), 0.0)
    helm.navigator.set_goal(Pose(size / 2))
    for _ in range(100):
        if helm.cycle(0.0):
            break
    helm.cycle(0.0)  # carries on the first one's manoeuvre
    helm.navigator.route()
    helm.navigator.router.costmap.obstacle_at(np.zeros(2))
    seen_through(helm.sensors.placed_sweeps()[0], np.ones((1, 2)), 0.1)
    squared_distance(1.0, 1.0, 1.0, 1.0)


def _plan_a_local_path(profile: Profile) -> None:
    """Steered wheels always need one."""
    for sees_behind in (False, True):
        motions = motions_of(profile, sees_behind, False)
        steering_table(motions.radius, motions.reverse, motions.cusp)
    limits = profile.limits.model_copy(update={"min_turning_radius": 1.0})
    helm = Helm(profile.model_copy(update={"limits": limits}), HelmSettings())
    assert helm.navigator
    assert isinstance(helm.sensors, SensorBuffer)
    helm.sensors.add_state(State(0.0, Pose()))
    helm.sensors.add_scan(Scan(0.0, 0.0, 0.01, 0.0, 1e4, np.full(628, 1e3)))
    helm.navigator.set_goal(Pose(1.0))
    for _ in range(100):
        if helm.cycle(0.0):
            break


def warm_up_paths(profile: Profile) -> None:
    """For finding and following whole paths."""
    router = Router(profile, 0.25)
    for _ in find_path(router, Pose(), Pose(1.0), 0.25):
        pass
    ReferencePath(np.array([Pose(), Pose(1.0), Pose(2.0, 0.5)], float), profile)


def _sail(mission: Mission) -> None:
    """A small mission with the same kinds of kernel. The user's own behaviours are not run."""
    kinds = [task.behaviour for task in mission.tasks]
    entries: list[dict[str, Any]] = [
        {"type": "waypoints", "points": [[20, 0]], "speed": 1},
        {"type": "safest"},
    ]
    if any(isinstance(each, Shortest) for each in kinds):
        entries.append({"type": "shortest", "destination": [20, 0]})
    # An update can add a zone to any mission, also one that the vehicle is in.
    entries.append({"type": "keep_out", "polygon": [[4, -2], [6, 0], [4, 2]]})
    chart = mission.chart and Chart(np.ones((30, 50), np.float32), 1.0, Pose(-4.0, -15.0))
    vehicle = Vehicle(radius=0.5, max_speed=2, acceleration=1, turn_rate=1, max_depth=1)
    small = Mission("warm-up", make_tasks(entries, {}, None, ""), vehicle=vehicle, chart=chart)
    helm = Helm(None, HelmSettings(), replace(small, choices=Choices(courses=36, speeds=5)))
    helm.sensors.add_state(State(0.0, Pose()))
    helm.contacts.add(Contact("other", 0.0, 0.0, 3.0, 1.0), 0.0)
    helm.cycle(0.0)
    assert helm.arbitration, helm.reason
    helm.update({"behaviours": {"keep_out": {"polygon": [[-4, -2], [6, 0], [-4, 2]]}}})
    helm.cycle(0.0)
