"""What makes a place good, and what the vehicle can do. Lengths are metres, times seconds."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ivp_planner.model.maps.lanes import Lane, plain_name
from ivp_planner.model.validation import Number, Record, known_version, lower_case

Position = Literal["outer", "middle", "inner"]
FORBIDDEN = "forbidden"


def _listed(value: object) -> object:
    items = value if isinstance(value, (list, tuple)) else [value]
    return [str(item) if type(item) is int else item for item in items]  # signs go by number


def _round_from_above(sigma: tuple[float, float, float]) -> tuple[float, float, float]:
    if sigma[0] != sigma[1]:
        raise ValueError("the first two must be equal, or the map's orientation would matter")
    return sigma


_Names = Annotated[
    tuple[Annotated[str, AfterValidator(plain_name), Field(min_length=1)], ...],
    BeforeValidator(_listed),
]
_LaneSigma = Annotated[Number, Field(ge=0.05, le=1)]
_LandmarkSigma = Annotated[Number, Field(ge=1, le=1e5)]


class RoadVehicle(Record):
    """`front` and `rear` are from the pose to the bumpers."""

    front: Number = Field(gt=0, le=30)
    rear: Number = Field(ge=0, le=30)
    width: Number = Field(ge=0.1, le=6)
    margin: Number = Field(ge=0.05, le=3)
    standoff: Number = Field(ge=0, le=100)
    turning_radius: Number = Field(ge=0.1, le=50)
    braking: Number = Field(ge=0.2, le=15)
    accel: Number = Field(ge=0.05, le=15)
    lateral_accel: Number = Field(ge=0.2, le=15)
    lane_change_accel: Number = Field(ge=0.1, le=15)
    reserve: Number = Field(ge=0.02, le=0.8)
    reaction_time: Number = Field(ge=0, le=5)
    min_speed: Number = Field(ge=0.5, le=50)

    @property
    def length(self) -> float:
        return self.front + self.rear

    @model_validator(mode="after")
    def _in_order(self) -> "RoadVehicle":
        if self.lane_change_accel > self.lateral_accel:
            raise ValueError("lane_change_accel is more than lateral_accel")
        return self


class LaneCategory(Record):
    weight: Number = Field(gt=0, le=100)
    sigma: Annotated[tuple[_LaneSigma, _LaneSigma, _LaneSigma], AfterValidator(_round_from_above)]
    pull_over: bool = False


class LandmarkCategory(Record):
    weight: Number = Field(ge=0, le=100)
    sigma: Annotated[
        tuple[_LandmarkSigma, _LandmarkSigma, _LandmarkSigma], AfterValidator(_round_from_above)
    ]
    names: _Names


class Rule(Record):
    """Lanes of these types get this category, or with FORBIDDEN are never entered."""

    types: _Names
    category: Annotated[str, lower_case]
    motorway: bool | None = None
    position: Annotated[Position | None, lower_case] = None

    def fits(self, lane: Lane, position: Position) -> bool:
        return (
            lane.kind in self.types
            and self.motorway in (None, lane.motorway)
            and self.position in (None, position)
        )


class Scenario(Record):
    version: Annotated[int, AfterValidator(known_version("scenario", 1))]
    decay: Number = Field(ge=1, le=1e9)
    horizon: Number = Field(ge=10, le=1e5)
    pull_over_within: Number = Field(ge=0, le=1e5)
    vehicle: RoadVehicle
    lanes: dict[str, LaneCategory]
    rules: tuple[Rule, ...]
    landmarks: dict[str, LandmarkCategory]

    @model_validator(mode="after")
    def _categories_exist(self) -> "Scenario":
        for rule in self.rules:
            if rule.category not in (*self.lanes, FORBIDDEN):
                raise ValueError(f"rules: there is no category {rule.category!r:.60} under lanes")
        return self

    def category_of(self, lane: Lane, position: Position) -> str:
        return next((rule.category for rule in self.rules if rule.fits(lane, position)), FORBIDDEN)
