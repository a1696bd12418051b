"""The helm, trajectory planner and follower on a simulated robot, without ROS or a clock."""

import time

from ivp_planner.helm import helm
from ivp_planner.sim.judge import Judge, Run
from ivp_planner.sim.robot import Robot
from ivp_planner.trajectory import planner
from ivp_planner.trajectory.follower import Follower
from ivp_planner.world.arena import Arena
from ivp_planner.world.grid import OccupancyGrid
from ivp_planner.world.orders import Command
from ivp_planner.world.profile import Profile
from ivp_planner.world.settings import HelmSettings


class Simulation:
    """The same seed gives the same run. Messages take the turns that they take between nodes."""

    def __init__(
        self,
        profile: Profile,
        arena: Arena,
        settings: HelmSettings,
        seed: int = 0,
        known_map: OccupancyGrid | None = None,
        time_limit: float | None = None,
    ) -> None:
        self._period = settings.period
        self._odom_period = 1 / profile.simulation.odom_rate
        self._scan_period = 1 / profile.simulation.scan_rate
        self._ticks = self._odoms = self._scans = 0
        self.robot = Robot(profile, arena, seed)
        self.helm = helm.Helm(profile, settings)
        self.planner = planner.TrajectoryPlanner(profile, self._period)
        self.follower = Follower(profile.limits, self._period)
        self.judge = Judge(arena, time_limit)
        if known_map:
            self.helm.router.set_map(known_map)
        self.helm.set_goal(arena.goal_pose)

    def step(self, odom: bool = True, scan: bool = True) -> Command:
        """Run up to the next tick and through its cycle. A sensor that is False is silent."""
        now, robot = self._ticks * self._period, self.robot
        self._ticks += 1
        while (due := min(self._odoms * self._odom_period, self._scans * self._scan_period)) <= now:
            robot.advance(due)
            if due == self._odoms * self._odom_period:
                self._odoms += 1
                if odom:
                    self.helm.senses.add_state(robot.state)
                    self.planner.senses.add_state(robot.state)
            else:
                self._scans += 1
                if scan:
                    self.helm.senses.add_scan(taken := robot.scan())
                    self.planner.senses.add_scan(taken)
        robot.advance(now)
        command = self.follower.tick(now)
        robot.command(*command)

        began = time.perf_counter()
        self.planner.add_command(command)
        if plan := self.planner.cycle(now):
            self.follower.offer(plan)
        self.planner.set_decision(self.helm.cycle(now))
        self.judge.run.cycle_ms.append(1e3 * (time.perf_counter() - began))
        self.judge.observe(robot.state, robot.clearance, self.helm.state.value, self.helm.reason)
        return command

    def run(self) -> Run:
        while not self.judge.run.outcome:
            self.step()
        return self.judge.run


def warm_up(profile: Profile, settings: HelmSettings) -> None:
    helm.warm_up(profile, settings)
    planner.warm_up(profile, settings.period)
