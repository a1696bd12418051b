"""The doctor, on bags of a robot with one thing wrong, on real recordings, and over DDS."""

import json
import math
import re
import subprocess
import sys
import time

import numpy as np
import pytest
import yaml
from rosbags.rosbag2 import Writer

from ivp_planner.doctor.recorded import examine_bag
from ivp_planner.errors import InputError
from ivp_planner.nodes.messages.geometry import header_message
from ivp_planner.nodes.messages.qos import LATCHED, best_effort
from ivp_planner.nodes.messages.sensors import grid_message, odometry_message, scan_message
from test.support.command_line import BIN, ivp_planner, refusal
from test.support.environment import ROOT
from test.support.recordings import EPOCH, STORE

ANGLES = np.linspace(-math.pi, math.pi, 360, endpoint=False)
MOUNT = ("base_link", "laser", 0.0)


def new(kind, *fields):
    return STORE.types[kind.replace("/", "/msg/")](*fields)


def stamp(seconds):
    return new("builtin_interfaces/Time", *divmod(round(seconds * 1e9), 10**9))


def header(seconds, frame):
    return new("std_msgs/Header", stamp(seconds), frame)


def twist(speed):
    parts = (new("geometry_msgs/Vector3", x, 0, 0) for x in (speed, 0))
    return new("geometry_msgs/Twist", *parts)


def pose(x):
    turn = new("geometry_msgs/Quaternion", 0, 0, 0, 1)
    return new("geometry_msgs/Pose", new("geometry_msgs/Point", x, 0, 0), turn)


def transforms(links):
    def link(parent, child, x):
        shift = new("geometry_msgs/Vector3", x, 0, 0)
        placed = new("geometry_msgs/Transform", shift, pose(0).orientation)
        return new("geometry_msgs/TransformStamped", header(0, parent), child, placed)

    return new("tf2_msgs/TFMessage", [link(*each) for each in links])


def record(
    path, *, odom="/odom", scan="/scan", clock=EPOCH, scan_lead=0.0, scan_every=5, clock_every=0,
    speed=0.2, x=lambda t: 0.2 * t, beams=(), range_min=0.1, tf=(MOUNT,), stamped=False,
    map_frame=None, frozen=False, tf_topic="/tf_static",
):  # fmt: skip
    """Four seconds of a robot that drives straight. `beams` are (from, to, reading), in degrees."""
    entries = [(0, tf_topic, transforms(tf))]
    command = new("geometry_msgs/TwistStamped", header(0, ""), twist(0)) if stamped else twist(0)
    entries.append((0, "/cmd_vel", command))
    if map_frame:
        info = new("nav_msgs/MapMetaData", stamp(0), 1.0, 1, 1, pose(0))
        grid = new("nav_msgs/OccupancyGrid", header(0, map_frame), info, np.zeros(1, np.int8))
        entries.append((0, "/map", grid))
    for tick in range(200):
        now, spread = tick / 50, np.zeros(36)
        if clock_every and tick % clock_every == 0:
            entries.append((now, "/clock", new("rosgraph_msgs/Clock", stamp(clock + now))))
        place = new("geometry_msgs/PoseWithCovariance", pose(x(now)), spread)
        motion = new("geometry_msgs/TwistWithCovariance", twist(speed), spread)
        stamped_now = header(clock + now, "odom")
        entries.append((now, odom, new("nav_msgs/Odometry", stamped_now, MOUNT[0], place, motion)))
        if tick % scan_every == 0:
            place = 0.2 * now * (not frozen) - 0.4  # in a round room
            ranges = np.sqrt(4 - (place * np.sin(ANGLES)) ** 2) - place * np.cos(ANGLES)
            ranges += np.random.default_rng(0 if frozen else tick).uniform(0, 0.005, 360)
            for first, last, reading in beams:
                ranges[180 + first : 180 + last] = reading
            fields = *ANGLES[[0, -1]], math.tau / 360, 0, 0, range_min, 8, ranges.astype("f4")
            taken = header(clock + now + scan_lead, "laser")
            message = new("sensor_msgs/LaserScan", taken, *fields, np.zeros(0, "f4"))
            entries.append((now, scan, message))
    with Writer(path, version=8) as writer:
        connections = {}
        for order, (now, topic, message) in enumerate(entries):
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=STORE)
            nanoseconds = EPOCH * 10**9 + round(now * 1e9) + order
            writer.write(connections[topic], nanoseconds, STORE.serialize_cdr(message, kind))
    return path


