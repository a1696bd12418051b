"""The navigation stack on a simulated robot."""

from ivp_planner.errors import InputError
from ivp_planner.helm.helm import MissionState
from ivp_planner.helm.mission.definition import Mission
from ivp_planner.model.commands import Command
from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.maps.world import World
from ivp_planner.model.profile import Profile
from ivp_planner.model.settings import HelmSettings
from ivp_planner.navigation.stack import NavigationStack
from ivp_planner.sim.robot import SimulatedRobot
from ivp_planner.sim.run_monitor import Run, RunMonitor


class Simulation(NavigationStack):
    """The same seed gives the same run."""

    def __init__(
        self,
        profile: Profile,
        world: World,
        settings: HelmSettings,
        seed: int = 0,
        known_map: OccupancyGrid | None = None,
        time_limit: float | None = None,
        mission: Mission | None = None,
    ) -> None:
        super().__init__(profile, settings, mission)
        self._odom_period = 1 / profile.simulation.odom_rate
        self._scan_period = 1 / profile.simulation.scan_rate
        self._ticks = self._odoms = self._scans = 0
        self.robot = SimulatedRobot(profile, world, seed)
        self._world = world
        self.monitor = RunMonitor(world, profile.body, mission, time_limit)
        if known_map:
            self.navigator.router.set_map(known_map)
        if world.goal_pose:
            self.navigator.set_goal(world.goal_pose)
        elif mission is None:
            raise InputError(f"{world.name}: goal: missing; give one, or a mission")

    def step(self, odom: bool = True, scan: bool = True) -> Command:
        """Run up to the next tick and through its cycle. A sensor that is False is silent."""
        now, robot = self._ticks * self.period, self.robot
        self._ticks += 1
        while (due := min(self._odoms * self._odom_period, self._scans * self._scan_period)) <= now:
            robot.advance(due)
            if due == self._odoms * self._odom_period:
                self._odoms += 1
                for sensors in self.sensor_buffers if odom else ():
                    sensors.add_state(robot.state)
            else:
                self._scans += 1
                if scan:
                    taken = robot.scan()
                    for sensors in self.sensor_buffers:
                        sensors.add_scan(taken)
        robot.advance(now)
        for contact in self._world.contacts(now):
            self.helm.contacts.add(contact, now)
        command = self.tick(now)
        robot.command(*command)
        self.monitor.run.cycle_ms.append(self.cycle_ms)
        by_goal = self._world.goal and self.helm.state is not MissionState.FAULT
        source = self.navigator if by_goal else self.helm
        self.monitor.observe(robot.state, robot.clearance, source.state.value, source.reason)
        return command

    def run(self) -> Run:
        while not self.monitor.run.outcome:
            self.step()
        return self.monitor.run
