"""Which of a mission's behaviours run: conditions, completion, and updates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ivp_planner.errors import InputError
from ivp_planner.helm.arbitration.polling import blamed_on
from ivp_planner.helm.behaviour import Behaviour
from ivp_planner.helm.mission.definition import MAX_BEHAVIOURS, Mission
from ivp_planner.helm.mission.tasks import Task, checked_flags, find_type, make_task, own_keys
from ivp_planner.model.names import as_typed, unknown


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
        facts, running = {**readings, **self.flags}, []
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
        removed = self._named_in(as_typed(changes, ["remove"]).get("remove", []))
        sections.pop("remove", None)
        for key, section in sections.items():
            if key not in ("flags", "behaviours") or not isinstance(section, dict):
                raise InputError(
                    f"update: {key}: expected flags or behaviours with keys, or remove"
                )
        flags = checked_flags(sections.get("flags", {}), self.flags, "update: flags")
        kept = {name: run for name, run in self.runs.items() if name not in removed}
        runs = {}
        for name, keys in sections.get("behaviours", {}).items():
            where = f"update: behaviours.{name}"
            runs[name] = self._updated(name, kept.get(name), keys, where)
            check(runs[name].task, where)
        if len(kept | runs) > MAX_BEHAVIOURS:
            raise InputError(f"update: more than the limit of {MAX_BEHAVIOURS} behaviours")
        self.flags |= flags
        self.runs = kept | runs
        self.finished &= not (flags or runs)

    def _updated(self, name: str, old: TaskRun | None, keys: object, where: str) -> TaskRun:
        """An entry with a `type` is a new behaviour, which takes the place of any of that name."""
        if not isinstance(keys, dict):
            raise InputError(f"{where}: expected keys with values")
        if "type" in keys:
            kind, old = find_type(keys["type"], where), None
        elif old is None:
            raise InputError(f"{where}: the mission has no such behaviour; give a type to add one")
        else:
            kind = type(old.behaviour)
        merged = (old.task.keys if old else {}) | own_keys(keys, kind, ["type"])
        task = make_task(name, kind, merged, self.flags, self._datum, where)
        if old is None or old.done:
            return TaskRun.of(task)
        carried_on = old.behaviour.model_copy(update=dict(task.behaviour))
        return TaskRun(task, carried_on, old.seconds, old.started)

    def _named_in(self, given: object) -> set[str]:
        """Return the behaviours that one name, or a list of names, stands for."""
        names = {
            str(each).strip().lower() for each in (given if isinstance(given, list) else [given])
        }
        for name in sorted(names - self.runs.keys()):
            raise InputError(f"update: remove: {unknown('behaviour', name, self.runs)}")
        return names
