"""What a batch of runs shares: the robot, the mission and the map."""

import math
from dataclasses import replace
from pathlib import Path

from ivp_planner.errors import InputError
from ivp_planner.formats.config.mission import read_mission
from ivp_planner.formats.config.profile import read_profile, read_settings
from ivp_planner.formats.maps.occupancy import is_map_file, read_map
from ivp_planner.formats.maps.world import read_world
from ivp_planner.helm.behaviours.goal import Goal
from ivp_planner.helm.mission.tasks import Task
from ivp_planner.helm.warm_up import warm_up
from ivp_planner.model.maps.world import World
from ivp_planner.model.pose import Pose
from ivp_planner.model.settings import HelmSettings
from ivp_planner.navigation import stack
from ivp_planner.sim import simulation
from ivp_planner.sim.vessel_simulation import VesselSimulation
from ivp_planner.sim.worlds import load_world


class SimulationBatch:
    """With a robot the whole stack runs. With only a mission, the helm steers its vehicle."""

    def __init__(
        self,
        robot: str | None,
        mission: str | None,
        map_file: Path | None,
        time_limit: float | None,
    ) -> None:
        self._profile = read_profile(robot) if robot else None
        self._settings = read_settings(robot) if robot else HelmSettings()
        self._mission = read_mission(mission) if mission else None
        if time_limit is not None and not math.isfinite(time_limit):
            raise InputError("--time-limit is not finite")
        if map_file and not robot:
            raise InputError("--map needs --robot; a mission names its own chart")
        self._map, self._time_limit = read_map(map_file) if map_file else None, time_limit

    def world(self, path: Path, start: Pose | None, goal: Pose | None) -> World:
        if self._profile:
            world = load_world(path, self._profile, self._map, start, goal)
            # A map has no goal of its own, and the one made up for it would end the mission.
            made_up = is_map_file(path) and goal is None
            leads = self._mission is not None and any(map(_leads, self._mission.tasks))
            return replace(world, goal=None, goal_yaw=None) if made_up and leads else world
        if goal:
            raise InputError("--goal needs --robot; a mission says where to go")
        world = read_world(path)
        return replace(world, start=start.checked("the start") if start else world.start, goal=None)

    def warm_up(self) -> None:
        if self._profile:
            stack.warm_up(self._profile, self._mission)
        else:
            warm_up(None, self._mission)

    def start(self, world: World, seed: int) -> simulation.Simulation | VesselSimulation:
        if self._profile is None:
            assert self._mission is not None
            return VesselSimulation(self._mission, world, self._time_limit, seed)
        return simulation.Simulation(
            self._profile, world, self._settings, seed, self._map, self._time_limit, self._mission
        )


def _leads(task: Task) -> bool:
    """Say whether a behaviour moves the robot without being given a goal."""
    return bool(task.behaviour.points) if isinstance(task.behaviour, Goal) else task.behaviour.leads
