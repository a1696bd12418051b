"""Evaluates on grids, after the run, what the planners searched without one."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel
from ivp_planner.solvers import ivp
from ivp_planner.solvers.ivp.domain import with_derived
from ivp_planner.trajectory.planner import SearchRecord
from ivp_planner.trajectory.reachability.reachable_set import reachable_set

CLEAR, TOUCHES, TOO_SHARP = 0, 1, 2
_SAMPLES = 4  # along each side of one of the search's cells


def utilities(
    domain: ivp.Domain, functions: Sequence[ivp.Function], point: tuple[int, ...]
) -> Iterator[Floats]:
    """Yield each function's (speeds, courses) values, with the other variables as at `point`."""
    courses, speeds = domain.shape[:2]
    # The helm derives nothing from the course, so one course gives every derived index.
    indices = np.array([with_derived(domain, (0, speed, *point[2:])) for speed in range(speeds)])
    names = [variable.name for variable in (*domain.variables, *domain.derived)]
    for function in functions:
        axes = np.array([names.index(name) for name in function.over])
        values = np.empty((speeds, courses))
        _paint(*function.pieces, axes, indices, values)
        yield values


def plan_grid(record: SearchRecord) -> tuple[Floats, Floats, np.ndarray]:
    """Test plans across the window against the reachable sets of the search's own cells.

    Returns:
        The (s + 1,) and (t + 1,) edges of tiles in speed and turn rate, and (s, t) what became
        of the plan in the middle of each tile.
    """
    optimiser = record.optimiser
    cells = optimiser.cells(record.window, record.desired_twist)
    cuts = [np.unique(cells[:, axis]) for axis in range(2)]
    speeds, turn_rates = (
        np.interp(np.arange((len(each) - 1) * _SAMPLES + 1) / _SAMPLES, np.arange(len(each)), each)
        for each in cuts
    )
    verdicts = np.empty((len(speeds) - 1, len(turn_rates) - 1), np.uint8)
    points, shares = record.points @ np.array([1, 1j]), (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    distances, normals = np.abs(points), optimiser.outline.normals
    for index, cell in enumerate(cells):
        rotation, limit, reach = reachable_set(
            record.initial, cell, optimiser.dynamics, optimiser.outline, record.clearance
        )
        touched = _touched(rotation, limit, normals, points[distances <= reach], shares)
        tile = np.where(touched, TOUCHES, CLEAR)
        for along, across, constant in optimiser.steering_sides(cell):
            tile[along * shares[:, None] + across * shares + constant < 0] = TOO_SHARP
        row, column = (_SAMPLES * each for each in divmod(index, len(cuts[1]) - 1))
        verdicts[row : row + _SAMPLES, column : column + _SAMPLES] = tile
    return speeds, turn_rates, verdicts


@kernel
def _paint(
    lo: np.ndarray,
    hi: np.ndarray,
    slope: Floats,
    intercept: Floats,
    axes: np.ndarray,
    indices: np.ndarray,
    values: Floats,
) -> None:
    for piece in range(len(intercept)):
        for speed in range(len(values)):
            value, first, last, rise = intercept[piece], 0, values.shape[1] - 1, 0.0
            for column in range(len(axes)):
                index = indices[speed, axes[column]]
                if axes[column] == 0:
                    first, last, rise = lo[piece, column], hi[piece, column], slope[piece, column]
                elif lo[piece, column] <= index <= hi[piece, column]:
                    value += slope[piece, column] * index
                else:
                    break
            else:
                for course in range(first, last + 1):
                    values[speed, course] = value + rise * course


@kernel
def _touched(
    rotation: np.ndarray, limit: Floats, normals: Floats, points: np.ndarray, shares: Floats
) -> np.ndarray:
    """Return (n, n) whether a point lies in the set of the plan at each pair of shares."""
    touched = np.zeros((len(shares), len(shares)), np.bool_)
    extents, furthest = np.empty((len(normals), 2)), np.empty(len(normals))
    for column in range(len(shares)):
        y = shares[column]
        cubic = ((1 - y) ** 3, 3 * y * (1 - y) ** 2, 3 * y**2 * (1 - y), y**3)
        for m in range(len(rotation)):
            turn = 0j
            for j in range(4):
                turn += cubic[j] * rotation[m, j]
            for edge in range(len(normals)):
                furthest[edge] = -math.inf
                for end in range(2):
                    extents[edge, end] = 0.0
                    for j in range(4):
                        extents[edge, end] += cubic[j] * limit[m, edge, end, j]
                    furthest[edge] = max(furthest[edge], extents[edge, end])
            for point in points:
                seen = turn * point
                for edge in range(len(normals)):
                    if normals[edge, 0] * seen.real + normals[edge, 1] * seen.imag > furthest[edge]:
                        break
                else:
                    for row in range(len(shares)):
                        if not touched[row, column]:
                            touched[row, column] = _inside(seen, normals, extents, shares[row])
    return touched


@kernel
def _inside(point: complex, normals: Floats, extents: Floats, share: float) -> bool:
    for edge in range(len(normals)):
        extent = (1 - share) * extents[edge, 0] + share * extents[edge, 1]
        if normals[edge, 0] * point.real + normals[edge, 1] * point.imag > extent:
            return False
    return True
