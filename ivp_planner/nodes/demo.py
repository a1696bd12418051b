"""The real nodes over DDS, driving the simulator node through clutter and past walkers."""

import os
import tempfile
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor

from ivp_planner.nodes.runtime import journal, supervisor
from ivp_planner.nodes.runtime.process import ros_context
from ivp_planner.nodes.runtime.signals import stop_requests
from ivp_planner.nodes.simulator import SimulatorNode
from ivp_planner.sim.run_monitor import Run

_Diagnostics = dict[str, dict[str, str]]


def keep_to_this_machine() -> None:
    """Use loopback, and a domain other than the user's own: the demo publishes cmd_vel."""
    taken = os.environ.get("ROS_DOMAIN_ID", "0")
    domain = 1 + os.getpid() % 99
    os.environ["ROS_DOMAIN_ID"] = str(domain + (str(domain) == taken))
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    for reaching_out in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(reaching_out, None)


def drive(robot: str, seed: int, keep_journals: bool) -> tuple[Run, _Diagnostics, dict[str, Any]]:
    """Return the run, each node's last diagnostics, and the planners' journals."""
    with tempfile.TemporaryDirectory() as folder:
        run, latest = _drive(robot, seed, folder if keep_journals else None)
        return run, latest, journal.collect(folder)


def _drive(robot: str, seed: int, journals: str | None) -> tuple[Run, _Diagnostics]:
    keep_to_this_machine()
    own = ["--ros-args", "-r", f"__ns:=/demo_{os.getpid()}", "-p", f"seed:={seed}"]
    arguments = supervisor.stack_arguments(robot, own)
    latest: _Diagnostics = {}

    def on_diagnostics(message: DiagnosticArray) -> None:
        for status in message.status:
            latest[status.name.rsplit("/")[-1]] = {each.key: each.value for each in status.values}

    with (
        stop_requests() as stop,
        supervisor.started(arguments, journals) as nodes,
        ros_context(arguments) as ros,
    ):
        simulator = SimulatorNode(context=ros)
        simulator.autostart()
        simulator.create_subscription(DiagnosticArray, "/diagnostics", on_diagnostics, 10)
        executor = SingleThreadedExecutor(context=ros)
        executor.add_node(simulator)
        run = simulator.monitor.run
        while not run.outcome:
            executor.spin_once(timeout_sec=0.1)
            if cause := "interrupted" if stop.is_set() else supervisor.ended(nodes):
                run.outcome, run.reason = "failed", cause
        executor.shutdown()
        simulator.destroy_node()
    return run, latest
