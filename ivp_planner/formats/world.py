"""Worlds of cylinders in JSON, as the BARN benchmark's are."""

from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import ConfigDict, Field

from ivp_planner.formats.text import read_json
from ivp_planner.world.arena import Arena
from ivp_planner.world.pose import MAX_COORDINATE, Pose
from ivp_planner.world.validation import Number, Record, validated

MAX_CYLINDERS = 100_000
_Coordinate = Annotated[Number, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]


class _World(Record):
    model_config = ConfigDict(extra="ignore")

    version: int = Field(default=1, ge=1, le=1)
    start: tuple[_Coordinate, _Coordinate, Number]
    goal: list[_Coordinate] = Field(min_length=2, max_length=3)
    cylinders: list[tuple[_Coordinate, _Coordinate]] = Field(max_length=MAX_CYLINDERS)
    radius: Number = Field(gt=0, le=1000)
    reference_length: Number | None = Field(default=None, gt=0)


def read_world(path: Path) -> Arena:
    world = validated(_World, read_json(path), path)
    return Arena(
        name=path.stem,
        start=Pose(*world.start),
        goal=(world.goal[0], world.goal[1]),
        goal_yaw=world.goal[2] if len(world.goal) == 3 else None,
        cylinders=np.array(world.cylinders, float).reshape(-1, 2),
        radius=world.radius,
        reference_length=world.reference_length,
    )
