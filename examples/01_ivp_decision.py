"""Choose a course and speed from three objectives, one of which forbids some choices."""

import numpy as np

from ivp_planner.solvers import ivp

domain = ivp.Domain(
    ivp.Variable("course", 0, 360, 360, wraps=True),  # degrees
    ivp.Variable("speed", 0, 5, 26),
)


def keep_clear(course, speed):
    """Rate the closest approach, within a minute, to a buoy that lies 100 m away at 350 degrees."""
    off_bearing = np.radians(course - 350)
    along, across = 100 * np.cos(off_bearing), 100 * np.sin(off_bearing)
    distance = np.hypot(along - np.clip(along, 0, 60 * speed), across)
    return np.where(distance < 20, -np.inf, np.minimum(2 * distance, 100))


functions = {
    "head for the goal": ivp.peak(domain, "course", summit=355, width=90),
    "make haste": ivp.ramp(domain, "speed", start=0, end=5),
    "keep clear": ivp.fit(domain, keep_clear, tolerance=0.5),
}
weights = [2, 1, 1]

solution = ivp.solve(list(functions.values()), weights)
print(solution.status.value, solution.values)
for (name, function), share in zip(functions.items(), solution.shares, strict=True):
    alone = ivp.solve([function]).value
    print(f"{name}: {len(function)} pieces, share {share:.1f}, best utility alone {alone:.0f}")

# In a control loop, start from the last answer and set a deadline.
again = ivp.solve(list(functions.values()), weights, start=solution.point, time_limit=0.005)
print(f"again: {again.value:.2f}, and nothing exceeds {again.upper_bound:.2f}")
