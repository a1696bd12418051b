"""Time the IvP solver beside compiled brute force: python -m benchmarks.ivp [FILE.npz ...]

Always runs generated helm problems; files are solved as well, and timed again with their axes
mirrored, shifted and reordered. Exits 1 on a wrong answer.
"""

import math
import statistics
import sys
import time
from pathlib import Path

import numba
import numpy as np

from ivp_planner.solvers import ivp
from test.support.scenarios.rearranged import functions_of, rearrangements

BRUTE_FORCE_POINTS = 2_000_000
LEG = ("course", "speed", "duration")
HELM = ivp.Domain(
    ivp.Variable("course", 0, 2 * np.pi, 360, wraps=True),
    ivp.Variable("speed", 0, 30, 31),
    ivp.Variable("duration", 1, 90, 90),
    ivp.Derived("east", -2700, 2700, 541, over=LEG, formula=lambda c, s, t: s * t * np.cos(c)),
    ivp.Derived("north", -2700, 2700, 541, over=LEG, formula=lambda c, s, t: s * t * np.sin(c)),
)


@numba.njit
def paint(total, lo, hi, slope, intercept, weight):
    """Add a function of three variables to every point, with no search for pieces."""
    for i in range(len(lo)):
        for a in range(lo[i, 0], hi[i, 0] + 1):
            for b in range(lo[i, 1], hi[i, 1] + 1):
                level = weight * (intercept[i] + slope[i, 0] * a + slope[i, 1] * b)
                row, rate, first = total[a, b, lo[i, 2] :], weight * slope[i, 2], lo[i, 2]
                for c in range(hi[i, 2] - first + 1):
                    row[c] += level + rate * (first + c)


def brute_force(functions, weights):
    """Return a call that finds the maximum at every point, or None if there are too many."""
    domain = functions[0].domain
    names = [variable.name for variable in domain.variables]
    rectilinear = all(set(function.over) <= set(names) for function in functions)
    if len(names) > 3 or math.prod(domain.shape) > BRUTE_FORCE_POINTS or not rectilinear:
        return None
    shape, padded = (1,) * (3 - len(names)) + domain.shape, []
    for function in functions:
        lo, hi, slope, intercept = function.pieces
        columns = [3 - len(names) + names.index(name) for name in function.over]
        wide = [np.tile(row, (len(lo), 1)) for row in ([0] * 3, np.array(shape) - 1, [0.0] * 3)]
        for whole, part in zip(wide, (lo, hi, slope), strict=True):
            whole[:, columns] = part
        padded.append((*wide, intercept))

    def run():
        total = np.zeros(shape)
        for pieces, weight in zip(padded, weights, strict=True):
            paint(total, *pieces, float(weight))
        return total.max()

    return run


def contact(east, north, course_of_contact, speed_of_contact):
    """Rate the closest point of approach to a moving contact."""
    drift = speed_of_contact * np.array([np.cos(course_of_contact), np.sin(course_of_contact)])

    def utility(course, speed, duration):
        vx, vy = speed * np.cos(course) - drift[0], speed * np.sin(course) - drift[1]
        when = np.maximum((east * vx + north * vy) / (vx * vx + vy * vy + 1e-9), 0)
        when = np.minimum(when, duration)
        distance = np.sqrt((east - vx * when) ** 2 + (north - vy * when) ** 2)
        return np.clip((distance - 50) / 4, 0, 100)

    return ivp.fit(HELM, utility, piece_shape=(10, 6, 8))


def helm(contacts, derived):
    rng = np.random.default_rng(contacts)
    rows = rng.uniform([-1500, -1500, 0, 0], [1500, 1500, 2 * np.pi, 20], (contacts, 4))
    if derived:
        goal = ivp.fit(
            HELM,
            lambda east, north: 100 - np.hypot(east - 2000, north - 1500) / 50,
            over=("east", "north"),
            piece_shape=(15, 15),
        )
    else:
        goal = ivp.fit(
            HELM, lambda c, s: 50 + s * np.cos(c - 0.6), over=LEG[:2], piece_shape=(5, 2)
        )
    others = [goal, ivp.peak(HELM, "course", 0.2, np.pi), ivp.ramp(HELM, "duration", 1, 90)]
    return [contact(*row) for row in rows] + others, [1.5] * contacts + [1.0, 0.1, 0.2]


def median_ms(*calls):
    """Time the calls in alternating bursts, so that a busy machine slows them alike."""
    times = [[] for _ in calls]
    for _ in range(5):
        for call, taken in zip(calls, times, strict=True):
            for _ in range(5 if call else 0):
                began = time.perf_counter()
                call()
                taken.append(1e3 * (time.perf_counter() - began))
    return [statistics.median(taken) if taken else math.nan for taken in times]


def report(name, functions, weights, build=None, expected=None):
    solution, brute = ivp.solve(functions, weights), brute_force(functions, weights)
    oracles = [value for value in (expected, brute and brute()) if value is not None]
    right = all(math.isclose(solution.value, value, rel_tol=1e-12) for value in oracles)
    right &= solution.status is not ivp.Status.OUT_OF_BUDGET
    times = median_ms(build, lambda: ivp.solve(functions, weights), brute)
    columns = "".join(f"{ms:>11.2f}" if ms > 0 else f"{'-':>11}" for ms in times)
    verdict = "WRONG" if not right else "right" if oracles else "-"
    print(f"{name:<28}{sum(map(len, functions)):>8}{columns}  {verdict}", flush=True)
    return right


def main():
    print(f"{'problem':<28}{'pieces':>8}{'build ms':>11}{'solve ms':>11}{'brute ms':>11}  answer")
    right = True
    for contacts, derived in (1, False), (16, False), (160, False), (16, True):
        name = f"{contacts} contacts" + ", derived goal" * derived
        right &= report(name, *helm(contacts, derived), lambda a=(contacts, derived): helm(*a))
    for path in map(Path, sys.argv[1:]):
        for how, problem in rearrangements(dict(np.load(path))).items():
            functions, best = functions_of(problem), problem.get("best_value")
            right &= report(f"{path.stem}, {how}", functions, problem["weights"], expected=best)
    sys.exit(0 if right else 1)


if __name__ == "__main__":
    main()