def said(result, level):
    found = (each for each in result["findings"] if each["level"] == level)
    return [f"{each['check']}: {each['problem']}: {each['fix']}" for each in found]


def follow_advice(result, folder, robot):
    """Return a profile and ROS arguments, changed word for word as the fixes say."""
    profile, arguments = yaml.safe_load((ROOT / f"config/robots/{robot}.yaml").read_text()), []
    for fix in said(result, "blocks") + said(result, "warns"):
        arguments += [
            word for each in re.findall(r"add (-[pr]) (\S+:=[\w/]+)", fix) for word in each
        ]
        for section, key, value in re.findall(r"set (\w+)\.(\w+): (\[.*?\]|[\d.]+)", fix):
            profile[section][key] = yaml.safe_load(value)
    (folder / "mended.yaml").write_text(yaml.safe_dump(profile))
    return str(folder / "mended.yaml"), arguments


def test_a_sound_robot_passes_without_ros(tmp_path):
    code = "import atexit, sys; from ivp_planner.cli.main import main; "
    code += "atexit.register(lambda: print({'rclpy'} & set(sys.modules))); main()"
    words = "doctor", record(tmp_path / "bag"), "--robot", "jackal", "--json"
    run = subprocess.run([sys.executable, "-c", code, *words], capture_output=True, text=True)
    printed, imported = run.stdout.splitlines()
    result = json.loads(printed)
    assert (run.returncode, imported, result["ready"]) == (0, "set()", True)
    assert result["usable_cycles"] == result["cycles"] > 70
    assert result["rates"] == {"/odom": 50, "/scan": 10}
    assert [each["check"] for each in result["findings"]] == ["qos"]


@pytest.mark.parametrize(
    ("wrong", "expected"),
    [
        ({"odom": "/odometry/filtered"}, "topic: .*-r odom:=/odometry/filtered"),
        ({"scan": "/front/scan"}, "topic: .*-r scan:=/front/scan, or -r __ns:=/front"),
        ({"tf_topic": "/r1/tf_static"}, "tf: .*-r /tf_static:=/r1/tf_static"),
        ({"clock": EPOCH + 3}, "clock: /odom is stamped 3.00 s ahead.*estimate_clock_offset"),
        ({"clock": EPOCH - 0.5}, "clock: /odom is stamped 0.50 s behind"),
        ({"clock": 7, "clock_every": 1}, "sim_time: .*use_sim_time:=true"),
        ({"scan_every": 25}, "rate: /scan comes at 2 Hz.*set lidar.timeout: 0.5"),
        ({"beams": [(-60, 60, math.nan)]}, r"no_return: 33% .* NaN.*\[inf, zero, nan\]"),
        ({"beams": [(-60, 60, 0.01)]}, r"no_return: .*\[inf, zero, short\]"),
        ({"range_min": 0.8}, "range_min: .*set lidar.start_clearance: 0.6"),
        ({"map_frame": "map"}, "tf: no transform from the map's frame 'map' to 'odom'"),
    ],
)
def test_following_the_advice_mends_the_fault(tmp_path, wrong, expected):
    bag = record(tmp_path / "bag", **wrong)
    result = examine_bag(bag, "jackal", [], 60)
    assert not result["ready"]
    assert re.match(expected, said(result, "blocks")[0])
    mended = examine_bag(bag, *follow_advice(result, tmp_path, "jackal"), 60)
    assert mended["ready"], mended
    assert mended["usable_cycles"] == mended["cycles"]


