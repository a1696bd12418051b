"""What makes a place good, and what the vehicle can do. Lengths are metres, times seconds."""

from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ivp_planner.model.maps.lanes import Kind, Lane, plain_name
from ivp_planner.model.validation import Number, Record, known_version, lower_case
from ivp_planner.numerics.arrays import Floats

Position = Literal["outer", "middle", "inner"]
FORBIDDEN, NARROW_SHOULDER = "forbidden", "narrow_shoulder"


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

    spellings: ClassVar[dict[str, str]] = {
        "turning_radius": "min_turning_radius",
        "accel": "acceleration",
        "lateral_accel": "lateral_acceleration",
        "lane_change_accel": "lane_change_acceleration",
    }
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

    @property
    def standing_width(self) -> float:
        """The narrowest straight lane that it can stand in."""
        return self.width + 2 * self.margin + 0.05

    def outline(self) -> Floats:
        side = self.width / 2
        return np.array(
            [(self.front, side), (-self.rear, side), (-self.rear, -side), (self.front, -side)]
        )

    def swing(self, curvature: Any) -> Any:
        """Return how much further out its corners go in a bend."""
        return max(self.front, self.rear) ** 2 * curvature / 2

    @model_validator(mode="after")
    def _in_order(self) -> "RoadVehicle":
        if self.lane_change_accel > self.lateral_accel:
            raise ValueError("lane_change_acceleration is more than lateral_acceleration")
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


_Weight = Annotated[Number, Field(ge=0, le=100)]
_Coordinate = Annotated[Number, Field(ge=-2e7, le=2e7)]


class IndoorWeights(Record):
    bay: _Weight
    wall: _Weight
    open_floor: _Weight
    narrow_aisle: _Weight
    junction: _Weight
    doorway: _Weight


class Indoor(Record):
    """For a robot that has only an occupancy map."""

    decay: Number = Field(ge=0.1, le=1e9)
    horizon: Number = Field(ge=1, le=200)
    passing_width: Number = Field(ge=0, le=10)
    door_clearance: Number = Field(ge=0, le=10)
    weights: IndoorWeights
    bay_sigma: Number = Field(ge=0.1, le=100)
    bays: tuple[tuple[_Coordinate, _Coordinate], ...] = Field(max_length=1000)


class Scenario(Record):
    version: Annotated[int, AfterValidator(known_version("scenario", 1))]
    decay: Number = Field(ge=1, le=1e9)
    horizon: Number = Field(ge=10, le=1e5)
    pull_over_within: Number = Field(ge=0, le=1e5)
    judge_by: Annotated[Literal["driving", "straight_line"], lower_case]
    driving_side: Annotated[Literal["auto", "left", "right"], lower_case]
    indoor: Indoor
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

    def kind_of(self, lane: Lane) -> Kind | None:
        """Say whether a lane is for traffic or to pull over on. None is never entered."""
        names = {self.category_of(lane, position) for position in ("outer", "middle", "inner")}
        allowed = [self.lanes[name].pull_over for name in names - {FORBIDDEN}]
        return (Kind.SHOULDER if any(allowed) else Kind.TRAFFIC) if allowed else None

    def category_of(self, lane: Lane, position: Position) -> str:
        return next((rule.category for rule in self.rules if rule.fits(lane, position)), FORBIDDEN)
