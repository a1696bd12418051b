"""Which of a mission's behaviours run: conditions, completion, and updates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ivp_planner.errors import InputError
from ivp_planner.helm.arbitration.polling import blamed_on
from ivp_planner.helm.behaviour import Behaviour
from ivp_planner.helm.mission.definition import Mission
from ivp_planner.helm.mission.tasks import Task, checked_flags, make_task


@dataclass
class TaskRun:
    """A task, and how far it has got."""

    task: Task
    behaviour: Behaviour
    seconds: float = 0.0
    started: bool = False
    done: bool = False

    @classmethod
    def of(cls, task: Task) -> "TaskRun":
        return cls(task, task.behaviour.model_copy(deep=True))


class Scheduler:
    """A behaviour pauses while its condition fails. One that is done then starts over.

    Attributes:
        finished: whether any behaviour has finished since the last update.
    """

    def __init__(self, mission: Mission) -> None:
        self._datum = mission.datum
        self.flags = dict(mission.flags)
        self.runs = {task.name: TaskRun.of(task) for task in mission.tasks}
        self.finished = False

    def running(self, readings: Mapping[str, float]) -> list[TaskRun]:
        facts, running = {**self.flags, **readings}, []
        for name, run in self.runs.items():
            if run.task.when(facts):
                running += [] if run.done else [run]
                run.started = True
            elif run.done:
                self.runs[name] = TaskRun.of(run.task)
            elif run.started:
                run.started = False
                with blamed_on(name):
                    run.behaviour.pause()
        return running

    def revive(self, kind: type[Behaviour]) -> None:
        """Let the behaviours of a kind that are done start over."""
        for name, run in self.runs.items():
            if run.done and isinstance(run.behaviour, kind):
                self.runs[name] = TaskRun.of(run.task)

    def account(self, runs: list[TaskRun], seconds: float) -> bool:
        """Count a cycle's time, and set the flags of what finished. Returns whether any did."""
        for run in runs:
            run.seconds += seconds
            if run.behaviour._finished or run.seconds > (run.task.timeout or run.seconds):
                run.done = self.finished = True
                self.flags |= run.task.then
        return any(run.done for run in runs)

    def update(self, changes: Mapping[str, Any], check: Callable[[Task, str], None]) -> None:
        """Apply all the changes or, if one is bad, none."""
        sections = {key.replace("behaviors", "behaviours"): each for key, each in changes.items()}
        for key, section in sections.items():
            if key not in ("flags", "behaviours") or not isinstance(section, dict):
                raise InputError(f"update: {key}: expected flags or behaviours, each with keys")
        flags = checked_flags(sections.get("flags", {}), self.flags, "update: flags")
        runs = {}
        for name, keys in sections.get("behaviours", {}).items():
            where, old = f"update: behaviours.{name}", self.runs.get(name)
            if old is None or not isinstance(keys, dict):
                cause = "expected keys with values" if old else "the mission has no such behaviour"
                raise InputError(f"{where}: {cause}")
            kind, merged = type(old.behaviour), old.task.keys | keys
            task = make_task(name, kind, merged, self.flags, self._datum, where)
            check(task, where)
            carried_on = old.behaviour.model_copy(update=dict(task.behaviour))
            runs[name] = (
                TaskRun.of(task)
                if old.done
                else TaskRun(task, carried_on, old.seconds, old.started)
            )
        self.flags |= flags
        self.runs |= runs
        self.finished &= not (flags or runs)
