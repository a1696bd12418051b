"""How punctual cmd_vel is over a long drive, and whether memory grows.

python -m benchmarks.deadline [--minutes 10] [--busy PROCESSES] [--scans TIMES]

--scans 10 sends ten times the beams at ten times the rate. Gaps are between DDS source stamps.
"""

import argparse
import itertools
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from geometry_msgs.msg import Twist

from ivp_planner.formats.config.profile import profile_text, read_profile
from ivp_planner.nodes.demo import keep_to_this_machine
from ivp_planner.nodes.runtime.process import ros_context
from test.support.rig import Rig

POSTS = [[x, 2.2 * np.sin(x)] for x in range(3, 30, 2)]


def megabytes(rig):
    status = {
        name: Path(f"/proc/{pid}/status").read_text() for name, pid in rig.processes().items()
    }
    return {name: int(text.split("VmRSS:")[1].split()[0]) / 1024 for name, text in status.items()}


def drive(rig, minutes):
    sent, states, goals = [], Counter(), itertools.cycle([(33, 0, 3.1), (0, 0, 0)])
    rig.node.create_subscription(
        Twist, "cmd_vel", lambda _, info: sent.append(info["source_timestamp"]), 1000
    )
    began, early, legs = time.monotonic(), None, 0
    rig.go(*next(goals))
    while (elapsed := time.monotonic() - began) < 60 * minutes:
        rig.wait(0.1)
        rig.commands.clear()
        states[rig.says("trajectory")[:45]] += 1
        if rig.status.startswith(("arrived", "failed")):
            legs += rig.status == "arrived"
            rig.go(*next(goals))
        early = early or (elapsed > 12 * minutes and megabytes(rig))
    gaps = np.diff(sent) * 1e-6
    print(f"{len(gaps)} commands, {(gaps > 75).sum()} over 1.5 periods, worst {gaps.max():.0f} ms")
    print(f"{legs} legs of 33 m, least clearance {rig.simulator.robot.clearance:.2f} m")
    for name, late in megabytes(rig).items():
        values = {each.key: each.value for each in rig.diagnostics[name].values}
        shown = {
            key: values[key]
            for key in ("cycle_ms_p99", "late_plans", "departures")
            if key in values
        }
        print(f"  {name:<10} {early[name]:.0f} MB after a fifth, {late:.0f} MB at the end, {shown}")
    for state, count in states.most_common(5):
        print(f"  {count / states.total():6.1%} {state}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--busy", type=int, default=0)
    parser.add_argument("--scans", type=int, default=1)
    given, jackal = parser.parse_args(), read_profile("jackal")
    more = {key: getattr(jackal.simulation, key) * given.scans for key in ("beams", "scan_rate")}
    simulated = jackal.model_copy(update={"simulation": jackal.simulation.model_copy(update=more)})
    keep_to_this_machine()
    with tempfile.TemporaryDirectory() as name, ros_context([]) as context, ExitStack() as undo:
        (profile := Path(name, "simulated.yaml")).write_text(profile_text(simulated))
        rig = Rig(context, Path(name), posts=POSTS, simulated=str(profile))
        undo.callback(rig.close)
        rig.ready()
        for _ in range(given.busy):
            undo.callback(subprocess.Popen([sys.executable, "-c", "while True: pass"]).kill)
        drive(rig, given.minutes)


if __name__ == "__main__":
    main()
