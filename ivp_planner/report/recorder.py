"""Keeps the journals of planners that run in this process."""

from typing import Any

from ivp_planner.model.commands import Command
from ivp_planner.navigation.stack import NavigationStack
from ivp_planner.report.helm_journal import HelmJournal
from ivp_planner.report.journal import Journal
from ivp_planner.report.plan_journal import PlanJournal
from ivp_planner.sim.vessel_simulation import VesselSimulation


class Recorder:
    """Make it before the run starts."""

    def __init__(self, runner: NavigationStack | VesselSimulation) -> None:
        helm = HelmJournal(runner.helm)
        self._journals: dict[str, Journal[Any]] = {"helm": helm}
        if isinstance(runner, VesselSimulation):
            times = runner.monitor.run.cycle_ms
            runner.observers.append(lambda now, decision: helm.add(now, decision, times[-1]))
            return
        self._journals["trajectory"] = plans = PlanJournal(runner.planner, runner.period)

        def observe(now: float, command: Command) -> None:
            plans.add(now, command, runner.plan, runner.cycle_ms)
            helm.add(now, runner.decision, runner.cycle_ms)

        runner.observers.append(observe)

    def journals(self) -> dict[str, Any]:
        return {name: journal.plain() for name, journal in self._journals.items()}
