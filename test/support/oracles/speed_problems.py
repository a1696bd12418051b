"""The paper's test problems, and the same discretised problem as a cone programme in Clarabel."""

import time

import numpy as np

from ivp_planner.speed import Limits

STEP_LIMITS = Limits(max_speed=0.5**0.5, accel=0.01, accel_rate=0.004)
U_TURN_LIMITS = Limits(max_speed=13.89, accel=1.39, accel_rate=0.2)


def random_steps(seed, count=100):
    """Return distances and speed limits: five stretches, each with a random limit."""
    random = np.random.default_rng(seed)
    edges = np.sort(random.choice(np.arange(2, count - 1), 4, replace=False))
    squares = 0.5 * (1 - random.random(5))
    return 0.5 * np.arange(count), np.sqrt(
        squares[np.searchsorted(edges, np.arange(count), "right")]
    )


def u_turn(count, turns=1):
    """Return distances and speed limits of 500 m with a U-turn, once or many times over."""
    s = np.linspace(0, 500 * turns, count)
    into = np.clip(25 - np.abs(s % 500 - 250), 0, 10)
    curvature = 0.07844 * (into * (20 - into)) ** 3 / 1e6
    return s, np.sqrt(4.9 / np.maximum(curvature, 4.9 / 13.89**2))


def clarabel_time(s, speed_limits, limits, start=0.0, end=0.0, closed=False, stops=()):
    """Return the least travel time (None if infeasible), and the solver's seconds with set-up.

    The unknowns are w, then v <= sqrt(w), then each segment's time t >= 2 h / (v + v').
    """
    import clarabel
    from scipy import sparse

    n, runs = len(s), np.diff(s)
    top = np.minimum(speed_limits, limits.max_speed)
    unit, tick = top.max(), runs.mean() / top.max()  # scaled, so that all unknowns are near 1
    top = (top / unit) ** 2
    top[list(stops)] = 0.0
    pick = sparse.identity(3 * n - 1, format="csr")
    w, v, t = pick[:n], pick[n : 2 * n], pick[2 * n :]
    fixed = dict.fromkeys(np.flatnonzero(top == 0), 0.0)
    if not closed:
        fixed |= {
            i: (each / unit) ** 2 for i, each in ((0, start), (n - 1, end)) if each is not None
        }
    held = list(fixed)
    values = np.array([fixed[i] for i in held])
    equal = [(w[held], values), (v[held], np.sqrt(values))]
    slopes = sparse.diags(unit**2 / (2 * runs)) @ (w[1:] - w[:-1])
    ones = np.ones(n - 1)
    less = [
        (w, top),
        (slopes / limits.accel, ones),
        (-slopes / (limits.braking or limits.accel), ones),
    ]
    if closed:
        equal.append((w[0] - w[n - 1], np.zeros(1)))
    if limits.accel_rate:
        at = np.arange(0 if closed else 1, n - 1)
        at = at[~np.isin(at, list(stops))]
        most = limits.accel_rate * (runs[at] + runs[at - 1]) / 2
        change = sparse.diags(1 / most) @ (slopes[at] - slopes[at - 1])
        less += [(change, np.ones(len(at))), (-change, np.ones(len(at)))]
    free = np.setdiff1d(np.arange(n), held)
    pair, one = v[1:] + v[:-1], np.ones(len(free))
    cones = []
    for rows, constants in (
        ([-w[free], -w[free], -2 * v[free]], [one, -one, 0 * one]),
        ([-t - pair, pair - t, 0 * t], [0 * ones, 0 * ones, 2 * np.sqrt(2 * runs / runs.mean())]),
    ):
        order = np.arange(3 * len(constants[0])).reshape(3, -1).T.ravel()
        cones.append((sparse.vstack(rows, "csr")[order], np.concatenate(constants)[order]))
    matrix = sparse.vstack([rows for rows, _ in equal + less + cones], "csc")
    right = np.concatenate([constants for _, constants in equal + less + cones])
    kinds = [
        clarabel.ZeroConeT(sum(len(constants) for _, constants in equal)),
        clarabel.NonnegativeConeT(sum(len(constants) for _, constants in less)),
        *[clarabel.SecondOrderConeT(3)] * (len(free) + n - 1),
    ]
    cost, settings = np.concatenate([np.zeros(2 * n), ones]), clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    nothing = sparse.csc_matrix((3 * n - 1, 3 * n - 1))
    began = time.thread_time()
    solution = clarabel.DefaultSolver(nothing, cost, matrix, right, kinds, settings).solve()
    seconds = time.thread_time() - began
    if "Infeasible" in str(solution.status):
        return None, seconds
    if "Solved" not in str(solution.status):
        raise ArithmeticError(f"Clarabel ended with {solution.status}")
    return solution.obj_val * tick, seconds
