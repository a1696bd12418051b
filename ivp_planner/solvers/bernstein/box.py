"""Examine one box: bound it, shrink it, look for a better point, and choose how to split it."""

import numpy as np

from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.jit import inner
from ivp_planner.solvers.bernstein.incumbent import (
    GROUP,
    HINT,
    MEMBER,
    SIGN,
    improve,
    place_of_least,
)
from ivp_planner.solvers.bernstein.model import (
    CURVED,
    DEGREES,
    EQUALITY,
    MEMBERS,
    QUADRATIC,
    Model,
    Scratch,
)
from ivp_planner.solvers.bernstein.patch import (
    ABOVE,
    BELOW,
    ERROR,
    LEAST,
    MOST,
    SLOPES,
    expand,
    set_box,
    summarise,
)
from ivp_planner.solvers.bernstein.quadratic import summarise_quadratics
from ivp_planner.solvers.bernstein.relaxation import (
    combine,
    contract,
    lowest,
    solve_linear,
    squeeze,
)

_LOWS, _HIGHS, _SPARE = 2, 3, 4  # rows of `vectors`
_MAX_ASPECT = 4.0
_MOST_ROWS_TO_SQUEEZE = 256
_SLIVER = 1e-4


@inner
def _write_row(summary: Floats, column: int, sign: int, row: Floats) -> None:
    variables = len(row) // 2 - 1
    for axis in range(variables):
        row[axis] = sign * summary[SLOPES + axis, column]
        row[variables + 2 + axis] = summary[SLOPES + variables + axis, column]
    offset = summary[BELOW, column] if sign > 0 else -summary[ABOVE, column]
    row[variables], row[variables + 1] = offset - summary[ERROR, column], summary[ERROR, column]


@inner
def _relax(
    model: Model, scratch: Scratch, box: Floats, undecided: Integers, upper: float
) -> tuple[int, float, float, bool]:
    """Write rows for the cost and the undecided constraints, and drop those that hold throughout.

    Returns the number of rows (0 if the box is ruled out), the cost's bound and spread, and whether
    any polynomial varies by more than its rounding error.
    """
    summary, count, bound, spread, varies = scratch.summary, 0, np.inf, 0.0, False
    for number in range(len(model.groups)):
        group, chosen = model.groups[number], 0
        if undecided[number] == 0:
            continue
        for member in range(group[MEMBERS]):
            scratch.members[chosen] = member
            chosen += undecided[number] >> member & 1
        members, hint = scratch.members[:chosen], scratch.vectors[_SPARE if number else HINT]
        if group[QUADRATIC]:
            summarise_quadratics(
                group, model.terms, model.coefficients, members,
                box, scratch.patches[0], summary, hint,
            )  # fmt: skip
        else:
            current = expand(
                group, model.terms, model.coefficients, members,
                scratch.basis, scratch.powers, scratch.patches, summary,
            )  # fmt: skip
            summarise(group, scratch.patches, current, chosen, summary)
            if number == 0 and summary[LEAST, 0] - summary[ERROR, 0] <= upper:
                place_of_least(group, scratch.patches[current], summary[LEAST, 0], hint)
        for column in range(chosen):
            error, member = summary[ERROR, column], scratch.members[column]
            least, most = summary[LEAST, column] - error, summary[MOST, column] + error
            if number == 0:
                bound, spread = least, summary[MOST, 0] - summary[LEAST, 0]
                if bound > upper:
                    return 0, bound, spread, False
            elif least > 0 or (group[EQUALITY] and most < 0):
                return 0, bound, spread, False
            elif max(most, -least) <= model.equality_tolerance if group[EQUALITY] else most <= 0:
                undecided[number] &= ~(1 << member)
                continue
            varies |= most - least > 3 * error
            for sign in range(1, -1 - group[EQUALITY], -2):
                _write_row(summary, column, sign, scratch.rows[count])
                owner = scratch.owners[count]
                owner[GROUP], owner[MEMBER], owner[SIGN] = number, member, sign
                count += 1
    return count, bound, spread, varies


