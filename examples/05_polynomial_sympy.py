"""State a problem in sympy: the point of a torus nearest to a target, below a ceiling."""

import sympy

from ivp_planner.solvers.bernstein import Polynomial, minimize

x, y, z = variables = sympy.symbols("x y z")
squared_distance = (x - 1) ** 2 + (y - 2) ** 2 + (z - 3) ** 2
torus = (x**2 + y**2 + z**2 + 3) ** 2 - 16 * (x**2 + y**2)
ceiling = z - sympy.Rational(4, 5)

solution = minimize(
    Polynomial.from_sympy(squared_distance, variables),
    bounds=[[-3, 3], [-3, 3], [-1, 1]],
    inequalities=[Polynomial.from_sympy(ceiling, variables)],
    equalities=[Polynomial.from_sympy(torus, variables)],
    equality_tolerance=1e-10,
    time_limit=1.0,
)
print(solution.status.value, "at", solution.x, f"at a distance of {solution.value**0.5:.6f}")
