"""Real sensors' ways on the real nodes: tf, clouds, several lidars, other clocks, and bags."""

import json
import signal
import subprocess
import sys

import numpy as np

from ivp_planner.sensing.ros_messages import seconds
from test.support.command_line import BIN
from test.support.environment import ROOT

IN_THE_WAY = [[3, -0.3], [3, 0], [3, 0.3]]


def test_real_tf_places_the_lidar_a_turned_map_and_a_goal_through_a_jump(with_tf, tmp_path):
    env = with_tf | {"PYTHONPATH": f"{ROOT}:{with_tf.get('PYTHONPATH', '')}"}
    script = [sys.executable, "-m", "test.support.scenarios.real_tf", tmp_path]
    subprocess.run(script, env=env, check=True, timeout=500)


def test_a_cloud_and_a_second_lidar_on_a_clock_of_their_own(start):
    from sensor_msgs.msg import LaserScan, PointCloud2, PointField

    topics = {"scan_topics": "over", "points_topics": "points", "estimate_clock_offset": True}
    rig = start(posts=IN_THE_WAY, **topics)
    clouds = rig.node.create_publisher(PointCloud2, "points", 1)
    over, silent = rig.node.create_publisher(LaserScan, "over", 1), []

    def shifted(message):
        message.header.stamp.sec -= 8 * 86400
        return message

    def split(scan):
        """The cloud sees the posts, the floor and a ceiling. The other lidar looks over it all."""
        shifted(scan).header.frame_id = "base_link"
        angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
        ranges = np.minimum(scan.ranges, 9.0)
        layers = [(ranges, np.where(ranges < 9, 0.4, 0.0)), (ranges / 2, 0.0), (ranges / 9, 2.5)]
        points = [np.broadcast_arrays(r * np.cos(angles), r * np.sin(angles), z) for r, z in layers]
        data = np.hstack(points).T.astype("f4")
        fields = [
            PointField(name=name, offset=4 * at, datatype=7, count=1)
            for at, name in enumerate("xyz")
        ]
        cloud = PointCloud2(header=scan.header, height=1, width=len(data), fields=fields)
        cloud.point_step, cloud.row_step, cloud.data = 12, data.nbytes, data.tobytes()
        clouds.publish(cloud)
        scan.ranges = [float("inf")] * len(scan.ranges)
        silent or over.publish(scan)

    rig.spoil("odom", shifted)
    rig.spoil("scan", split)
    rig.ready().go(6)
    rig.until(lambda: rig.status == "arrived")
    rig.under_way()
    silent.append(True)
    assert rig.stays_at_rest()
    assert "over is stale" in rig.says("trajectory")


def test_the_live_nodes_follow_a_bag_that_loops(ros, tmp_path):
    from geometry_msgs.msg import TwistStamped
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.node import Node

    from test.support.recordings import record_drive

    bag = record_drive(tmp_path / "drive", seconds=2.5, clock_offset=-500)
    given = {"use_sim_time": True, "replaying": True, "enable_stamped_cmd_vel": True}
    given |= {"bag": str(bag), "loop": True, "goal_ahead": 2.0}
    arguments = ["--ros-args", "-r", "__ns:=/looping"]
    for name, value in given.items():
        arguments += ["-p", f"{name}:={json.dumps(value)}"]
    commands = (
        [BIN / "ivp-planner", "run", "--robot", "jackal"],
        [BIN / "ivp-planner-node", "player"],
    )
    processes = [subprocess.Popen([*command, *arguments]) for command in commands]
    node, executor, moving = Node("probe", context=ros), SingleThreadedExecutor(context=ros), []

    def on_command(message):
        if message.twist.linear.x > 0.3:
            moving.append(seconds(message.header.stamp))

    node.create_subscription(TwistStamped, "/looping/cmd_vel", on_command, 10)
    executor.add_node(node)
    try:
        for _ in range(30_000):
            executor.spin_once(timeout_sec=0.01)
            if (np.diff(moving) < -0.5).sum() == 2 or any(each.poll() for each in processes):
                break
        assert (np.diff(moving) < -0.5).sum() == 2
    finally:
        for process in processes:
            process.send_signal(signal.SIGINT)
        assert [process.wait(60) for process in processes] == [0, 0]
        node.destroy_node()