@pytest.mark.parametrize(
    ("wrong", "level", "expected"),
    [
        ({"tf": [("base_link", "a/laser", 0)]}, "blocks", "tf: .*no 'laser', but has 'a/laser'"),
        ({"tf": [("odom", "base_link", 0), ("mast", "laser", 0)]}, "blocks", "tf: .*separate"),
        ({"tf": [MOUNT, ("mast", "laser", 0)]}, "warns", "tf: .*two parents"),
        ({"tf": [("base_link", "laser", 0.4)]}, "warns", "footprint: .*outside the footprint"),
        ({"scan_lead": 5}, "blocks", "clock: /scan is stamped 5.00 s ahead of odometry"),
        ({"scan_lead": -EPOCH}, "blocks", "clock: /scan is stamped .* days behind odometry"),
        ({"clock": 7, "clock_every": 5}, "blocks", "sim_time: /clock ticks at 10 Hz"),
        ({"speed": 200}, "blocks", "odometry: 200 of 200 .*impossible twist"),
        ({"speed": -0.2}, "blocks", "odometry: twist.linear.x .*says -0.20 .* makes 0.20"),
        ({"speed": 0}, "blocks", "odometry: twist.linear.x .*says 0.00"),
        ({"x": lambda t: 0.2 * t + t // 1}, "blocks", r"odometry: .*jumps \(3 in 4 s\)"),
        ({"beams": [(-180, 180, 0.15)]}, "blocks", "lidar: .*every return lies inside"),
        ({"beams": [(-30, 30, 0.15)]}, "blocks", "footprint: 17% .*blind straight ahead"),
        ({"beams": [(120, 150, 0.15)]}, "warns", "footprint: 8% .*inside the footprint"),
        ({"beams": [(90, 91, 0.22)]}, "blocks", "footprint: .*outline, at x -?0.00, y 0.22"),
        ({"beams": [(-20, 20, -1)]}, "blocks", "lidar: /scan has no usable beam straight ahead"),
        ({"frozen": True}, "blocks", "lidar: .*stay the same.*restart its driver"),
    ],
)
def test_a_fault_of_the_robot_is_named(tmp_path, wrong, level, expected):
    result = examine_bag(record(tmp_path / "bag", **wrong), "jackal", [], 60)
    assert any(re.match(expected, each) for each in said(result, level)), result
    assert result["ready"] == (level == "warns")


def test_a_profile_that_can_prove_nothing_is_named(tmp_path):
    bag = record(tmp_path / "bag", beams=[(-60, 60, math.inf), (100, 130, 7.5)])
    profile = yaml.safe_load((ROOT / "config/robots/jackal.yaml").read_text())
    profile["lidar"] |= {"no_return_range": 0.1, "narrowest_obstacle": 0.004}
    (tmp_path / "robot.yaml").write_text(yaml.safe_dump(profile))
    result = examine_bag(bag, str(tmp_path / "robot.yaml"), [], 60)
    first, second = said(result, "blocks")
    assert "set lidar.narrowest_obstacle above" in first
    assert "set lidar.no_return_range" in second
    assert "exactly 7.5 m" in said(result, "warns")[0]


def test_it_is_not_ready_if_the_robot_would_not_move(tmp_path):
    corridor = record(tmp_path / "bag", beams=[(-5, 5, math.nan)])
    assert re.match(
        "motion: .*never counts as seen", said(examine_bag(corridor, "jackal", [], 9), "blocks")[0]
    )
    profile = yaml.safe_load((ROOT / "config/robots/jackal.yaml").read_text())
    profile["odometry"]["speed_error"], profile["response"]["lag"] = 1.0, [1.5, 2.5]
    (tmp_path / "robot.yaml").write_text(yaml.safe_dump(profile))
    result = examine_bag(record(tmp_path / "sound"), str(tmp_path / "robot.yaml"), [], 9)
    assert "no motion can be proved" in said(result, "blocks")[0]


def test_a_scan_that_arrives_before_its_stated_end_is_named(tmp_path):
    profile = yaml.safe_load((ROOT / "config/robots/jackal.yaml").read_text())
    profile["lidar"] |= {"sweep_time": 0.1, "timeout": 0.4}
    bag, robot = record(tmp_path / "bag"), tmp_path / "robot.yaml"
    for stamp, problems in ("start", 1), ("end", 0):
        robot.write_text(yaml.safe_dump(profile | {"lidar": profile["lidar"] | {"stamp": stamp}}))
        found = said(examine_bag(bag, str(robot), [], 9), "blocks")
        assert [each[:27] for each in found] == ["stamp: /scan arrives 0.10 s"] * problems


def test_every_named_lidar_must_report_and_a_namespace_is_followed(tmp_path):
    bag = record(tmp_path / "bag", odom="/r1/odom", scan="/r1/front")
    arguments = ["-r", "__ns:=/r1", "-r", "cmd_vel:=/cmd_vel", "-p"]
    assert examine_bag(bag, "jackal", [*arguments, "scan_topics:=front"], 60)["ready"]
    result = examine_bag(bag, "jackal", [*arguments, "scan_topics:=front rear"], 60)
    assert "the bag has no /r1/rear" in said(result, "blocks")[0]
    assert result["usable_cycles"] == 0


def test_the_command_speaks_to_people_and_refuses_bad_input(tmp_path):
    words = "doctor", record(tmp_path / "bag", stamped=True), "--robot", "jackal"
    assert ivp_planner(*words).returncode == 0  # the follower takes the base's type
    run = ivp_planner(*words, "--ros-args", "-p", "enable_stamped_cmd_vel:=false")
    assert run.returncode == 1
    assert "fix: add -p enable_stamped_cmd_vel:=true" in run.stdout
    assert run.stdout.endswith("One thing would keep it from driving.\n")
    assert "did you mean use_sim_time" in refusal(*words, "--ros-args", "-p", "use_simtime:=true")
    assert "--seconds" in refusal(*words, "--seconds", "nan")
    with pytest.raises(InputError, match="give only -p"):
        examine_bag(words[1], "jackal", ["--params-file", "a.yaml"], 60)


@pytest.mark.parametrize(
    ("name", "causes"),
    [
        ("tb3_real", ["s ahead of the clock", "-144 rad/s"]),
        ("neato_real_ros1.bag", ["set odometry.timeout", "two parents"]),
        ("urg_real_ros1.bag", ["8 days behind", "[inf, zero, nan, short]"]),
    ],
)
def test_real_recordings_are_mended_by_the_advice(shared, tmp_path, name, causes):
    bag = shared / "data/bags" / name
    result = examine_bag(bag, "turtlebot3", [], 40)
    assert not result["ready"]
    assert [each for each in causes if each not in json.dumps(result)] == []
    mended = examine_bag(bag, *follow_advice(result, tmp_path, "turtlebot3"), 80)
    # That robot's odometry miscounts by 7%, which only a profile of its own can mend.
    blocking = [each.partition(":")[0] for each in said(mended, "blocks")]
    assert blocking == (["drift"] if name.startswith("urg") else [])
    assert mended["usable_cycles"] > 0.9 * mended["cycles"]


@pytest.fixture
def live(ros, request):
    """A robot at rest on real DDS, and a function that runs the doctor while it publishes."""
    from nav_msgs.msg import Odometry
    from rclpy.node import Node
    from sensor_msgs.msg import LaserScan

    from ivp_planner.model.pose import Pose, State
    from ivp_planner.model.scan import Scan

    namespace = f"/{request.node.name}"
    node = Node("base", context=ros, namespace=namespace)
    odom = node.create_publisher(Odometry, "odom", 10)
    scans = node.create_publisher(LaserScan, "scan", best_effort(5))

    def doctor(*arguments):
        words = ["doctor", "--robot", "turtlebot3", "--json", "--seconds", "2", "--ros-args"]
        command = [BIN / "ivp-planner", *words, "-r", f"__ns:={namespace}", *arguments]
        own_topics = set()
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            while process.poll() is None:
                now = time.time()
                state = State(now, Pose(), 0.0, 0.0)
                odom.publish(odometry_message(state, "odom", "base_link"))
                scan = Scan(now, -math.pi, math.tau / 360, 0.1, 8.0, 2 + 0.1 * np.sin(ANGLES))
                scans.publish(scan_message(scan, "base_link"))
                for topic, _ in node.get_topic_names_and_types():
                    senders = node.get_publishers_info_by_topic(topic)
                    own_topics |= {topic for each in senders if "doctor" in each.node_name}
                time.sleep(0.05)
            result = json.load(process.stdout)
        assert own_topics <= {"/parameter_events"}
        assert process.returncode == (not result["ready"])
        return result

    yield node, doctor
    node.destroy_node()


def test_live_sound(live):
    from geometry_msgs.msg import Twist
    from nav_msgs.msg import OccupancyGrid

    from ivp_planner.model.maps.grid import OccupancyGrid as Grid
    from ivp_planner.model.pose import Pose

    node, doctor = live
    node.create_subscription(Twist, "cmd_vel", print, 1)
    grid = grid_message(Grid(np.zeros((2, 2), np.int8), 1.0, Pose()), header_message(0))
    grid.header.frame_id = "map"
    node.create_publisher(OccupancyGrid, "map", LATCHED).publish(grid)
    result = doctor("-p", "map_frame_is_odom:=true")
    assert said(result, "blocks") == []
    assert result["usable_cycles"] > 20
    (blocker,) = said(doctor(), "blocks")
    assert "no transform from the map's frame" in blocker


def test_live_mismatches(live):
    from geometry_msgs.msg import PoseStamped, TwistStamped
    from nav_msgs.msg import OccupancyGrid

    node, doctor = live
    node.create_subscription(TwistStamped, "cmd_vel", print, 1)
    node.create_publisher(TwistStamped, "cmd_vel", 1)
    node.create_publisher(OccupancyGrid, "map", 1)
    node.create_publisher(PoseStamped, "goal_pose", best_effort(1))
    assert "enable_stamped_cmd_vel" not in "".join(said(doctor(), "blocks"))
    given = "-p", "use_sim_time:=true", "-p", "enable_stamped_cmd_vel:=false"
    blockers = "\n".join(said(doctor(*given), "blocks"))
    assert re.search("qos: .*/base on .*/map: volatile.*: publish it reliable and trans", blockers)
    assert re.search("qos: .*/goal_pose: best effort", blockers)
    assert "enable_stamped_cmd_vel:=true" in blockers
    assert "also published by /test_live_mismatches/base" in blockers
    assert "use_sim_time is set, but /clock is not published" in blockers


def test_live_elsewhere(live):
    from geometry_msgs.msg import Twist

    node, doctor = live
    node.create_subscription(Twist, "drive/cmd_vel", print, 1)
    topic, commands = said(doctor("-r", "odom:=wheels"), "blocks")
    assert "change its remapping to -r odom:=/test_live_elsewhere/odom" in topic
    assert "nothing listens to /test_live_elsewhere/cmd_vel" in commands
    assert "add -r cmd_vel:=/test_live_elsewhere/drive/cmd_vel" in commands
    words = "doctor", "--robot", "jackal", "--ros-args", "-p", "controller_frequency:=1"
    assert "controller_frequency" in refusal(*words)
