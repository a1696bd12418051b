"""The Gazebo files, and the real nodes on messages shaped like the bridge's. Gazebo is not run."""

import array
import ctypes.util
import itertools
import math
import os
import shutil
import signal
import subprocess
import sys
import time
from collections import deque
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from ivp_planner.formats.config.profile import read_profile
from ivp_planner.model.maps.grid import OCCUPIED, OccupancyGrid
from ivp_planner.model.maps.world import World
from ivp_planner.model.pose import Pose, State, wrap
from ivp_planner.nodes.messages.geometry import header_message, pose_message
from ivp_planner.nodes.messages.qos import LATCHED
from ivp_planner.nodes.messages.sensors import odometry_message
from ivp_planner.sim.geometry import WorldGeometry
from test.support.command_line import BIN
from test.support.environment import ROOT, unavailable

GAZEBO = ROOT / "config" / "gazebo"
WORLD = ElementTree.parse(GAZEBO / "room.sdf").find("world")
MODEL = ElementTree.parse(GAZEBO / "ivp_rover" / "model.sdf").find("model")
SENSOR = MODEL.find("link/sensor")
DRIVE = MODEL.find("plugin[@name='gz::sim::systems::DiffDrive']")
ODOMETRY = MODEL.find("plugin[@name='gz::sim::systems::OdometryPublisher']")
BRIDGES = {
    each["gz_topic_name"]: each for each in yaml.safe_load((GAZEBO / "bridge.yaml").read_text())
}
PROFILE = read_profile("gazebo")
STEP = float(WORLD.findtext("physics/max_step_size"))
TWIST_WINDOW = 10  # steps over which OdometryPublisher averages
GRAVITY = 9.8


def numbers(element, path, default=None):
    return np.array(element.findtext(path, default).split(), float)


def number(element, path):
    return float(element.findtext(path))


def pose_of(element):
    return numbers(element, "pose", "0 0 0 0 0 0")


def surface(link, solid):
    """Return (n, 3) points whose hull is a collision or a visual, in the model's frame."""
    shape = solid.find("geometry")[0]
    if shape.tag == "box":
        points = numbers(shape, "size") * list(itertools.product((-0.5, 0.5), repeat=3))
    else:
        turn, radius = np.radians(np.arange(360)), number(shape, "radius")
        half = radius if shape.tag == "sphere" else number(shape, "length") / 2
        points = [
            (radius * math.cos(a), radius * math.sin(a), z) for a in turn for z in (-half, half)
        ]
    for pose in map(pose_of, (solid, link)):
        points = Rotation.from_euler("xyz", pose[3:]).apply(points) + pose[:3]
    return points


def surfaces(model, kind):
    return [surface(link, solid) for link in model.iter("link") for solid in link.iter(kind)]


def room():
    obstacles = WORLD.find("model[@name='obstacles']/link")
    cells, corner, posts = np.zeros((100, 140), np.int8), np.array([-4.0, -5.0]), []
    for solid in obstacles.iter("collision"):
        if solid.find("geometry/box") is None:
            posts.append((*pose_of(solid)[:2], number(solid, "geometry/cylinder/radius")))
        else:
            points = (surface(obstacles, solid)[:, :2] - corner) / 0.1
            (left, low), (right, high) = np.rint([points.min(0), points.max(0)]).astype(int)
            cells[low:high, left:right] = OCCUPIED
    posts, walls = np.array(posts), OccupancyGrid(cells, 0.1, Pose(*corner))
    return WorldGeometry(World("room", Pose(), None, None, posts[:, :2], posts[:, 2].max(), walls))


def sdformat(path, models):
    """Return what `gz sdf --check` prints. It runs apart, because it reads its path once."""
    library = next(
        filter(None, (ctypes.util.find_library(f"sdformat{n}") for n in range(12, 17))), None
    )
    if library is None:
        unavailable("libsdformat is not installed")
    check = "import ctypes, sys; ctypes.CDLL(sys.argv[1]).cmdCheck(sys.argv[2].encode())"
    result = subprocess.run(
        [sys.executable, "-c", check, library, path],
        env=os.environ | {"SDF_PATH": str(models), "HOME": str(path.parent)},
        capture_output=True,
        text=True,
        timeout=60,
    )
    # An element that it does not know is named only in its log.
    logged = "".join(log.read_text() for log in path.parent.glob(".sdformat/*.log"))
    return (result.stdout + result.stderr + logged).strip()


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("", ""),
        ("<child>left_wheel<", "<child>lost_wheel<"),
        ("update_rate>", "update_rat>"),
        ("<izz>0.1667", "<izz>1.667"),
    ],
)
def test_libsdformat_accepts_the_world_without_a_warning_and_not_a_broken_one(
    tmp_path, right, wrong
):
    folder = shutil.copytree(GAZEBO, tmp_path / "gazebo")
    model = folder / "ivp_rover" / "model.sdf"
    model.write_text(model.read_text().replace(right, wrong))
    said = sdformat(folder / "room.sdf", folder)
    assert (said == "Valid.") == (right == wrong), said


