"""ivp-planner solve"""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from ivp_planner.cli.options import Json, say
from ivp_planner.cli.results import Repeat, TimeLimit, report, timed
from ivp_planner.cli.tables import WithVariables, by_name, print_rows

app = typer.Typer(help="Solve an optimisation problem.")


@app.command()
def ivp(
    file: Annotated[Path, typer.Argument(help="The problem to solve, as a numpy .npz archive.")],
    time_limit: TimeLimit = 60.0,
    repeat: Repeat = 1,
    as_json: Json = False,
) -> None:
    """Maximise a weighted sum of piecewise linear functions."""
    from ivp_planner.formats.problems.ivp import read_ivp_problem
    from ivp_planner.numerics.jit import announce_compiling
    from ivp_planner.solvers.ivp import solve

    with announce_compiling(say):
        problem = read_ivp_problem(file)
        solution, solve_ms = timed(
            lambda: solve(problem.functions, problem.weights, time_limit=time_limit), repeat
        )
    report(
        as_json,
        status=solution.status.value,
        point=solution.point,
        value=solution.value,
        upper_bound=solution.upper_bound,
        shares=solution.shares,
        solve_ms=solve_ms,
    )


@app.command()
def polynomial(
    file: Annotated[Path, typer.Argument(help="The problem to solve, as a JSON file.")],
    tolerance: Annotated[
        float | None,
        typer.Option(
            help="How far above the true minimum the answer may be. It overrides the file's."
        ),
    ] = None,
    time_limit: TimeLimit = 60.0,
    memory_limit: Annotated[
        int,
        typer.Option(
            min=1, max=2**20, metavar="MIB", help="The most memory that the search may use."
        ),
    ] = 32,
    threads: Annotated[
        int, typer.Option(help="How many threads to use. The answer does not depend on it.")
    ] = 1,
    repeat: Repeat = 1,
    as_json: Json = False,
) -> None:
    """Find the global minimum of a polynomial under polynomial constraints."""
    from ivp_planner.formats.problems.polynomial import read_polynomial_problem
    from ivp_planner.numerics.jit import announce_compiling
    from ivp_planner.solvers.bernstein import minimize

    problem = read_polynomial_problem(file)
    arguments = (problem.cost, problem.bounds, problem.inequalities, problem.equalities)
    options: dict[str, Any] = dict(problem.tolerances)
    options.update(time_limit=time_limit, memory_limit=memory_limit << 20, threads=threads)
    if tolerance is not None:
        options["tolerance"] = tolerance
    with announce_compiling(say):
        solution, solve_ms = timed(lambda: minimize(*arguments, **options), repeat)
    report(
        as_json,
        status=solution.status.value,
        x=None if solution.x is None else solution.x.tolist(),
        value=solution.value,
        lower_bound=solution.lower_bound,
        work=solution.work,
        solve_ms=solve_ms,
    )


# An expression may begin with a minus sign.
@app.command(cls=WithVariables, context_settings={"ignore_unknown_options": True})
def minima(
    expression: Annotated[
        str, typer.Argument(help="The expression to minimise, such as 'sin(x) * (y - 1)^2'.")
    ],
    variables: Annotated[
        list[str],
        typer.Option(
            "--var",
            metavar="NAME LO HI",
            help="A variable's name and range. Give the option once for each variable.",
        ),
    ],
    epsilon: Annotated[
        float, typer.Option(help="How far above the true minimum a listed point's value may be.")
    ] = 1e-3,
    delta: Annotated[
        float, typer.Option(help="How far a true minimiser may be from the nearest listed point.")
    ] = 0.1,
    alpha: Annotated[
        str,
        typer.Option(
            help="The rule for bounding curvature: scaled, gerschgorin, uniform or global."
        ),
    ] = "scaled",
    time_limit: TimeLimit = 60.0,
    repeat: Repeat = 1,
    as_json: Json = False,
) -> None:
    """Find every global minimum of an expression on a box."""
    from ivp_planner.numerics.jit import announce_compiling
    from ivp_planner.solvers.alphabb import find_minima

    box = by_name("--var", variables, "NAME LO HI", separator=" ")
    options: dict[str, Any] = {"epsilon": epsilon, "delta": delta, "alpha": alpha.lower()}
    with announce_compiling(say):
        found, solve_ms = timed(
            lambda: find_minima(expression, box, time_limit=time_limit, **options), repeat
        )
    points, values, clusters = found.points.tolist(), found.values.tolist(), found.clusters.tolist()
    listed = {"points": points, "values": values, "clusters": clusters}
    counted = {"points": len(points), "clusters": len(set(clusters))}
    report(
        as_json,
        status=found.status.value,
        variables=list(box),
        **(listed if as_json else counted),
        x=found.x.tolist(),
        value=found.value,
        lower_bound=found.lower_bound,
        work=found.work,
        solve_ms=solve_ms,
    )
    if not as_json:
        # The lowest point of a cluster comes first, and so is written last.
        best = dict(zip(clusters[::-1], range(len(points))[::-1], strict=True))
        sizes = Counter(clusters)
        rows = [[*points[best[each]], values[best[each]], sizes[each]] for each in sorted(best)]
        print_rows([*box, "value", "points"], rows)
