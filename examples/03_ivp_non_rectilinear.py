"""Rate where a manoeuvre ends, with pieces over that position and not over the decision."""

import numpy as np

from ivp_planner.solvers import ivp

LEG = ("course", "speed", "duration")
domain = ivp.Domain(
    ivp.Variable("course", 0, 2 * np.pi, 360, wraps=True),
    ivp.Variable("speed", 0, 3, 31),
    ivp.Variable("duration", 1, 90, 90),
    ivp.Derived("east", -270, 270, 541, over=LEG, formula=lambda c, s, t: s * t * np.cos(c)),
    ivp.Derived("north", -270, 270, 541, over=LEG, formula=lambda c, s, t: s * t * np.sin(c)),
)

# Four boxes in (east, north), each a curved region of the decision space. The utility rises to
# the north-east, but everything more than 100 m east and 50 m north is land.
place = ivp.Function(
    domain,
    lo=[[0, 0], [371, 0], [0, 321], [371, 321]],
    hi=[[370, 320], [540, 320], [370, 540], [540, 540]],
    slope=[[0.1, 0.08]] * 4,
    intercept=[0, 0, 0, -np.inf],
    over=("east", "north"),
)
cruise = ivp.peak(domain, "speed", summit=2, width=1)

solution = ivp.solve([place, cruise])
print(solution.status.value, {name: round(value, 2) for name, value in solution.values.items()})
