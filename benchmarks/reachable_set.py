"""Roll an independent plant out against the reachable set: python -m benchmarks.reachable_set"""

import sys
import time

import numpy as np

from ivp_planner.trajectory.optimiser import Optimiser
from test.support import robots
from test.support.oracles.plant import room_left

ROLLOUTS_A_PLAN = 1000


def main():
    escaped = 0
    print("robot       rollouts  least room   wider per side: median, 95%   ahead: median   build")
    for name, profile in robots.ALL.items():
        plans = 1000 if name == "jackal" else 100
        began = time.perf_counter()
        optimiser = Optimiser(profile, robots.PERIOD)
        built = time.perf_counter() - began
        random = np.random.default_rng(0)
        rooms = [room_left(profile, optimiser, random, ROLLOUTS_A_PLAN) for _ in range(plans)]
        x, y = profile.body.normals.T
        # In the time slice where the set is loosest.
        sides = [room[:, [y.argmax(), y.argmin()]].mean(axis=1).max() for room in rooms]
        ahead = [room[:, x.argmax()].max() for room in rooms]
        least = min(room.min() for room in rooms)
        escaped += least < 0
        print(
            f"{name:<10} {plans * ROLLOUTS_A_PLAN:>9} {1e3 * least:>8.3f} mm"
            f" {100 * np.median(sides):>20.1f} {100 * np.percentile(sides, 95):>5.1f} cm"
            f" {100 * np.median(ahead):>12.1f} cm {1e3 * built:>5.1f} ms",
            flush=True,
        )
    return int(escaped > 0)


if __name__ == "__main__":
    sys.exit(main())
