"""Find the global minimum of a polynomial, with proof, and prove another problem infeasible."""

from ivp_planner.solvers.bernstein import Polynomial, minimize

# Each term is [exponent of x, exponent of y, coefficient]. This is the six-hump camel function.
camel = Polynomial([[2, 0, 4], [4, 0, -2.1], [6, 0, 1 / 3], [1, 1, 1], [0, 2, -4], [0, 4, 4]])
bounds = [[-3, 3], [-2, 2]]
outside_circle = Polynomial([[0, 0, 1], [2, 0, -1], [0, 2, -1]])  # 1 - x^2 - y^2 <= 0

solution = minimize(camel, bounds, [outside_circle], tolerance=1e-9)
print(solution.status.value, "at", solution.x, "after", solution.work, "boxes")
print(f"the minimum is between {solution.lower_bound:.10f} and {solution.value:.10f}")

# With a step tolerance, the boxes that remain locate every global minimiser.
located = minimize(camel, bounds, [outside_circle], step_tolerance=1e-4)
centres = located.boxes.mean(axis=2).round(2)
print("minimisers near", sorted({tuple(centre) for centre in centres.tolist()}))

inside_diamond = [
    Polynomial([[1, 0, a], [0, 1, b], [0, 0, -0.99]]) for a in (-1, 1) for b in (-1, 1)
]
print(
    "within a diamond too:", minimize(camel, bounds, [outside_circle, *inside_diamond]).status.value
)
