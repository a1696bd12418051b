"""Time inverse kinematics, and check it against an analytic solver and a local one.

python -m benchmarks.ik FOLDER

FOLDER holds ur5_robot.urdf, panda.urdf and so101_new_calib.urdf. It needs ur-analytic-ik.
Exits 1 if a solution is missed or wrong, or a target is missed.
"""

import argparse
import math
import os
import sys
import time
from pathlib import Path

import numpy as np
from ur_analytic_ik import ur5

from ivp_planner.arm import Arm, Status
from ivp_planner.formats.urdf import parse_urdf
from test.support.oracles.reference_arm import (
    SEVEN_JOINTS,
    Reference,
    distances,
    limit,
    missed,
    sample,
    target_of,
    urdf,
)

UR5_POSES, UR5_SECONDS = 200, 0.01
FIRST_SECONDS, SEVEN_JOINT_SECONDS = 0.002, 1.0
FIVE_JOINT_SECONDS = {10: 2, 20: 30}
STARTS = 1000


def against_analytic(text, rng):
    arm, reference = Arm(parse_urdf(text), "tool0", base="base"), []
    ours, equal, worst = [], 0, 0.0
    for _ in range(UR5_POSES):
        pose = ur5.forward_kinematics(*sample(arm, rng))
        found, began = arm.solve(*target_of(pose)), time.perf_counter()
        exact = ur5.inverse_kinematics(pose)
        reference.append(time.perf_counter() - began)
        ours.append(found.seconds)
        apart = max(distances(q, found.solutions).min(initial=math.inf) for q in exact)
        worst = max(worst, apart)
        equal += found.status is Status.OPTIMAL and len(found.radii) == len(exact) and apart < 1e-6
    print(
        f"UR5: {equal} of {UR5_POSES} sets equal the analytic ones, to {worst:.0e} rad; median "
        f"{1e3 * np.median(ours):.1f} ms, worst {1e3 * max(ours):.1f} ms; "
        f"ur-analytic-ik {1e3 * np.median(reference):.3f} ms\n"
    )
    return equal == UR5_POSES and np.quantile(ours, 0.99) < UR5_SECONDS


def against_local(name, text, tip, full_pose, targets, rng, locked=None, delta=None):
    """Print a row. Returns the worst time, or infinity if anything is missed or wrong."""
    arm = Arm(parse_urdf(text), tip, locked=locked)
    reference, rows = Reference(text, tip, arm.joints), []
    for _ in range(targets):
        # Near the middle of a narrow box, most of the continuum is inside it.
        q = sample(arm, rng, 30).mean(axis=0) if delta else sample(arm, rng)
        target = reference.poses(q)[0]
        found, began = arm.solve(*target_of(target, full_pose), delta=delta), time.perf_counter()
        others = reference.descend(sample(arm, rng, STARTS), arm.limits, target, full_pose)
        local = time.perf_counter() - began
        error = np.abs(reference.errors(found.solutions, target, full_pose)).max()
        lost = missed(found, [q, *others]) + (found.status is not Status.OPTIMAL)
        rows.append((found.seconds, len(found.radii), local, len(others), lost, error))
    seconds, count, local = np.median(rows, axis=0)[:3]
    (converged, lost), (slowest, error) = np.sum(rows, axis=0)[3:5], np.max(rows, axis=0)[[0, 5]]
    radius = f"{found.delta:.3g}" if found.radii.max() == found.delta else "-"
    print(
        f"| {name} | {targets} | {radius} | {count:.0f} | {1e3 * seconds:.1f} | {error:.0e} "
        f"| {1e3 * local:.0f} | {converged:.0f} | {lost:.0f} |",
        flush=True,
    )
    return slowest if not lost and error <= 1e-9 else math.inf


def seven_joints(name, arm, rng):
    """Time random poses, and those with some joints at zero or nearly, which are singular."""
    met = True
    for kind, share, size in ("random", 0, 0), ("joints at 0", 0.6, 0), ("joints near 0", 0.6, 1):
        rows = []
        for count in range(60):
            small = size * rng.normal(size=7) * 10 ** rng.uniform(-7, -1)
            q = np.where(rng.random(7) < (share if count else 2 * share), small, sample(arm, rng))
            target = arm.pose(np.clip(q, *arm.limits.T))
            first, every = arm.solve(*target, solution_limit=1), arm.solve(*target)
            met &= len(first.solutions) == 1 and every.status is Status.OPTIMAL
            rows.append((first.seconds, every.seconds))
        (first, every), (worst_first, worst) = 1e3 * np.median(rows, 0), 1e3 * np.max(rows, 0)
        print(f"| {name}, {kind} | {first:.1f} | {worst_first:.1f} | {every:.0f} | {worst:.0f} |")
        met &= first < 1e3 * FIRST_SECONDS and worst < 1e3 * SEVEN_JOINT_SECONDS
    return met


def five_joints(degrees):
    """Five unit sections, as in the paper's example 4.1(d), which gives no dimensions."""
    axes, middles = ["0 0 1", "1 0 0"] * 2 + ["0 0 1"], [30, 40, -35, 25, 45]
    joints = [
        ("revolute", f"0 {min(k, 1)} 0", axis, limit(*np.radians(at + degrees * np.r_[-0.5, 0.5])))
        for k, (axis, at) in enumerate(zip(axes, middles, strict=True))
    ]
    return urdf(*joints, ("fixed", "0 1 0", "0 0 1"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder, rng = parser.parse_args().folder, np.random.default_rng(0)
    names = "ur5_robot", "panda", "so101_new_calib"
    ur, panda, so101 = ((folder / f"{name}.urdf").read_text() for name in names)
    print(f"load {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
    met = against_analytic(ur, rng)
    print("| Problem | Targets | δ | Solutions | ms | Error | Local, ms | Converged | Missed |")
    hand, jaw = "panda_hand_tcp", "gripper_frame_link"
    slowest = [
        against_local("Panda, pose, joint 7 locked", panda, hand, 1, 8, rng, {"panda_joint7": 0.8}),
        against_local("Panda, pose, joint 3 locked", panda, hand, 1, 8, rng, {"panda_joint3": 0.3}),
        against_local("Panda, pose", panda, hand, 1, 3, rng),
        against_local("SO-101, pose", so101, jaw, 1, 8, rng),
        against_local("SO-101, position", so101, jaw, 0, 8, rng),
        against_local("UR5, position", ur, "tool0", 0, 3, rng),
    ]
    met &= max(slowest) < math.inf
    for degrees, allowed in FIVE_JOINT_SECONDS.items():
        name, text = f"Five joints, position, {degrees}° ranges", five_joints(degrees)
        met &= against_local(name, text, "link6", 0, 3, rng, delta=math.radians(1)) < allowed
    print("| Poses | First solution, ms | At worst | Every solution, ms | At worst |")
    met &= seven_joints("Panda", Arm(parse_urdf(panda), hand), rng)
    met &= seven_joints("Like an iiwa", Arm(parse_urdf(SEVEN_JOINTS), "link8"), rng)
    print("targets met" if met else "a target was missed")
    return not met


if __name__ == "__main__":
    sys.exit(main())
