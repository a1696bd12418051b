"""The emergency stop node over real DDS, alone and with the helm and a simulated car."""

import json
import re
import signal
import subprocess
import time
from contextlib import ExitStack

import numpy as np
import pytest
from scipy import ndimage

from ivp_planner.emergency_stop.planner import StopPlanner
from ivp_planner.formats.hdmap.reader import parse_hdmap, read_hdmap
from ivp_planner.formats.maps.occupancy import read_map
from ivp_planner.model.contacts import Contact
from ivp_planner.model.pose import Pose, State
from ivp_planner.nodes.messages.geometry import header_message, pose_message
from ivp_planner.nodes.messages.qos import LATCHED
from ivp_planner.nodes.messages.sensors import odometry_message
from ivp_planner.sensing.ros_messages import state_from
from test.support.command_line import BIN
from test.support.environment import ROOT
from test.support.motorway import motorway
from test.support.roads import MOTORWAY_MAPS, SCENARIO, body_corners, left_lane_pose, pavement
from test.support.scenarios.towns import box, lane, opendrive, road, scan_of


class Graph:
    """Nodes in this process, and a probe that talks to them."""

    def __init__(self, context):
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.node import Node

        self.context, self.cleanup, self.processes = context, ExitStack(), []
        self.executor = SingleThreadedExecutor(context=context)
        self.probe = self._add(Node("probe", context=context))

    def _add(self, node):
        self.executor.add_node(node)
        self.cleanup.callback(node.destroy_node)
        return node

    def start(self, kind, namespace, **parameters):
        from rclpy.parameter import Parameter

        overrides = [Parameter(name, value=value) for name, value in parameters.items()]
        node = kind(context=self.context, namespace=namespace, parameter_overrides=overrides)
        self._add(node).autostart()
        return node

    def spawn(self, name, namespace, **parameters):
        words = [BIN / "ivp-planner-node", name, "--ros-args", "-r", f"__ns:={namespace}"]
        for key, value in parameters.items():
            words += ["-p", f"{key}:={json.dumps(value)}"]
        self.processes.append(subprocess.Popen(words))

    def record(self, kind, topic, qos):
        heard = []
        self.probe.create_subscription(kind, topic, heard.append, qos)
        return heard

    def until(self, condition, seconds=90):
        """The limit only ends a hung test."""
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline
            self.executor.spin_once(timeout_sec=0.02)

    def call(self, name):
        from std_srvs.srv import Trigger

        client = self.probe.create_client(Trigger, name)
        self.until(client.service_is_ready)
        future = client.call_async(Trigger.Request())
        self.until(future.done)
        return future.result()


@pytest.fixture
def graph(ros):
    graph = Graph(ros)
    with graph.cleanup:
        yield graph
        graph.executor.shutdown()
        for process in graph.processes:
            process.send_signal(signal.SIGINT)
    assert {process.wait(60) for process in graph.processes} <= {0}