def test_the_bridge_carries_the_models_topics_to_the_nodes():
    carried = {
        name: (each["ros_topic_name"], each["gz_type_name"], each["direction"])
        for name, each in BRIDGES.items()
    }
    assert carried == {
        "/clock": ("/clock", "gz.msgs.Clock", "GZ_TO_ROS"),
        ODOMETRY.findtext("tf_topic"): ("/tf", "gz.msgs.Pose_V", "GZ_TO_ROS"),
        ODOMETRY.findtext("odom_topic"): ("odom", "gz.msgs.Odometry", "GZ_TO_ROS"),
        SENSOR.findtext("topic"): ("scan", "gz.msgs.LaserScan", "GZ_TO_ROS"),
        DRIVE.findtext("topic"): ("cmd_vel", "gz.msgs.Twist", "ROS_TO_GZ"),
    }
    assert ODOMETRY.findtext("robot_base_frame") == MODEL.find("link[sensor]").get("name")


def test_the_footprint_is_the_models_outline():
    points = np.vstack(surfaces(MODEL, "collision"))
    assert PROFILE.body.clearance(points[:, :2]).max() < 1e-6
    for corner in PROFILE.footprint:
        assert np.hypot(*(points[:, :2] - corner).T).min() < 1e-6


def test_the_profile_holds_for_the_drive():
    limits, response, odometry = PROFILE.limits, PROFILE.response, PROFILE.odometry
    for side, sign in (("left", 1), ("right", -1)):
        joint = MODEL.find(f"joint[@name='{DRIVE.findtext(f'{side}_joint')}']")
        wheel = MODEL.find(f"link[@name='{joint.findtext('child')}']")
        radius, track = number(DRIVE, "wheel_radius"), number(DRIVE, "wheel_separation")
        assert number(wheel, "collision/geometry/cylinder/radius") == radius
        assert pose_of(wheel).tolist() == [0, sign * track / 2, radius, 0, 0, 0]
        assert numbers(joint, "axis/xyz").tolist() == [0, 1, 0]
    hardest = {}
    for axis, promised, error in (
        ("linear", limits.acceleration, odometry.speed_error),
        ("angular", limits.turn_acceleration, odometry.turn_rate_error),
    ):
        hardest[axis] = most = number(DRIVE, f"max_{axis}_acceleration")
        assert promised <= most == -number(DRIVE, f"min_{axis}_acceleration")
        assert most * STEP * (TWIST_WINDOW + 1) / 2 <= error
    assert response.delay[0] == 0
    assert response.lag[0] <= STEP <= response.lag[1]
    assert 3 / number(ODOMETRY, "odom_publish_frequency") <= odometry.timeout

    # At the plugin's limits it neither tips nor skids, with a factor of 2 to spare.
    body = MODEL.find("link/inertial")
    mass = sum(float(each.text) for each in MODEL.iter("mass"))
    behind, height = -pose_of(body)[0] * number(body, "mass") / mass, pose_of(body)[2]
    assert 2 * hardest["linear"] * height < GRAVITY * behind
    caster = -pose_of(MODEL.find("link/collision[@name='caster_collision']"))[0]
    grip = (
        mass * GRAVITY * (1 - behind / caster) * number(wheel, "collision/surface/friction/ode/mu")
    )
    turning = number(body, "inertia/izz") + number(body, "mass") * pose_of(body)[0] ** 2
    turning += 2 * number(wheel, "inertial/mass") * (track / 2) ** 2
    along = mass * hardest["linear"] + turning * hardest["angular"] / (track / 2)
    assert 2 * math.hypot(along, mass * limits.max_speed * limits.max_turn_rate) < grip


