"""The order in which the running behaviours are asked, and what they have to say."""

from ivp_planner.helm.arbitration.polling import VoteCollector
from ivp_planner.helm.behaviours.encounters.passing import Passing
from ivp_planner.helm.behaviours.give_way import GiveWay
from ivp_planner.helm.behaviours.preferences import Steadiest
from ivp_planner.helm.behaviours.safest import Safest
from ivp_planner.helm.mission.scheduler import TaskRun
from ivp_planner.model.vehicle import Vehicle

# These answer to contacts or to the last decision, and so are no part of what is intended.
_REACTIVE = Passing, Safest, GiveWay, Steadiest


class Poll:
    """A vessel that runs no `colregs` still picks a side for each contact, and holds it."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._passing, self._afloat = Passing(), vehicle.drifts

    def ask(self, runs: list[TaskRun], votes: VoteCollector) -> bool:
        """Returns whether any behaviour gave a reason to move."""
        led = False
        # Those that can lead come first, so that advisers cost nothing while it stands idle.
        for run in sorted(runs, key=lambda run: (run.behaviour.advises, _reacts(run))):
            run.behaviour.say("")
            if _reacts(run):
                votes.settle_intention()
            if led or not run.behaviour.advises:
                spoke = votes.ask(run.task.name, run.behaviour.priority, run.behaviour.rate)
                led |= spoke and run.behaviour.leads
        votes.settle_intention()
        self._passing.say("")
        if led and self._afloat and not any(isinstance(run.behaviour, Passing) for run in runs):
            votes.ask("", 1.0, self._passing.rate)
        else:
            self._passing.pause()
        return led

    def diverts(self, runs: list[TaskRun]) -> bool:
        behaviours = self._passing, *(run.behaviour for run in runs)
        return any(isinstance(each, Passing) and each.diverts for each in behaviours)

    def notes(self, runs: list[TaskRun]) -> str:
        notes = [_note(run) for run in runs if run.behaviour._note or run.behaviour.leads]
        return "; ".join(filter(None, [*notes, self._passing._note]))


def _reacts(run: TaskRun) -> bool:
    return isinstance(run.behaviour, _REACTIVE)


def _note(run: TaskRun) -> str:
    return f"{run.task.name} ({run.behaviour._note})" if run.behaviour._note else run.task.name