def test_map_from_a_topic_trigger_obstacle_and_release(graph):
    from nav_msgs.msg import Odometry
    from std_msgs.msg import String
    from trajectory_msgs.msg import MultiDOFJointTrajectory
    from visualization_msgs.msg import MarkerArray

    from ivp_planner.nodes.emergency_stop.node import EmergencyStopNode
    from ivp_planner.nodes.messages.contacts import contact_message
    from ivp_planner.nodes.messages.timed_path import timed_path_from

    node = graph.start(EmergencyStopNode, "/alone", map_frame_is_odom=True, odom_timeout=10)
    paths = graph.record(MultiDOFJointTrajectory, "/alone/stop_trajectory", LATCHED)
    said = graph.record(String, "/alone/stop_status", LATCHED)
    drawn = graph.record(MarkerArray, "/alone/stop_markers", 1)

    def says(text):
        graph.until(lambda: said and said[-1].data.startswith(text))

    refused = graph.call("/alone/trigger_stop")
    assert (refused.success, refused.message) == (False, "not triggered: no odom yet")

    text = motorway()
    pose = left_lane_pose(StopPlanner(parse_hdmap(text, ""), SCENARIO), 50.0)
    odom, contacts = (
        graph.probe.create_publisher(Odometry, f"/alone/{n}", 1) for n in ("odom", "contacts")
    )
    obstacles = []

    def report():
        odom.publish(odometry_message(State(node.now(), pose, 30.0), "odom", "base_link"))
        for each in obstacles:
            contacts.publish(contact_message(each._replace(time=node.now()), "odom"))

    graph.probe.create_timer(0.05, report)
    says("ready: braking without the map: no map yet")
    maps = graph.probe.create_publisher(String, "/alone/hd_map", LATCHED)
    maps.publish(String(data=text))
    says("ready: emergency_lane")
    maps.publish(String(data=text[:5000]))
    graph.until(lambda: "not valid XML" in node.diagnostics._reason)
    assert not paths

    answer = graph.call("/alone/trigger_stop")
    assert answer.success
    assert answer.message.startswith("emergency_lane")
    graph.until(lambda: paths)
    first = timed_path_from(paths[-1])
    assert paths[-1].header.frame_id == "odom"
    assert first.points[0] == pytest.approx(pose[:2], abs=1e-6)
    assert first.speeds[[0, -1]] == pytest.approx([30, 0], abs=1e-3)
    graph.until(lambda: drawn and drawn[-1].markers[0].color.r > 0.5)
    assert all(each.points for each in drawn[-1].markers)

    obstacles.append(Contact("wreck", 0.0, *first.points[-1]))
    graph.until(lambda: len(paths) > 1)
    assert np.hypot(*(timed_path_from(paths[-1]).points - first.points[-1]).T).min() > 1.95

    assert graph.call("/alone/release_stop").message == "released"
    graph.until(lambda: not paths[-1].points)
    says("ready: emergency_lane")


@pytest.mark.parametrize(
    ("name", "metres"),
    [
        pytest.param(*each, marks=[pytest.mark.long] * (number != 1))
        for number, each in enumerate(zip(MOTORWAY_MAPS, (330, 200, 480), strict=True))
    ],
)
def test_a_car_at_30_m_s_in_the_left_lane_halts_on_the_stop_lane(
    graph, shared, tmp_path, name, metres
):
    """The helm and the stop node have their own processes."""
    from nav_msgs.msg import Odometry
    from std_msgs.msg import String

    from ivp_planner.nodes.simulator import SimulatorNode

    file, world = shared / "data/hdmaps" / name, tmp_path / "world.json"
    lane_map = read_hdmap(file)
    start = left_lane_pose(StopPlanner(lane_map, SCENARIO), metres)
    world.write_text(json.dumps({"start": start, "start_speed": 30}))
    graph.spawn("helm", "/car", mission="car")
    graph.spawn("emergency_stop", "/car", map_file=str(file), map_frame_is_odom=True)
    graph.start(SimulatorNode, "/car", mission="car", world=str(world))
    told = [graph.record(String, f"/car/{each}_status", LATCHED) for each in ("stop", "mission")]

    def say(*texts):
        pairs = zip(told, texts, strict=True)
        return all(said and said[-1].data.startswith(text) for said, text in pairs)

    graph.until(lambda: say("ready: emergency_lane", "waiting: follow"), 400)
    track = graph.record(Odometry, "/car/odom", 100)
    assert graph.call("/car/trigger_stop").success
    graph.until(lambda: say("stopped", "stopped"))

    states = map(state_from, track)
    times, x, y, yaw, speed = np.array([(s.time, *s.pose, s.speed) for s in states]).T
    corners = body_corners(np.column_stack([x, y]), yaw)
    assert speed[0] == 30
    assert speed[-1] < 0.1
    assert pavement(lane_map.lanes, {"driving", "stop", "entry", "exit"})(corners).all()
    assert pavement(lane_map.lanes, {"stop"})(corners[-4:]).all()
    # Averaged, because the helm orders speeds and courses in steps.
    braking = (speed - np.interp(times + 2, times, speed)) / 2
    turning = np.unwrap(yaw) - np.interp(times + 1, times, np.unwrap(yaw))
    lateral = np.abs(turning) * np.interp(times + 0.5, times, speed)
    assert braking.max() <= SCENARIO.vehicle.braking
    assert lateral.max() <= SCENARIO.vehicle.lateral_accel


