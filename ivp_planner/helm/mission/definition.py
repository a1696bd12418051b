"""A mission: the vehicle, its choices, its chart, and the behaviours with their conditions."""

import math
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ivp_planner.helm.mission.conditions import Value
from ivp_planner.helm.mission.tasks import Task, make_tasks
from ivp_planner.model.contacts import ContactSettings
from ivp_planner.model.maps.chart import Chart
from ivp_planner.model.maps.geodesy import Datum
from ivp_planner.model.validation import Number, Record
from ivp_planner.model.vehicle import Vehicle
from ivp_planner.solvers import ivp

MAX_BEHAVIOURS = 200
_DISTANCES = 1024
_Positive = Annotated[Number, Field(gt=0, le=1e6)]


class Choices(Record):
    """How many values of each variable there are to choose from."""

    courses: int = Field(default=360, ge=8, le=1440)
    speeds: int = Field(default=31, ge=3, le=201)
    durations: int = Field(default=30, ge=1, le=120)
    depths: int = Field(default=51, ge=2, le=1001)
    max_duration: _Positive | None = None

    def domain(self, vehicle: Vehicle, lookahead: float) -> ivp.Domain:
        longest = self.max_duration or 2 * lookahead
        variables = [
            ivp.Variable("course", -math.pi, math.pi, self.courses, wraps=True),
            ivp.Variable("speed", 0.0, vehicle.max_speed, self.speeds),
            ivp.Variable("duration", longest / self.durations, longest, self.durations),
        ]
        if vehicle.max_depth:
            variables.append(ivp.Variable("depth", 0.0, vehicle.max_depth, self.depths))
        furthest, leg = vehicle.max_speed * longest, ("speed", "duration")
        distance = ivp.Derived("distance", 0.0, furthest, _DISTANCES, over=leg, formula=np.multiply)
        return ivp.Domain(*variables, distance)


class Safety(Record):
    """The gap to keep from contacts and land (m), and how far ahead to keep it (s)."""

    margin: _Positive | None = None
    lookahead: _Positive | None = None


@dataclass(frozen=True)
class Mission:
    """Attributes:
    source: names it in errors.
    frame: of its coordinates; empty for the odometry frame.
    frequency: decisions a second, when the helm runs alone.
    """

    source: str
    tasks: list[Task]
    flags: dict[str, Value] = field(default_factory=dict)
    frame: str = ""
    datum: Datum | None = None
    frequency: float = 4.0
    vehicle: Vehicle | None = None
    choices: Choices = field(default_factory=Choices)
    safety: Safety = field(default_factory=Safety)
    contact_settings: ContactSettings = field(default_factory=ContactSettings)
    chart: Chart | None = None


def goal_mission() -> Mission:
    """Return what a ground robot does when it is given no mission."""
    entries: list[dict[str, Any]] = [
        {"type": "goal"},
        {"type": "give_way"},
        {"type": "safest", "priority": 3, "distance": 1.0},
    ]
    return Mission(
        "the default mission",
        make_tasks(entries, {}, None, ""),
        choices=Choices(speeds=21, durations=1, max_duration=3.0),
        safety=Safety(margin=0.25, lookahead=3.0),
        contact_settings=ContactSettings(stale_after=1.0, forget_after=3.0),
    )
