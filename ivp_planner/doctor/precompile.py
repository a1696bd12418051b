"""Fills the kernels' cache with all that a node can come to need."""

from collections.abc import Callable

import numpy as np

from ivp_planner import speed
from ivp_planner.arm import Arm
from ivp_planner.emergency_stop import planner as road_planner
from ivp_planner.emergency_stop.indoor import planner as floor_planner
from ivp_planner.formats.config.mission import read_mission
from ivp_planner.formats.config.profile import read_profile
from ivp_planner.formats.config.scenario import read_scenario
from ivp_planner.helm import warm_up as helm
from ivp_planner.model.kinematic_tree import Joint, JointKind, KinematicTree
from ivp_planner.model.maps.chart import Chart
from ivp_planner.model.maps.geodesy import Datum
from ivp_planner.sensing import lidar_obstacles
from ivp_planner.solvers import alphabb, bernstein, ivp
from ivp_planner.trajectory import warm_up as trajectory

# A kernel's types are the same for every robot and mission, so the shipped ones serve for all.
_ROBOT = "jackal"


def _helm() -> None:
    helm.warm_up(read_profile(_ROBOT), read_mission("transit"))
    helm.warm_up(None, read_mission("survey"))
    degrees = np.array([0.0, 0.001])
    Chart.of_degrees(np.ones((2, 2)), degrees, degrees, Datum(0.0, 0.0))


def _speed() -> None:
    speed.warm_up()
    helm.warm_up_paths(read_profile(_ROBOT))


def _stop() -> None:
    scenario, profile = read_scenario(), read_profile(_ROBOT)
    road_planner.warm_up(scenario)
    floor_planner.warm_up(profile, scenario.indoor)
    lidar_obstacles.warm_up(profile)


def _ik() -> None:
    Arm(KinematicTree("ab", [Joint("hinge", JointKind.CONTINUOUS, "a", "b")]), "b")


def _solvers() -> None:
    domain = ivp.Domain(ivp.Variable("x", 0, 1, 2))
    ivp.solve([ivp.fit(domain, lambda x: x)])
    bernstein.minimize(bernstein.Polynomial([[1, 1]]), [[0, 1]])
    alphabb.find_minima("x", {"x": (0, 1)})


# In this order, two jobs seldom compile the same kernel.
PARTS: dict[str, Callable[[], None]] = {
    "helm": _helm,
    "trajectory": trajectory.warm_up,
    "speed": _speed,
    "ik": _ik,
    "stop": _stop,
    "solvers": _solvers,
}
