"""Where a vehicle of some draught can go on a chart, as its distance from everywhere else."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.helm.rollouts import MANOEUVRE_LEGS, Rollouts
from ivp_planner.helm.routing.zones import Zone
from ivp_planner.model.maps.chart import Chart
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel

_INTERPOLATION_ERROR = 0.2  # cells; it is largest, 0.15, diagonally off a corner
SHORTEST_STEP, LONGEST_STEP = 0.25, 40.0  # cells


@dataclass(frozen=True)
class ClearanceField:
    """Attributes:
    field: float32 [row, column], at the cells' corners: the distance in cells from the nearest
        cell that is too shallow, unknown or off the chart. Inside those it is negative.
    """

    chart: Chart
    field: np.ndarray
    radius: float
    margin: float

    @classmethod
    def of(cls, chart: Chart, draught: float, radius: float, margin: float) -> "ClearanceField":
        from scipy.ndimage import distance_transform_edt

        deep = np.pad(chart.depths > draught, 1)
        if not deep.any():
            raise InputError(f"nothing on the chart is deeper than the draught of {draught:g} m")
        around = deep[1:, 1:], deep[1:, :-1], deep[:-1, 1:], deep[:-1, :-1]
        afloat, aground = np.logical_and.reduce(around), ~np.logical_or.reduce(around)
        field = distance_transform_edt(afloat) - distance_transform_edt(aground)
        return cls(chart, field.astype(np.float32), radius, margin)

    def keep(self, share: float = 1.0) -> float:
        """Return the least value of the field at which this share of the margin is kept."""
        return (self.radius + share * self.margin) / self.chart.cell + _INTERPOLATION_ERROR

    def to_cells(self, point: tuple[float, float]) -> tuple[float, float]:
        x, y = (self.chart.origin.to_local(np.array(point)) / self.chart.cell).tolist()
        return x, y

    def without(self, zones: tuple[Zone, ...]) -> "ClearanceField":
        """Return this field with the zones' wrong sides as land."""
        field, chart = self.field.copy() if zones else self.field, self.chart
        for zone in zones:
            corners = chart.origin.to_local(np.array(zone.corners)) / chart.cell
            extra = (zone.radius + zone.margin) / chart.cell - self.keep()
            # Far enough that a step from outside, which does not see the zone, cannot reach it.
            border = self.keep() + abs(extra) + 2 + LONGEST_STEP
            ends = np.array([corners.min(axis=0) - border, corners.max(axis=0) + border])
            (left, top), (right, bottom) = np.clip(ends, 0, field.shape[::-1]).astype(int).tolist()
            patch = field[top:bottom, left:right]
            rows, columns = np.nonzero(patch > 0)
            placed = zone._replace(corners=tuple(map(tuple, corners.tolist())))
            room = placed.clearance(np.column_stack([columns + left, rows + top]).astype(float))
            patch[rows, columns] = np.minimum(patch[rows, columns], room - extra)
            if zone.keep_inside:
                field[:top] = field[bottom:] = field[:, :left] = field[:, right:] = 0
        return replace(self, field=field)

    def grounding(self, rollouts: Rollouts) -> Floats | None:
        """Return (courses, speeds) how badly each track breaks the margin; None if none can."""
        x, y = self.to_cells(rollouts.origin)
        if field_at(self.field, x, y) > self.keep() + rollouts.reach[0] / self.chart.cell:
            return None
        keeps = np.array([self.keep(share) for share in rollouts.shares[:MANOEUVRE_LEGS]])
        yaw, cell = self.chart.origin.yaw, self.chart.cell
        cos, sin = math.cos(yaw) / cell, math.sin(yaw) / cell
        total = _grounding(self.field, x, y, cos, sin, *rollouts.against_the_shore(), keeps)
        return total.reshape(rollouts.shape)


@kernel
def field_at(field: np.ndarray, x: float, y: float) -> float:
    """Interpolate the field. Off the chart it goes on falling."""
    near_x = min(max(x, 0.0), field.shape[1] - 1.000001)
    near_y = min(max(y, 0.0), field.shape[0] - 1.000001)
    column, row = int(near_x), int(near_y)
    right, up = near_x - column, near_y - row
    low = field[row, column] * (1 - right) + field[row, column + 1] * right
    high = field[row + 1, column] * (1 - right) + field[row + 1, column + 1] * right
    return low * (1 - up) + high * up - abs(x - near_x) - abs(y - near_y)


@kernel
def free_run(
    field: np.ndarray, x: float, y: float, dx: float, dy: float, length: float, keep: float
) -> float:
    """Return how far, up to `length`, the field stays above `keep` along a unit direction."""
    clear = gone = 0.0
    while True:
        room = field_at(field, x + gone * dx, y + gone * dy) - keep
        if room < 0:
            return clear
        if gone >= length:
            return length
        clear, gone = gone, min(length, gone + min(LONGEST_STEP, max(room, SHORTEST_STEP)))


@kernel
def _grounding(
    field: np.ndarray,
    x: float,
    y: float,
    cos: float,
    sin: float,
    east: Floats,
    north: Floats,
    keeps: Floats,
) -> Floats:
    total = np.zeros(east.shape[1])
    for i in range(len(total)):
        x0, y0 = x + cos * east[0, i] + sin * north[0, i], y - sin * east[0, i] + cos * north[0, i]
        for leg in range(len(keeps)):
            x1 = x + cos * east[leg + 1, i] + sin * north[leg + 1, i]
            y1 = y - sin * east[leg + 1, i] + cos * north[leg + 1, i]
            length, keep = math.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2), keeps[leg]
            least = end = field_at(field, x1, y1)
            left = length - max(end - keep, SHORTEST_STEP)
            while left > 0 and least >= keep:
                share = left / length
                here = field_at(field, x0 + share * (x1 - x0), y0 + share * (y1 - y0))
                least, left = min(least, here), left - max(here - keep, SHORTEST_STEP)
            total[i] += max(0.0, 1 - least / keep)
            x0, y0 = x1, y1
    return total
