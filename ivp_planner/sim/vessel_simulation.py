"""The helm alone, on a simulated vehicle with an autopilot, without ROS or a clock."""

import time
from collections.abc import Callable

from ivp_planner.errors import InputError
from ivp_planner.helm.helm import Helm
from ivp_planner.helm.mission.definition import Mission
from ivp_planner.model.commands import Decision
from ivp_planner.model.contacts import Contact
from ivp_planner.model.maps.world import World
from ivp_planner.model.settings import HelmSettings
from ivp_planner.sim.run_monitor import Run, RunMonitor
from ivp_planner.sim.sea_sensors import SeaSensors
from ivp_planner.sim.vessel import SimulatedVessel


class VesselSimulation:
    """The mission's chart is the truth.

    Attributes:
        others: where vessels that are simulated elsewhere are now. They are reported too.
        observers: called with the time and the decision after each cycle.
    """

    def __init__(
        self, mission: Mission, world: World, time_limit: float | None = None, seed: int = 0
    ) -> None:
        self.helm, self._world, self._ticks = Helm(None, HelmSettings(), mission), world, 0
        self.vessel = SimulatedVessel(self.helm.vehicle, world, mission.chart)
        if self.vessel.clearance <= 0:
            where = "aground or off the chart" if self.vessel.aground else "touching something"
            raise InputError(f"{world.name}: the vehicle starts {where}")
        self.monitor = RunMonitor(
            world, self.vessel.body, mission, time_limit or 20_000 * self.helm.period
        )
        self._sensors = SeaSensors(world.noise, seed)
        self.others: list[Contact] = []
        self.observers: list[Callable[[float, Decision | None], None]] = []

    def step(self) -> Decision | None:
        now, helm, vessel = self._ticks * self.helm.period, self.helm, self.vessel
        self._ticks += 1
        vessel.advance(now)
        helm.sensors.add_state(self._sensors.odometry(vessel.state))
        for contact in self._sensors.reports(self._world.contacts(now) + self.others, now):
            helm.contacts.add(contact, now)
        began = time.perf_counter()
        decision = helm.cycle(now)
        self.monitor.run.cycle_ms.append(1e3 * (time.perf_counter() - began))
        for observer in self.observers:
            observer(now, decision)
        vessel.order(now, decision)
        reason = "aground" if vessel.aground else helm.reason
        self.monitor.observe(vessel.state, vessel.clearance, helm.state.value, reason)
        return decision

    def run(self) -> Run:
        while not self.monitor.run.outcome:
            self.step()
        return self.monitor.run
