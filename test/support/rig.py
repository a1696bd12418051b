"""The navigation nodes in their own processes, and the simulator node here, over real DDS."""

import contextlib
import itertools
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_msgs.msg import String

from ivp_planner.model.pose import Pose
from ivp_planner.nodes.messages.geometry import header_message, pose_message
from ivp_planner.nodes.messages.qos import LATCHED
from ivp_planner.nodes.simulator import SimulatorNode
from test.support.command_line import BIN

# In a session of its own, the stack would not be scheduled ahead of the nice processes.
_OWN_GROUP = {"process_group": 0} if sys.version_info >= (3, 11) else {"start_new_session": True}
_numbers = itertools.count()


class Rig:
    def __init__(
        self,
        context,
        folder,
        posts=(),
        simulated="jackal",
        namespace="",
        only="",
        walkers=(),
        env=None,
        base_is_stamped=False,
        **parameters,
    ):
        """With `only`, the other nodes run elsewhere."""
        self.namespace = namespace or f"/robot_{os.getpid()}_{next(_numbers)}"
        self.log, world = folder / f"{self.namespace[1:]}.log", folder / "world.json"
        posts = [*posts, *([x, y] for x in range(-2, 40) for y in (-4, 4))]
        world.write_text(
            json.dumps(
                {
                    "start": [0, 0, 0],
                    "goal": [5, 0],
                    "cylinders": posts,
                    "radius": 0.2,
                    "walkers": walkers,
                }
            )
        )
        arguments = ["--ros-args", "-r", f"__ns:={self.namespace}"]
        for name, value in parameters.items():
            arguments += ["-p", f"{name}:={json.dumps(value)}"]
        command = [BIN / "ivp-planner", "run", "--robot", "jackal", *arguments]
        if only:
            command = [BIN / "ivp-planner-node", only, *arguments, "-p", "robot:=jackal"]
        with self.log.open("w") as log:
            self.stack = subprocess.Popen(command, stderr=log, env=env, **_OWN_GROUP)
        own = parameters | {
            "robot": simulated,
            "world": str(world),
            "send_goal": False,
            "autostart": True,
        }
        stamped = own.setdefault("enable_stamped_cmd_vel", base_is_stamped)
        self.simulator = SimulatorNode(
            context=context,
            namespace=self.namespace,
            parameter_overrides=[Parameter(name, value=value) for name, value in own.items()],
        )
        self.simulator.autostart()
        self.node = Node("probe", context=context, namespace=self.namespace)
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.simulator)
        self.executor.add_node(self.node)
        self.commands = self.record(TwistStamped if stamped else Twist, "cmd_vel")
        self.statuses = self.record(String, "goal_status", LATCHED)
        self.diagnostics = {}
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50)
        self.goals = self.node.create_publisher(PoseStamped, "goal_pose", 1)

    def _on_diagnostics(self, message):
        for status in message.status:
            self.diagnostics[status.name.removeprefix(f"{self.namespace}/")] = status

    def record(self, kind, topic, qos=10):
        received = []
        self.node.create_subscription(kind, topic, received.append, qos)
        return received

    @property
    def state(self):
        return self.simulator.robot.state

    @property
    def status(self):
        return self.statuses[-1].data if self.statuses else ""

    def says(self, name):
        return self.diagnostics[name].message if name in self.diagnostics else ""

    def at_rest(self):
        return max(abs(self.state.speed), abs(self.state.turn_rate)) < 0.005

    def stays_at_rest(self, ramp=False):
        """Say whether no command follows the stop, and if asked, whether it was gradual."""
        self.until(self.at_rest)
        speeds = [each.linear.x for each in self.commands]
        self.commands.clear()
        self.until(lambda: len(self.commands) >= 15)
        gradual = not ramp or any(0 < speed < 0.5 for speed in speeds)
        return gradual and not any(each.linear.x or each.angular.z for each in self.commands)

    def spoil(self, topic, change):
        """From now on, the simulator publishes what `change` makes of each message, if anything."""
        publisher = getattr(self.simulator, f"_{topic}")
        publish = type(publisher).publish.__get__(publisher)
        publisher.publish = lambda message: (sent := change(message)) and publish(sent)

    def until(self, condition, seconds=60):
        """The limit only ends a hung test; it is no target."""
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, f"{self.status}\n{self.log.read_text()}"
            self.executor.spin_once(timeout_sec=0.05)

    def wait(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end)

    def ready(self):
        self.until(lambda: self.status and self.says("trajectory") == "idle", 300)
        self.until(self.goals.get_subscription_count)
        return self

    def go(self, x, y=0.0, yaw=0.0, frame="odom"):
        self.statuses.clear()
        self.goals.publish(pose_message(header_message(0, frame), Pose(x, y, yaw)))

    def under_way(self):
        self.go(35)
        self.until(lambda: self.state.speed > 1.0)

    def call(self, kind, name, **fields):
        client = self.node.create_client(kind, name)
        self.until(client.service_is_ready)
        future = client.call_async(kind.Request(**fields))
        self.until(future.done, 300)
        self.node.destroy_client(client)
        return future.result()

    def processes(self):
        with open(f"/proc/{self.stack.pid}/task/{self.stack.pid}/children") as children:
            pids = list(map(int, children.read().split()))
        found = {}
        for pid in pids:
            with contextlib.suppress(OSError, IndexError):  # it has just ended
                found[Path(f"/proc/{pid}/cmdline").read_text().split("\0")[3]] = pid
        return found

    def signal_node(self, name, number):
        os.kill(self.processes()[name], number)

    def close(self):
        if self.stack.poll() is None:
            os.killpg(self.stack.pid, signal.SIGCONT)
            os.killpg(self.stack.pid, signal.SIGINT)
        self.until(lambda: self.stack.poll() is not None)
        clearance = self.simulator.robot.clearance
        for node in self.simulator, self.node:
            self.executor.remove_node(node)
        self.simulator.destroy_node()
        self.node.destroy_node()
        assert clearance > 0
        assert "Traceback" not in self.log.read_text()