def test_a_car_stops_clear_of_a_parked_car_that_only_its_lidar_sees(graph, tmp_path):
    from sensor_msgs.msg import LaserScan
    from std_msgs.msg import String

    from ivp_planner.nodes.messages.sensors import scan_message
    from ivp_planner.nodes.simulator import SimulatorNode

    file, world, start = tmp_path / "street.xodr", tmp_path / "world.json", Pose(50.0, -1.75)
    file.write_text(
        opendrive(road(1, 0j, 1, 600, right=lane(-1, "driving", 3.5) + lane(-2, "shoulder", 3)))
    )
    x, y, _ = StopPlanner(read_hdmap(file), SCENARIO).plan(start, 19.5).place.position
    assert x - start.x > 85  # so the lidar does not see it when the stop is latched
    world.write_text(json.dumps({"start": start, "start_speed": 19.5}))
    graph.spawn("helm", "/street", mission="car")
    graph.spawn("emergency_stop", "/street", map_file=str(file), map_frame_is_odom=True)
    car = graph.start(SimulatorNode, "/street", mission="car", world=str(world)).robot
    scans, random, poses = (
        graph.probe.create_publisher(LaserScan, "/street/scan", 1),
        np.random.default_rng(0),
        [],
    )

    def look():
        poses.append(car.state.pose)
        scans.publish(
            scan_message(scan_of(box(x, y), poses[-1], car.state.time, random), "base_link")
        )

    graph.probe.create_timer(0.1, look)
    said, helm = (
        graph.record(String, f"/street/{each}_status", LATCHED) for each in ("stop", "mission")
    )
    graph.until(lambda: helm and said and said[-1].data.startswith("ready: non_highway"), 400)
    graph.until(lambda: helm[-1].data.startswith("waiting: follow"))
    assert graph.call("/street/trigger_stop").success
    graph.until(lambda: said[-1].data.startswith("stopped"))
    corners = body_corners(np.array(poses)[:, :2], np.array(poses)[:, 2])
    assert (np.abs(corners - (x, y)) - (2.25, 0.9)).max(axis=1).min() > 0.2
    assert pavement(read_hdmap(file).lanes, {"driving", "shoulder"})(corners).all()


def test_a_jackal_pulls_aside_in_the_depot(graph, shared, tmp_path):
    from std_msgs.msg import String

    from ivp_planner.nodes.simulator import SimulatorNode

    depot, world = shared / "data/occupancy/depot.yaml", tmp_path / "world.json"
    grid = read_map(depot)
    start, goal = (grid.origin.to_parent(np.array([x, 7.5])).tolist() for x in (3.0, 13.0))
    world.write_text(json.dumps({"start": [*start, 0], "goal": goal}))
    for name in "helm", "trajectory", "follower":
        graph.spawn(name, "/depot", robot="jackal")
    graph.spawn("emergency_stop", "/depot", robot="jackal", map_frame="odom")
    said, goals = (
        graph.record(String, f"/depot/{each}_status", LATCHED) for each in ("stop", "goal")
    )
    given = {"robot": "jackal", "world": str(world), "map": str(depot), "send_goal": False}
    simulator = graph.start(SimulatorNode, "/depot", **given)
    graph.until(lambda: goals and said and said[-1].data == "ready: wall", 400)
    simulator._goal.publish(pose_message(header_message(0, "odom"), Pose(*goal)))
    graph.until(lambda: simulator.robot.state.speed > 0.8)
    assert graph.call("/depot/trigger_stop").success
    graph.until(lambda: said[-1].data == "stopped: wall")
    column, row = (
        grid.origin.to_local(np.array(simulator.robot.state.pose[:2])) / grid.resolution
    ).astype(int)
    assert ndimage.distance_transform_edt(~grid.occupied())[row, column] * grid.resolution < 0.8
    assert simulator.robot.clearance > 0
    assert graph.call("/depot/release_stop").success
    graph.until(lambda: simulator.robot.state.speed > 0.3)


def test_the_manual_lists_every_parameter(ros):
    from ivp_planner.nodes.emergency_stop.node import EmergencyStopParameters

    manual = (ROOT / "docs/emergency_stop.md").read_text()
    table = manual.split("| Parameter |")[1].split("\n\n")[0]
    assert set(re.findall(r"^\| `(\w+)`", table, re.M)) == set(EmergencyStopParameters.model_fields)
