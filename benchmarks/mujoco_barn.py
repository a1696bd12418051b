"""Calibrate a wheeled robot in MuJoCo, then drive it: python -m benchmarks.mujoco_barn WORLD...

The robot has two torque-limited wheels that can slip, and two sliding casters. Its odometry comes
from the wheels and a gyro, so it drifts. MuJoCo casts the lidar's rays and decides contact.
"""

import math
import sys
import tempfile
from collections import deque
from dataclasses import replace
from pathlib import Path

import mujoco
import numpy as np

from ivp_planner.formats.config.profile import profile_text, read_profile
from ivp_planner.formats.maps.world import read_world
from ivp_planner.model.maps.world import World
from ivp_planner.model.pose import Pose, State, wrap
from ivp_planner.model.scan import Scan
from ivp_planner.model.settings import HelmSettings
from ivp_planner.sim.geometry import WorldGeometry
from ivp_planner.sim.simulation import Simulation
from test.support.command_line import ivp_planner
from test.support.recordings import exercise, write_bag
from test.support.robots import JACKAL, changed

WHEEL_RADIUS, HALF_TRACK, DELAY = 0.098, 0.187, 0.03
ANGLES = np.linspace(-0.75 * math.pi, 0.75 * math.pi, 720)
BASE = changed(JACKAL, limits={"acceleration": 3.0, "turn_acceleration": 6.0})
# The wheels' slip makes odometry drift, and a bag without scans cannot show that.
BASE = changed(BASE, odometry={"position_error": 0.02}, lidar={"memory": 3.0})


def model_for(world):
    posts = "".join(
        f'<geom type="cylinder" pos="{x} {y} 0.5" size="{world.radius} 0.5" group="1"/>'
        for x, y in world.cylinders
    )
    wheels = "".join(
        f'<body pos="0 {side * HALF_TRACK} 0"><joint name="{name}" axis="0 1 0" armature="0.01"/>'
        f'<geom type="ellipsoid" size="{WHEEL_RADIUS} 0.02 {WHEEL_RADIUS}" mass="0.5"/></body>'
        for name, side in (("left", 1), ("right", -1))
    )
    casters = "".join(
        f'<geom type="sphere" pos="{x} 0 -0.0672" size="0.03" priority="1" friction="0.02"/>'
        for x in (0.21, -0.21)
    )
    return mujoco.MjModel.from_xml_string(f"""
    <mujoco>
      <compiler angle="radian"/>
      <option timestep="0.002" integrator="implicitfast" cone="elliptic"/>
      <default><geom friction="0.9"/><velocity kv="1.0" forcerange="-5 5"/></default>
      <worldbody>
        <geom type="plane" size="0 0 1"/>{posts}
        <body pos="{world.start.x} {world.start.y} {WHEEL_RADIUS}" euler="0 0 {world.start.yaw}">
          <freejoint/><geom type="box" size="0.254 0.215 0.05" mass="16"/>{casters}{wheels}
        </body>
      </worldbody>
      <actuator><velocity joint="left"/><velocity joint="right"/></actuator>
    </mujoco>""")


class MujocoRobot:
    """Stands in for the built-in simulator's robot."""

    def __init__(self, world, seed):
        self.model, self.geometry = model_for(world), WorldGeometry(world)
        self.data, self.random = mujoco.MjData(self.model), np.random.default_rng(seed)
        mujoco.mj_forward(self.model, self.data)
        self.state, self.pending, self.clearance = State(0.0, world.start), deque(), math.inf

    @property
    def true_pose(self):
        x, y, _, w, i, j, k = self.data.qpos[:7]
        return Pose(x, y, math.atan2(2 * (w * k + i * j), 1 - 2 * (j * j + k * k)))

    def command(self, time, speed, turn_rate):
        rims = speed + turn_rate * np.array([-HALF_TRACK, HALF_TRACK])
        self.pending.append((time + DELAY, rims / WHEEL_RADIUS))

    def advance(self, until):
        data, step = self.data, self.model.opt.timestep
        _, (x, y, yaw), speed, turn_rate, *_ = self.state
        while data.time < until - step / 2:
            while self.pending and self.pending[0][0] <= data.time + step / 2:
                data.ctrl = self.pending.popleft()[1]
            mujoco.mj_step(self.model, data)
            speed, turn_rate = WHEEL_RADIUS * data.qvel[6:].mean(), data.qvel[5]
            x, y = x + speed * step * math.cos(yaw), y + speed * step * math.sin(yaw)
            yaw += turn_rate * step
            if self.model.geom_group[data.contact.geom].any():
                self.clearance = 0.0
        self.state = State(until, Pose(x, y, wrap(yaw)), float(speed), float(turn_rate))
        nearest = self.geometry.clearance(JACKAL.body, np.array([self.true_pose]))
        self.clearance = min(self.clearance, nearest)

    def scan(self):
        turned, beams = np.empty(9), len(ANGLES)
        mujoco.mju_quat2Mat(turned, self.data.qpos[3:7])
        turned = turned.reshape(3, 3)
        rays = np.column_stack([np.cos(ANGLES), np.sin(ANGLES), np.zeros(beams)]) @ turned.T
        origin, posts_only = self.data.qpos[:3] + turned[:, 2] * 0.2, np.uint8([0, 1, 0, 0, 0, 0])
        hit, ranges = np.empty(beams, np.int32), np.empty(beams)
        mujoco.mj_multiRay(
            self.model,
            self.data,
            origin,
            rays.ravel(),
            posts_only,
            1,
            -1,
            hit,
            ranges,
            None,
            beams,
            30,
        )
        ranges = np.where(hit < 0, math.inf, ranges + self.random.normal(0, 0.003, beams))
        return Scan(self.state.time, ANGLES[0], ANGLES[1] - ANGLES[0], 0.1, 30.0, ranges)


def calibrated_profile(folder):
    drive = exercise(MujocoRobot(World("floor", Pose(), (0, 0)), 0), BASE.limits, 60)
    bag, base, output = write_bag(folder / "bag", *drive), folder / "base.yaml", folder / "new.yaml"
    base.write_text(profile_text(BASE))
    result = ivp_planner("calibrate", bag, "--robot", base, "--output", output)
    print(result.stderr)
    result.check_returncode()
    return read_profile(str(output))


def main(paths):
    with tempfile.TemporaryDirectory() as folder:
        profile = calibrated_profile(Path(folder))
    print(profile.limits, profile.response, profile.odometry, sep="\n")
    runs = []
    for seed, path in enumerate(paths):
        world = read_world(Path(path))
        sim = Simulation(profile, replace(world, cylinders=world.cylinders[:0]), HelmSettings())
        sim.robot = robot = MujocoRobot(world, seed)
        runs.append(run := sim.run())
        print(
            f"{world.name}: {run.outcome} in {run.seconds:.1f} s, clearance {run.clearance:.3f} m,"
            f" odometry drift {robot.true_pose.distance_to(robot.state.pose):.3f} m,"
            f" {sim.planner.departures} departures from the predicted set",
            flush=True,
        )
    arrived, touched = (
        sum(run.outcome == word for run in runs) for word in ("arrived", "collided")
    )
    print(
        f"{arrived} of {len(runs)} arrived, {touched} touched,"
        f" mean {np.mean([run.seconds for run in runs]):.2f} s,"
        f" least clearance {min(run.clearance for run in runs):.3f} m"
    )
    return int(touched > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]) if sys.argv[1:] else __doc__)
