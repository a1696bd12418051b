"""Start-up time, memory, cycle times and idle load of the real nodes: python -m benchmarks.nodes"""

import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from ivp_planner.nodes.demo import keep_to_this_machine
from ivp_planner.nodes.messages.geometry import header_message
from ivp_planner.nodes.runtime.process import ros_context
from test.support.command_line import ivp_planner
from test.support.rig import Rig

WARM_STARTS, IDLE_SECONDS = 9, 10


def peak_megabytes(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def shares_of_a_core(rig):
    before = {name: cpu_seconds(pid) for name, pid in rig.processes().items()}
    rig.wait(IDLE_SECONDS)
    return [
        f"{name} {(cpu_seconds(pid) - before[name]) / IDLE_SECONDS:.1%}"
        for name, pid in rig.processes().items()
    ]


def idle_load(context, folder, simulated):
    """Print each idle node's share of a core. Simulated time comes at 1 kHz, as Gazebo's does."""
    rig, clock = Rig(context, folder, use_sim_time=simulated), None
    if simulated:
        rig.spoil("clock_out", lambda _: None)
        words = "-m", "benchmarks.nodes", repr(rig.simulator._began)
        clock = subprocess.Popen([sys.executable, *words])
    rig.ready().wait(4)  # until they doze
    title = "with /clock at 1 kHz" if simulated else "on the wall clock"
    print(f"idle, {title}:", *shares_of_a_core(rig))
    for topic in "scan", "odom":
        rig.spoil(topic, lambda _: None)
    rig.wait(2)
    print("  without sensors:", *shares_of_a_core(rig))
    rig.close()
    if clock:
        clock.terminate()


def send_clock(began):
    with ros_context([]) as context:
        publisher = Node("clock", context=context).create_publisher(Clock, "/clock", 1)
        while True:
            time.sleep(0.001 - time.monotonic() % 0.001)
            publisher.publish(Clock(clock=header_message(time.monotonic() - began).stamp))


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
        ivp_planner("compile", "helm", "trajectory", timeout=None, check=True)
        warm = [start_and_drive(context, Path(name), run == 0) for run in range(WARM_STARTS)]
        for what, times in zip(("active", "connected"), zip(*warm, strict=True), strict=True):
            print(f"{what} in {statistics.median(times):.1f} s, at worst {max(times):.1f}")
        for simulated in False, True:
            idle_load(context, Path(name), simulated)


if __name__ == "__main__":
    send_clock(float(sys.argv[1])) if sys.argv[1:] else main()