def test_the_profile_holds_for_the_lidar_and_the_room():
    lidar, (x, y, height, *turn) = PROFILE.lidar, pose_of(SENSOR)
    assert (x, y, *turn) == (*lidar.mount[:2], 0, 0, lidar.mount[2])
    assert np.vstack(surfaces(MODEL, "visual"))[:, 2].max() < height - 0.01
    assert number(SENSOR, "lidar/range/min") < -PROFILE.body.clearance(np.array([[x, y]]))[0]
    assert lidar.no_return_range <= number(SENSOR, "lidar/range/max")
    assert 7 * number(SENSOR, "lidar/noise/stddev") <= lidar.range_error
    assert 3 / number(SENSOR, "update_rate") <= lidar.timeout
    obstacles = WORLD.find("model[@name='obstacles']")
    for felt, seen in zip(
        *(surfaces(obstacles, kind) for kind in ("collision", "visual")), strict=True
    ):
        assert np.array_equal(felt, seen)
        assert seen[:, 2].min() <= 0 < 2 * height < seen[:, 2].max()
        assert np.ptp(seen, axis=0).min() >= lidar.narrowest_obstacle
    assert room().clearance(PROFILE.body, np.zeros((1, 3))) > lidar.start_clearance


class BridgedRover:
    """Plays the rover from its SDF, and publishes what the bridge would. Its wheels never slip."""

    def __init__(self, node):
        from geometry_msgs.msg import Twist
        from nav_msgs.msg import Odometry
        from rosgraph_msgs.msg import Clock
        from sensor_msgs.msg import LaserScan

        self.kinds = {"/clock": Clock, "/odom": Odometry, "/scan": LaserScan}
        for name, kind in (self.kinds | {"/cmd_vel": Twist}).items():
            package = kind.__module__.split(".")[0]
            assert BRIDGES[name]["ros_type_name"] == f"{package}/msg/{kind.__name__}"
        self.out = {
            name: node.create_publisher(kind, BRIDGES[name]["ros_topic_name"], 10)
            for name, kind in self.kinds.items()
        }
        self.commands = [Twist()]
        node.create_subscription(
            Twist, BRIDGES["/cmd_vel"]["ros_topic_name"], self.commands.append, 1
        )
        self.geometry, self.random = room(), np.random.default_rng(0)
        self.steps, self.pose, self.clearance = 0, Pose(), math.inf
        self.twists = deque([np.zeros(2)], TWIST_WINDOW)
        self.most = STEP * np.array(
            [number(DRIVE, f"max_{a}_acceleration") for a in ("linear", "angular")]
        )
        self.rendering = self.scan()

    @property
    def time(self):
        return self.steps * STEP

    def step(self):

        self.steps += 1
        wanted = np.array([self.commands[-1].linear.x, self.commands[-1].angular.z])
        self.twists.append(
            self.twists[-1] + np.clip(wanted - self.twists[-1], -self.most, self.most)
        )
        travel, turn = (self.twists[-1] * STEP).tolist()
        x, y, yaw = self.pose.compose(Pose(travel, 0.0, turn))
        self.pose = Pose(x, y, wrap(yaw))
        gap = self.geometry.clearance(PROFILE.body, np.array([self.pose]))
        self.clearance = min(self.clearance, gap)
        self.publish_clock()
        if self.steps % round(1 / number(ODOMETRY, "odom_publish_frequency") / STEP) == 0:
            state = State(self.time, self.pose, *np.mean(self.twists, axis=0).tolist())
            frames = map(ODOMETRY.findtext, ("odom_frame", "robot_base_frame"))
            self.out["/odom"].publish(odometry_message(state, *frames))
        phase = self.steps % round(1 / number(SENSOR, "update_rate") / STEP)
        if phase == 0:
            self.rendering = self.scan()
        elif phase == 8:  # physics goes on while another thread renders
            self.out["/scan"].publish(self.rendering)

    def publish_clock(self):

        self.out["/clock"].publish(self.kinds["/clock"](clock=header_message(self.time).stamp))

    def scan(self):

        fan, lidar = SENSOR.find("lidar/scan/horizontal"), SENSOR.find("lidar")
        angles = np.linspace(
            number(fan, "min_angle"), number(fan, "max_angle"), int(number(fan, "samples"))
        )
        origin = self.pose.compose(Pose(*pose_of(SENSOR)[[0, 1, 5]]))
        ranges = self.geometry.ranges(origin, angles, number(lidar, "range/max"))
        ranges += self.random.normal(0, number(lidar, "noise/stddev"), len(ranges))
        frame = "/".join(each.get("name") for each in (MODEL, MODEL.find("link[sensor]"), SENSOR))
        return self.kinds["/scan"](
            header=header_message(self.time, frame),
            angle_min=float(angles[0]),
            angle_max=float(angles[-1]),
            angle_increment=float(angles[1] - angles[0]),
            time_increment=0.0,
            scan_time=0.0,
            range_min=number(lidar, "range/min"),
            range_max=number(lidar, "range/max"),
            ranges=array.array("f", ranges),
            intensities=array.array("f", np.zeros(len(ranges))),
        )


