"""Start-up time, memory and cycle times of the real nodes: python -m benchmarks.nodes"""

import os
import re
import statistics
import tempfile
import time
from pathlib import Path

from ivp_planner.nodes.demo import keep_to_this_machine
from ivp_planner.nodes.runtime.process import ros_context
from test.support.rig import Rig

WARM_STARTS = 15


def peak_megabytes(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def start_and_drive(context, folder, drive):
    """Return the seconds until every node is active, and until DDS has connected every topic."""
    began = time.time()
    rig = Rig(context, folder).ready()
    connected = time.time()
    active = max(map(float, re.findall(r"\[([\d.]+)\] \S+ ready", rig.log.read_text())))
    if drive:
        rig.go(35, 2)
        rig.until(lambda: rig.status == "arrived")
        for name, pid in rig.processes().items():
            values = {each.key: each.value for each in rig.diagnostics[name].values}
            print(
                f"  {name:<10} peak {peak_megabytes(pid):.0f} MB,"
                f" cycle {values['cycle_ms_p50']} ms, 99% {values['cycle_ms_p99']} ms,"
                f" {values['missed_deadlines']} missed"
            )
    rig.close()
    return active - began, connected - began


def main():
    keep_to_this_machine()
    with tempfile.TemporaryDirectory() as name, ros_context([]) as context:
        os.environ["NUMBA_CACHE_DIR"] = name
        print(f"empty cache: active in {start_and_drive(context, Path(name), True)[0]:.1f} s")
        warm = [start_and_drive(context, Path(name), run == 0) for run in range(WARM_STARTS)]
        for what, times in zip(("active", "connected"), zip(*warm, strict=True), strict=True):
            print(
                f"warm cache: {what} in {statistics.median(times):.1f} s, at worst {max(times):.1f}"
            )


if __name__ == "__main__":
    main()
