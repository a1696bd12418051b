"""The helm, the trajectory planner and the follower in one process, without ROS or a clock."""

import time
from collections.abc import Callable

from ivp_planner.helm.helm import Helm
from ivp_planner.helm.mission.definition import Mission
from ivp_planner.helm.warm_up import warm_up as warm_up_helm
from ivp_planner.model.commands import Command, Decision, Plan
from ivp_planner.model.profile import Profile
from ivp_planner.model.settings import HelmSettings
from ivp_planner.sensing.sensor_buffer import SensorBuffer
from ivp_planner.trajectory import planner
from ivp_planner.trajectory.follower import Follower
from ivp_planner.trajectory.warm_up import warm_up as warm_up_trajectory


class NavigationStack:
    """Messages take the turns that they take between the nodes.

    Attributes:
        sensor_buffers: the helm's and the planner's, each to be given every input.
        plan, decision, cycle_ms: the last cycle's, and how long both planners took.
        observers: called with the time and the command after each cycle.
    """

    def __init__(
        self,
        profile: Profile,
        settings: HelmSettings,
        mission: Mission | None = None,
        obeyed: bool = True,
    ) -> None:
        self.helm = Helm(profile, settings, mission)
        assert self.helm.navigator
        assert isinstance(self.helm.sensors, SensorBuffer)
        self.navigator, self.period = self.helm.navigator, settings.period
        self.planner = planner.TrajectoryPlanner(profile, self.period, obeyed)
        self.follower = Follower(profile.limits, self.period)
        self.sensor_buffers = self.helm.sensors, self.planner.sensors
        self.helm.sensors.twin = self.planner.sensors
        self.plan: Plan | None = None
        self.decision: Decision | None = None
        self.cycle_ms = 0.0
        self.observers: list[Callable[[float, Command], None]] = []

    def tick(self, now: float, due: float | None = None) -> Command:
        """Return the command for the tick that is `due`, by default now, and plan the next."""
        command, began = self.follower.tick(now if due is None else due), time.perf_counter()
        self.planner.add_command(command)
        self.plan = self.planner.cycle(now)
        if self.plan:
            self.follower.offer(self.plan)
        self.navigator.hindrance = self.planner.hindrance
        self.navigator.movers.tracks = self.planner.tracks
        self.decision = self.helm.cycle(now)
        self.planner.set_decision(self.decision)
        self.cycle_ms = 1e3 * (time.perf_counter() - began)
        for observer in self.observers:
            observer(now, command)
        return command


def warm_up(profile: Profile, mission: Mission | None = None) -> None:
    warm_up_helm(profile, mission)
    warm_up_trajectory()