@inner
def _choose_axis(model: Model, box: Floats, undecided: Integers, bends: Floats) -> int:
    """Return the axis that most bends the bound, unless another is far wider; -1 if none splits."""
    curved = used = 0
    for number in range(len(model.groups)):
        if undecided[number]:
            curved |= model.groups[number, CURVED]
            for axis in range(len(box)):
                used |= (model.groups[number, DEGREES + axis] > 0) << axis
    widest, widest_share, best, best_share, best_bend = -1, 0.0, -1, 0.0, 0.0
    for axis in range(len(box)):
        low, high = box[axis, 0], box[axis, 1]
        if used >> axis & 1 and low < 0.5 * (low + high) < high:
            share = (high - low) / (model.bounds[axis, 1] - model.bounds[axis, 0])
            # The relaxation is exact along a variable that appears only linearly.
            share *= 1.0 if curved >> axis & 1 else 1e-6
            if share > widest_share:
                widest, widest_share = axis, share
            if bends[axis] > best_bend:
                best, best_share, best_bend = axis, share, bends[axis]
    return best if best_share * _MAX_ASPECT > widest_share else widest


@inner
def examine(
    model: Model, scratch: Scratch, box: Floats, undecided: Integers, upper: float, point: Floats
) -> tuple[float, float, bool, int, float]:
    """Shrink `box` and `undecided` in place, keeping every feasible point of cost up to `upper`.

    Returns a bound on the cost of those points (infinity if there are none), how much of its gap
    rounding may explain, whether the box has stalled, the axis to split, and the new `upper`, whose
    point is in `point`. A stalled box is a sliver, small enough for the cost, so only a feasible
    point or a proof that it has none can close it.
    """
    variables, rows = len(box), scratch.rows
    set_box(box, scratch.basis, scratch.powers)
    count, bound, spread, varies = _relax(model, scratch, box, undecided, upper)
    if count == 0:
        return np.inf, 0.0, False, -1, upper
    total, lows, highs = rows[count + 2], scratch.vectors[_LOWS], scratch.vectors[_HIGHS]
    consistent = solve_linear(rows, count, scratch.simplex, scratch.active)
    if not consistent:
        combine(rows, 0.0, scratch.simplex, scratch.active, total)
        if lowest(total, variables) > 0:
            return np.inf, 0.0, False, -1, upper
    combine(rows, 1.0, scratch.simplex, scratch.active, total)
    bound = max(bound, lowest(total, variables))
    if bound > upper:
        return np.inf, 0.0, False, -1, upper

    for axis in range(variables):
        lows[axis], highs[axis] = box[axis, 0], box[axis, 1]
    offsets = scratch.offsets  # kept because `improve` moves the rows
    for row in range(1, count):
        offsets[row] = rows[row, variables]
        contract(rows[row], 0.0, box, lows, highs)
    stalled = 0 < spread <= model.tolerance
    upper = improve(model, scratch, box, count, stalled, upper, point)
    contract(total, upper, box, lows, highs)
    noise = 4 * (total if consistent else rows[0])[variables + 1]
    if 1 < count <= _MOST_ROWS_TO_SQUEEZE and upper - bound > model.tolerance:
        for row in range(1, count):
            rows[row, variables] = offsets[row]
        squeeze(rows, count, upper, box, scratch.simplex, scratch.active, lows, highs)
    bends = total[variables + 2 :]
    for axis in range(variables):
        if lows[axis] > highs[axis]:
            return np.inf, 0.0, False, -1, upper
        bends[axis] *= (highs[axis] - lows[axis]) / max(box[axis, 1] - box[axis, 0], 1e-300)
        box[axis, 0], box[axis, 1] = lows[axis], highs[axis]
    axis = _choose_axis(model, box, undecided, bends) if varies else -1
    stalled &= box[axis, 1] - box[axis, 0] < _SLIVER * (
        model.bounds[axis, 1] - model.bounds[axis, 0]
    )
    return bound, noise, stalled, axis, upper
