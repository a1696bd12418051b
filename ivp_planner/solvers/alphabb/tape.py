"""An expression and its derivatives as a list of steps, and the one kernel that runs any list."""

import math
from typing import NamedTuple, cast

import numpy as np

from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.interval import (
    Interval,
    absolute,
    add,
    atan,
    cos,
    divide,
    exp,
    log,
    multiply,
    sin,
    sqrt,
    square,
    subtract,
    tanh,
)
from ivp_planner.numerics.jit import entry, inner
from ivp_planner.solvers.alphabb.graph import (
    ABS,
    ADD,
    ATAN,
    COS,
    DIVIDE,
    EXP,
    GATE,
    HULL,
    LOG,
    MAX,
    MULTIPLY,
    NEGATE,
    REAL_POWER,
    SIN,
    SQRT,
    SQUARE,
    SUBTRACT,
    TANH,
    WHOLE_POWER,
)
from ivp_planner.solvers.alphabb.parser import Expression, Need

VALUE, GRADIENT, HESSIAN = cast(list[int], np.arange(1, 4))
"""Stages, each needing those before. Numba would compile a kernel anew for each plain int."""


class Tape(NamedTuple):
    """Steps in the order in which they run.

    Attributes:
        steps: (steps, 4): an operation, its operands, and the node that it sets.
        stages: (4,), the number of steps up to the end of the constants and of each stage.
        values: (nodes, 2), each node's latest enclosure.
        output, gradient, hessian: Their nodes.
        radicands: (roots, 2), a node at whose zeros there may be no derivative, and its variables.
    """

    steps: Integers
    stages: Integers
    values: Floats
    output: int
    gradient: Integers
    hessian: Integers
    radicands: Integers


def record(expression: Expression, variables: int) -> Tape:
    graph, output, guards = expression
    gradient = [graph.derivative(output, i) for i in range(variables)]
    hessian = np.empty((variables, variables), np.int64)
    for i in range(variables):
        for j in range(i + 1):
            hessian[i, j] = hessian[j, i] = graph.derivative(gradient[i], j)
    stage_of: dict[int, int] = {}
    goals = [output, *(guard.node for guard in guards)], gradient, hessian.ravel().tolist()
    for stage, goal in enumerate(goals, start=VALUE):
        for node in graph.needed(goal):
            if node >= variables and node not in graph.enclosures:
                stage_of.setdefault(node, stage if graph.masks[node] else 0)
    order = sorted(stage_of, key=lambda node: (stage_of[node], node))
    values = np.zeros((len(graph.nodes), 2))
    values[list(graph.enclosures)] = list(graph.enclosures.values())
    radicands = [(g.node, graph.masks[g.node]) for g in guards if g.need is Need.NONNEGATIVE]
    return Tape(
        np.array([(*graph.nodes[node], node) for node in order], np.int64).reshape(-1, 4),
        np.cumsum(np.bincount(np.array(list(stage_of.values()), np.int64), minlength=4)),
        values,
        output,
        np.array(gradient, np.int64),
        hessian,
        np.array(radicands, np.int64).reshape(-1, 2),
    )


@inner
def read(tape: Tape, node: int) -> Interval:
    return tape.values[np.uint64(node), 0], tape.values[np.uint64(node), 1]


@inner
def _raised(x: float, times: int) -> Interval:
    base, result = (x, x), (1.0, 1.0)
    while times:
        if times & 1:
            result = multiply(result, base)
        base, times = square(base), times >> 1
    return result


@inner
def _whole_power(a: Interval, times: int) -> Interval:
    if times & 1:
        return _raised(a[0], times)[0], _raised(a[1], times)[1]
    near, far = absolute(a)
    return max(_raised(near, times)[0], 0.0), _raised(far, times)[1]


@inner
def _piecewise(tape: Tape, operation: int, a: Interval, other: int) -> Interval:
    """A shut gate gives an empty interval, which only a hull reads, beside an open one."""
    if operation == ABS:
        return absolute(a)
    b = read(tape, other)
    if operation == MAX:
        return max(a[0], b[0]), max(a[1], b[1])
    if operation == GATE:
        return b if a[1] >= 0.0 else (math.inf, -math.inf)
    if operation == HULL:
        return min(a[0], b[0]), max(a[1], b[1])
    return 0.0, (math.inf if a[0] <= 0.0 <= a[1] else 0.0)  # the curvature of a kink


@entry
def run(tape: Tape, first: int, last: int) -> None:
    """Work out the stages from `first` to `last`. Stage 0, the constants, is needed once."""
    for step in range(tape.stages[first - 1] if first else 0, tape.stages[last]):
        operation, operand, other, node = tape.steps[step]
        a = read(tape, operand)
        if operation == MULTIPLY:
            result = multiply(a, read(tape, other))
        elif operation == ADD:
            result = add(a, read(tape, other))
        elif operation == SUBTRACT:
            result = subtract(a, read(tape, other))
        elif operation == DIVIDE:
            result = divide(a, read(tape, other))
        elif operation == NEGATE:
            result = -a[1], -a[0]
        elif operation == SQUARE:
            result = square(a)
        elif operation == WHOLE_POWER:
            result = _whole_power(a, other)
        elif operation == REAL_POWER:
            result = exp(multiply(read(tape, other), log(a)))
        elif operation == SQRT:
            result = sqrt(a)
        elif operation == EXP:
            result = exp(a)
        elif operation == LOG:
            result = log(a)
        elif operation == SIN:
            result = sin(a)
        elif operation == COS:
            result = cos(a)
        elif operation == ATAN:
            result = atan(a)
        elif operation == TANH:
            result = tanh(a)
        else:
            result = _piecewise(tape, operation, a, other)
        tape.values[node, 0], tape.values[node, 1] = result


@entry
def enclose(tape: Tape, low: Floats, high: Floats, last: int) -> Interval:
    """Work out the stages up to `last` over a box, and return the value."""
    for variable in range(len(low)):
        tape.values[variable, 0], tape.values[variable, 1] = low[variable], high[variable]
    run(tape, VALUE, last)
    return read(tape, tape.output)


@inner
def rough_variables(tape: Tape) -> int:
    """Return, as bits, the variables that may lack derivatives round the box last enclosed."""
    rough = 0
    for root in range(len(tape.radicands)):
        if tape.values[tape.radicands[root, 0], 0] <= 0.0:
            rough |= tape.radicands[root, 1]
    return rough
