"""Worlds of cylinders, contacts and walkers in JSON. The BARN benchmark's are such worlds."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import ConfigDict, Field

from ivp_planner.errors import InputError
from ivp_planner.formats.text.documents import read_json, refuse_misspelt
from ivp_planner.model.contacts import MAX_CONTACTS, Contact
from ivp_planner.model.maps.world import ScriptedContact, SeaNoise, World
from ivp_planner.model.pose import Pose
from ivp_planner.model.validation import Coordinate, Number, Record, validated

MAX_CYLINDERS, MAX_WALKERS = 100_000, 200


_Speed = Annotated[Number, Field(ge=0, le=100)]
_Velocity = Annotated[Number, Field(ge=-100, le=100)]
_Time = Annotated[Number, Field(ge=0, le=1e7)]


class _Change(Record):
    time: _Time
    course: Number | None = None
    speed: _Speed | None = None


class _Contact(Record):
    name: str | int | None = None
    start: tuple[Coordinate, Coordinate, Number]
    speed: _Speed
    radius: Number = Field(gt=0, le=1000)
    changes: list[_Change] = Field(default_factory=list, max_length=1000)
    appears: _Time = 0.0
    vanishes: _Time | None = None

    def mover(self, number: int) -> ScriptedContact:
        (x, y, course), speed = self.start, self.speed
        name = str(self.name or "").strip() or f"contact {number}"
        legs = [Contact(name, 0.0, x, y, radius=self.radius)]
        for change in [_Change(time=0), *sorted(self.changes, key=lambda change: change.time)]:
            course = course if change.course is None else change.course
            speed = speed if change.speed is None else change.speed
            vx, vy = speed * math.cos(course), speed * math.sin(course)
            legs.append(legs[-1].at(change.time)._replace(vx=vx, vy=vy))
        until = math.inf if self.vanishes is None else self.vanishes
        return ScriptedContact(tuple(legs[1:]), (self.appears, until))


class _Walker(_Contact):
    radius: Number = Field(default=0.2, gt=0, le=2)


class _WorldFile(Record):
    model_config = ConfigDict(extra="ignore")

    version: int = Field(default=1, ge=1, le=1)
    start: tuple[Coordinate, Coordinate, Number]
    start_speed: _Speed = 0.0
    current: tuple[_Velocity, _Velocity] = (0.0, 0.0)
    noise: SeaNoise = Field(default_factory=SeaNoise)
    goal: Annotated[list[Coordinate], Field(min_length=2, max_length=3)] | None = None
    cylinders: list[tuple[Coordinate, Coordinate]] = Field(default=[], max_length=MAX_CYLINDERS)
    radius: Number | None = Field(default=None, gt=0, le=1000)
    contacts: list[_Contact] = Field(default=[], max_length=MAX_CONTACTS)
    walkers: list[_Walker] = Field(default=[], max_length=MAX_WALKERS)
    reference_length: Number | None = Field(default=None, gt=0)


def read_world(path: Path) -> World:
    refuse_misspelt(keys := read_json(path), _WorldFile.model_fields, path)
    given = validated(_WorldFile, keys, path)
    movers = [contact.mover(number) for number, contact in enumerate(given.contacts, start=1)]
    if len({mover.legs[0].name for mover in movers}) < len(movers):
        raise InputError(f"{path}: contacts: two have the same name")
    movers += [replace(each.mover(0), walks=True) for each in given.walkers]
    if given.cylinders and given.radius is None:
        raise InputError(f"{path}: radius: missing")
    goal = given.goal
    return World(
        name=path.stem,
        start=Pose(*given.start),
        goal=(goal[0], goal[1]) if goal else None,
        goal_yaw=goal[2] if goal and len(goal) == 3 else None,
        cylinders=np.array(given.cylinders, float).reshape(-1, 2),
        radius=given.radius or 0.0,
        reference_length=given.reference_length,
        movers=tuple(movers),
        start_speed=given.start_speed,
        current=complex(*given.current),
        noise=given.noise,
    )
