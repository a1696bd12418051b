"""Make the samples that are not text. From the project's root: python -m samples.generate"""

import dataclasses
import shutil
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from ivp_planner.formats.config.profile import read_profile
from ivp_planner.model.pose import Pose
from ivp_planner.model.recording import LidarLog
from ivp_planner.sim.batch import SimulationBatch
from ivp_planner.sim.robot import SimulatedRobot
from test.support.recordings import exercise, write_bag

HERE = Path(__file__).parent
CELLS_PER_METRE = 20


def floor_plan():
    """A hall with pillars and desks, and three rooms along its north side."""
    walls = [(0, 0, 18, 0.15), (0, 9.85, 18, 10), (0, 0, 0.15, 10), (17.85, 0, 18, 10)]
    walls += [(x, 6.5, x + 0.15, 10) for x in (6, 12)]
    walls += [(a, 6.5, b, 6.65) for a, b in ((0, 2.4), (3.6, 8.3), (9.7, 15.4), (16.6, 18))]
    walls += [(x, 1.5, x + 0.3, 1.8) for x in (4, 7, 11, 14)]
    walls += [(x, 8.8, x + 1.6, 9.5) for x in (0.6, 3.9, 6.5, 10, 12.8)]
    image = Image.new("L", (18 * CELLS_PER_METRE, 10 * CELLS_PER_METRE), 254)
    for left, bottom, right, top in np.rint(np.array(walls) * CELLS_PER_METRE).tolist():
        ImageDraw.Draw(image).rectangle((left, bottom, right - 1, top - 1), fill=0)
    image.transpose(Image.Transpose.FLIP_TOP_BOTTOM).save(HERE / "office.png", optimize=True)


class ScanningRobot(SimulatedRobot):
    """Scans five times a second. Ranges are in whole centimetres, as many lidars give them."""

    scans = ()

    def advance(self, until):
        super().advance(until)
        if until >= 0.2 * len(self.scans):
            scan = self.scan()
            self.scans += (dataclasses.replace(scan, ranges=scan.ranges.round(2)),)


def drive():
    """The sample robot starts, stops and turns at random in the hall, as calibration needs."""
    path = str(HERE / "my_robot.yaml")
    world = SimulationBatch(path, None, None, None).world(
        HERE / "office.yaml", Pose(9, 4), Pose(2, 4)
    )
    profile = read_profile(path)
    for seed in range(100):
        robot = ScanningRobot(profile, world, seed)
        commands, states = exercise(robot, profile.limits, 32, seed)
        if robot.clearance > 0.4:
            break
    stamps = [scan.time for scan in robot.scans]
    lidar = LidarLog("scan", robot.scans, stamps, stamps)
    shutil.rmtree(HERE / "drive", ignore_errors=True)
    write_bag(HERE / "drive", commands, states, lidars=[lidar], compressed=True)


def ivp_problem():
    """One function of course and speed wants course 90; another forbids speed on 80 to 100."""
    np.savez(
        HERE / "decision.npz",
        version=1,
        domain=[360, 21],
        weights=[2.0, 1.0],
        offsets=[0, 2, 6],
        lo=[[0, 0], [91, 0], [0, 0], [80, 0], [80, 1], [101, 0]],
        hi=[[90, 20], [359, 20], [79, 20], [100, 0], [100, 20], [359, 20]],
        slope=[[0.5, 0], [-0.3, 0], [0, 5], [0, 0], [0, 0], [0, 5]],
        intercept=[55, 127, 0, 0, -np.inf, 0],
    )


if __name__ == "__main__":
    floor_plan()
    drive()
    ivp_problem()
