"""The helm's cycle time, encounters and crossings.

python -m benchmarks.helm cycle
python -m benchmarks.helm encounters [COUNT]
python -m benchmarks.helm crossings topobathy.npz
python -m benchmarks.helm new-goal MAP.yaml
"""

import gc
import math
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np

from ivp_planner.formats.config.profile import read_profile
from ivp_planner.formats.maps.occupancy import read_map
from ivp_planner.helm.warm_up import warm_up
from ivp_planner.model.settings import HelmSettings
from ivp_planner.navigation import stack
from ivp_planner.sim import simulation
from ivp_planner.sim.worlds import load_world
from test.support import seas, voyages
from test.support.environment import ROOT


def cycle():
    """Whole cycles on 360 x 31 x 90, with every contact near enough to need its function."""
    plan = voyages.mission(
        {"type": "shortest", "destination": [2600, 300]},
        {"type": "colregs"},
        *voyages.PREFERENCES,
        chart=str(ROOT / "config/missions/islands.asc"),
        choices={"durations": 90, "max_duration": 180},
        safety={"margin": 8},
    )
    warm_up(None, plan)
    gc.freeze()
    print("contacts  functions  pieces  median ms  99% ms")
    for count in 1, 16, 160:
        times, sizes = [], []
        for seed in range(10):
            rows = np.random.default_rng(seed).uniform((-3, 120, -1, 2), (3, 500, 1, 6), (count, 4))
            movers = [
                voyages.mover(f"c{n}", r * math.cos(b), r * math.sin(b), b + math.pi + off, speed)
                for n, (b, r, off, speed) in enumerate(rows)
            ]
            trip, decided = voyages.voyage(plan, *movers, speed=4.0), 0
            while decided < (50 if count < 100 else 20) and not trip.monitor.run.outcome:
                if trip.step() and (decided := decided + 1) > 1:  # the first still finds the route
                    times.append(trip.monitor.run.cycle_ms[-1])
                    weighted_votes = trip.helm.arbitration.weighted_votes
                    sizes.append(
                        (len(weighted_votes), sum(len(each.function) for each in weighted_votes))
                    )
        functions, pieces = np.median(sizes, axis=0)
        median, worst = np.percentile(times, [50, 99])
        print(f"{count:8} {functions:10.0f} {pieces:7.0f} {median:10.1f} {worst:7.1f}")


def encounters(count=500):
    plan, outcomes, rules, least = voyages.transit(), Counter(), Counter(), math.inf
    for seed in range(int(count)):
        movers = voyages.encounter(seed)
        run = voyages.voyage(plan, *movers, speed=voyages.CRUISE).run()
        kind, breach = voyages.broken_rule(run, movers[0]) if len(movers) == 1 else ("crowd", "")
        outcomes[run.outcome] += 1
        rules[f"{kind} {breach}".strip()] += 1
        least = min(least, run.clearance)
        if breach or run.outcome != "arrived":
            print(f"seed {seed}: {run.outcome}, {kind} {breach}", flush=True)
    print(dict(outcomes), dict(rules), f"least clearance {least:.1f} m")


def crossings(chart):
    chart = Path(chart).resolve()
    shore = seas.land(chart)
    for start, end in seas.CROSSINGS:
        here, there = seas.place(start), seas.place(end)
        run = voyages.voyage(seas.crossing(chart, end), start=(*here, 0), limit=60000).run()
        track = voyages.points(run)
        sailed = voyages.length(run) + math.dist(track[-1], there)
        excess = sailed / seas.shortest_length(shore, here, there, sailed) - 1
        room = shore.distance(seas.shapely.LineString(track))
        print(f"{run.outcome}: {sailed / 1e3:.0f} km, {excess:.2%} over, {room:.0f} m off shore")


def new_goal(map_file):
    """The helm's cycles from a goal at the far end of a map until the robot has driven a while."""
    profile, settings, known = read_profile("jackal"), HelmSettings(), read_map(Path(map_file))
    stack.warm_up(profile)
    sim = simulation.Simulation(profile, load_world(Path(map_file), profile), settings, 0, known)
    gc.freeze()
    times, decide = [], sim.helm.cycle

    def timed(now):
        began, decision = time.perf_counter(), decide(now)
        times.append((1e3 * (time.perf_counter() - began), decision is not None))
        return decision

    sim.helm.cycle = timed
    for _ in range(200):
        sim.step()
    ms, moving = np.array(times).T
    print(
        f"{known.cells.size} cells: moves after {moving.argmax()} cycles, worst {ms.max():.1f} ms"
    )


if __name__ == "__main__":
    parts = {"cycle": cycle, "encounters": encounters, "crossings": crossings, "new-goal": new_goal}
    if sys.argv[1:2] not in ([name] for name in parts):
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
