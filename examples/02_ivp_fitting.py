"""Trade pieces against error when approximating a utility."""

import numpy as np

from ivp_planner.solvers import ivp

domain = ivp.Domain(ivp.Variable("x", -4, 4, 400), ivp.Variable("y", -4, 4, 400))


def ring(x, y):
    return 100 / (1 + 4 * (np.hypot(x, y) - 2) ** 2)


# With exhaustive=True every point is looked at, so the reported error is exact.
for method in "uniform", "semi-uniform", "adaptive":
    for linear in False, True:
        function = ivp.fit(
            domain, ring, max_pieces=1000, method=method, linear=linear, exhaustive=True
        )
        kind = "linear" if linear else "constant"
        print(f"{method:<13} {len(function):>4} {kind:<8} pieces: error {function.error:.2f}")

function = ivp.fit(domain, ring, tolerance=0.5, exhaustive=True)
print(f"an error of at most 0.5 takes {len(function)} pieces")
