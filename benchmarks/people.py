"""Driving among people.

python -m benchmarks.people cycle
python -m benchmarks.people hostile [ENCOUNTERS]
python -m benchmarks.people bounds PEDESTRIANS.csv...
"""

import gc
import os
import sys
from multiprocessing import Pool

import numpy as np

from ivp_planner.model.profile import MoverBounds
from ivp_planner.navigation.stack import warm_up
from test.support.robots import JACKAL, changed
from test.support.scenarios.hostile_movers import Chaser, Lurker, encounter
from test.support.yards import among, simulation, walker, yard


def _crowd(random):
    """Walkers who cross a square in every direction, and turn round at its edge."""
    for _ in range(36):
        stops = random.uniform((2, -7), (15, 7), (12, 2)).tolist()
        yield walker(*stops, speed=random.uniform(0.6, 1.5), waits=-random.uniform(0, 5))


def cycle():
    """The peer is the same stack in the same scenes, taking everything for a still obstacle."""
    warm_up(JACKAL)
    gc.freeze()
    print("tracking  cycles  median ms  99% ms")
    for name, profile in ("on", JACKAL), ("off", changed(JACKAL, movers={"max_speed": 0})):
        times = []
        for seed in range(20):
            world = among(yard(goal=(17, 0, 0)), *_crowd(np.random.default_rng(seed)))
            sim = simulation(world, profile, limit=20)
            while not sim.monitor.run.outcome:
                sim.step()
                if name == "off" or len(sim.planner.tracks) >= 30:
                    times.append(sim.cycle_ms)
        median, worst = np.percentile(times, [50, 99])
        print(f"{name:>8} {len(times):7} {median:10.1f} {worst:7.1f}")


def hostile(count=500):
    faults = 0
    with Pool(len(os.sched_getaffinity(0))) as pool:
        for kind in Chaser, Lurker:
            outcomes = pool.starmap(encounter, [(seed, kind) for seed in range(int(count))])
            wrong = [seed for seed, each in enumerate(outcomes) if each.at_fault]
            touches = sum(each.closing is not None for each in outcomes)
            print(f"{kind.__name__}: {count} encounters, {touches} touches, at fault in {wrong}")
            faults += len(wrong)
    return bool(faults)


def bounds(*files):
    """How often recorded people keep to the default bound on a change of velocity."""
    most = MoverBounds().velocity_change
    for file in files:
        rows = np.loadtxt(file, delimiter=",", skiprows=1)
        tracks = [rows[rows[:, 1] == person] for person in np.unique(rows[:, 1])]
        velocities = [np.diff(each[:, 2:] @ [1, 1j]) / np.diff(each[:, 0]) for each in tracks]
        for steps in 3, 5, 8:  # of 0.4 s
            spans = (
                each[at : at + steps] for each in velocities for at in range(len(each) - steps + 1)
            )
            changes = np.array([np.abs(span[:, None] - span).max() for span in spans])
            print(f"{file}: over {0.4 * steps:.1f} s, {np.mean(changes <= most):.0%} keep it")


if __name__ == "__main__":
    sys.exit({"cycle": cycle, "hostile": hostile, "bounds": bounds}[sys.argv[1]](*sys.argv[2:]))
