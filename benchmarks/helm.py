"""The helm's cycle time, encounters and crossings.

python -m benchmarks.helm cycle
python -m benchmarks.helm encounters [COUNT]
python -m benchmarks.helm imazu
python -m benchmarks.helm flotillas [COUNT [FIRST]]
python -m benchmarks.helm currents
python -m benchmarks.helm crossings topobathy.npz
python -m benchmarks.helm new-goal MAP.yaml
"""

import gc
import math
import sys
import tempfile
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
from test.support.scenarios import shipping, waters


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


def encounters(count=200):
    plan = voyages.transit(choices={"courses": 120, "speeds": 11, "durations": 8})
    outcomes, rules, least = Counter(), Counter(), math.inf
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


def imazu():
    print("| Problem | Outcome | Least gap, m | least_bad | Reversals | Furthest turn | Minutes |")
    for number, courses in enumerate(shipping.IMAZU, start=1):
        *counts, furthest, seconds = shipping.watch(shipping.ships(courses))
        row = "| {} | {} | {:.0f} | {} | {} | {:.0f} | {:.0f} |"
        print(row.format(number, *counts, furthest, seconds / 60), flush=True)


def flotillas(count=500, first=0):
    outcomes, gaps = Counter(), []
    for seed in range(int(first), int(first) + int(count)):
        trips = shipping.flotilla(seed)
        gaps.append(shipping.sail_together(trips))
        outcomes.update(ends := [trip.monitor.run.outcome for trip in trips])
        if gaps[-1] < 15 or set(ends) != {"arrived"}:
            print(f"seed {seed}: {ends}, least gap {gaps[-1]:.1f} m", flush=True)
    print(dict(outcomes), f"least gap {min(gaps):.1f} m, median {np.median(gaps):.1f} m")


def currents():
    kinds = [
        drive | {"autopilot": kind}
        for drive in ({}, waters.RUDDER)
        for kind in ("heading", "course")
    ]
    directions = np.linspace(0, math.tau, 8, endpoint=False)
    worst = max(waters.off_track(d, vehicle=v, noise=waters.GPS) for d in directions for v in kinds)
    print(f"from rest, at most {worst:.1f} m off the track line")
    with tempfile.TemporaryDirectory() as folder:
        chart = waters.shore(Path(folder))
        trips = (waters.keeps_station_by_a_shore(chart, seed, 120) for seed in range(1000, 1100))
        tracks = [voyages.points(trip.run()) for trip in trips]
    gaps = [-track[:, 1].max() - waters.SKIFF["radius"] for track in tracks]
    held = sum(math.dist(track[-1], (0, -10)) < 5 for track in tracks)
    print(
        f"by a shore: least gap {min(gaps):.1f} m, {held} of {len(tracks)} on station after 120 s"
    )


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
    parts |= {"imazu": imazu, "flotillas": flotillas, "currents": currents}
    if sys.argv[1:2] not in ([name] for name in parts):
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