class Session:
    """The navigation nodes in their own processes, and the rover here at 60% of real time."""

    def __init__(self, context, log):
        from rclpy.executors import SingleThreadedExecutor
        from rclpy.node import Node
        from std_msgs.msg import String

        self.log, self.status, self.paused = log, "", True
        arguments = ["--ros-args", "-r", "__ns:=/gazebo", "-p", "use_sim_time:=true"]
        with log.open("w") as file:
            self.stack = subprocess.Popen(
                [BIN / "ivp-planner", "run", "--robot", "gazebo", *arguments], stderr=file
            )
        self.node = Node("bridge", context=context, namespace="/gazebo")
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.node)
        self.rover = BridgedRover(self.node)
        self.node.create_subscription(String, "goal_status", self._on_status, LATCHED)
        self._place_the_lidar()

    def _on_status(self, message):
        self.status = message.data

    def _place_the_lidar(self):
        """As the launch file does. Without tf2_msgs, the nodes take the mount from the profile."""
        from geometry_msgs.msg import TransformStamped

        from ivp_planner.nodes.messages.qos import STATIC_TF
        from ivp_planner.nodes.runtime.transforms import TFMessage

        if TFMessage:
            mount = TransformStamped(child_frame_id=self.rover.rendering.header.frame_id)
            mount.header.frame_id, shift = "base_link", mount.transform.translation
            shift.x, shift.y, shift.z = pose_of(SENSOR)[:3].tolist()
            publisher = self.node.create_publisher(TFMessage, "/tf_static", STATIC_TF)
            publisher.publish(TFMessage(transforms=[mount]))

    def until(self, condition, seconds=90):
        """The limit only ends a hung test."""
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, f"{self.status}\n{self.log.read_text()}"
            due = time.monotonic() + (0.05 if self.paused else STEP / 0.6)
            (self.rover.publish_clock if self.paused else self.rover.step)()
            while True:
                self.executor.spin_once(timeout_sec=max(0.0, due - time.monotonic()))
                if time.monotonic() >= due:
                    break

    def wait(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end)

    def close(self):
        self.stack.terminate()
        self.stack.wait(60)
        self.executor.shutdown()
        self.node.destroy_node()


@pytest.fixture
def session(ros, tmp_path):
    started = Session(ros, tmp_path / "nodes.log")
    yield started
    started.close()


def test_the_nodes_drive_the_rover_through_a_pause_and_leave_it_stopped(session):
    from geometry_msgs.msg import PoseStamped

    rover, goals = session.rover, session.node.create_publisher(PoseStamped, "goal_pose", 1)
    session.until(lambda: session.log.read_text().count("ready") == 3, 600)  # the clock is at 0
    session.paused = False
    session.until(lambda: session.status == "idle" and goals.get_subscription_count())

    behind_the_post = Pose(3.0, 0.0)
    goals.publish(pose_message(header_message(0, "odom"), behind_the_post))
    session.until(lambda: rover.twists[-1][0] > 0.5)
    session.paused, seen = True, len(rover.commands)
    session.wait(1.5)  # longer than every timeout, had they been on the wall clock
    assert len(rover.commands) - seen <= 2
    assert rover.commands[-1].linear.x > 0
    session.paused = False
    session.until(lambda: session.status == "arrived")
    assert rover.pose.distance_to(behind_the_post) <= 0.25

    goals.publish(pose_message(header_message(0, "odom"), Pose(3.8, 2.2)))
    session.until(lambda: rover.twists[-1][0] > 0.3)
    session.stack.send_signal(signal.SIGINT)
    session.until(lambda: session.stack.poll() is not None)
    session.until(lambda: not rover.twists[-1].any(), 10)  # nothing else would ever stop it
    assert rover.clearance > 0
    assert "Traceback" not in session.log.read_text()
