"""Plain matrix kinematics and a local solver, sharing no code with the product."""

from xml.etree import ElementTree

import numpy as np
from scipy.spatial.transform import Rotation


def urdf(*joints):
    """Chain joints (type, xyz, axis, more XML) from link0 on, named j1, j2 and so on."""
    text = '<robot name="test"><link name="link0"/>'
    for k, (kind, xyz, axis, *more) in enumerate(joints, start=1):
        xyz, _, rpy = xyz.partition("|")
        text += (
            f'<link name="link{k}"/><joint name="j{k}" type="{kind}"><parent link="link{k - 1}"/>'
            f'<child link="link{k}"/><origin xyz="{xyz}" rpy="{rpy or "0 0 0"}"/>'
            f'<axis xyz="{axis}"/>{"".join(more)}</joint>'
        )
    return text + "</robot>"


def limit(lower, upper):
    return f'<limit lower="{lower}" upper="{upper}" effort="1" velocity="1"/>'


def _numbers(joint, tag, attribute, default):
    element = joint.find(tag)
    return np.array(
        (default if element is None else element.get(attribute, default)).split(), float
    )


class Reference:
    def __init__(self, text, tip, names):
        above = {j.find("child").get("link"): j for j in ElementTree.XML(text).findall("joint")}
        self.names, self.path = list(names), []
        while tip in above:
            self.path.insert(0, above[tip])
            tip = above[tip].find("parent").get("link")

    def poses(self, q):
        """Return (k, 4, 4) for positions (k, joints)."""
        q = np.atleast_2d(q)
        total = np.tile(np.eye(4), (len(q), 1, 1))
        for joint in self.path:
            origin = np.eye(4)
            origin[:3, 3] = _numbers(joint, "origin", "xyz", "0 0 0")
            rpy = _numbers(joint, "origin", "rpy", "0 0 0")
            origin[:3, :3] = Rotation.from_euler("xyz", rpy).as_matrix()
            total = total @ origin
            if joint.get("type") == "fixed":
                continue
            mimic, axis = joint.find("mimic"), _numbers(joint, "axis", "xyz", "1 0 0")
            amount = q[
                :, self.names.index(joint.get("name") if mimic is None else mimic.get("joint"))
            ]
            amount = amount * _numbers(joint, "mimic", "multiplier", "1")
            amount = amount + _numbers(joint, "mimic", "offset", "0")
            vectors = np.outer(amount, axis / np.linalg.norm(axis))
            motion = np.tile(np.eye(4), (len(q), 1, 1))
            if joint.get("type") == "prismatic":
                motion[:, :3, 3] = vectors
            else:
                motion[:, :3, :3] = Rotation.from_rotvec(vectors).as_matrix()
            total = total @ motion
        return total

    def errors(self, q, target, full_pose):
        difference = self.poses(q)[:, :3] - target[:3]
        return difference.reshape(-1, 12) if full_pose else difference[:, :, 3]

    def descend(self, starts, limits, target, full_pose, steps=40):
        """Return the starts that Levenberg-Marquardt takes to the target within the limits."""
        q, (low, high), n = np.array(starts), np.transpose(limits), len(limits)
        nudges = np.vstack([np.zeros(n), 1e-7 * np.diag(low < high)])
        for _ in range(steps):
            errors = self.errors((q[:, None] + nudges).reshape(-1, n), target, full_pose)
            errors = errors.reshape(len(q), n + 1, -1)
            error, slopes = errors[:, 0, :, None], (errors[:, 1:] - errors[:, :1]) / 1e-7
            damping = 0.1 * (error**2).sum(axis=1)[:, None] + 1e-11
            normal = slopes @ slopes.transpose(0, 2, 1) + damping * np.eye(n)
            q = np.clip(q - np.linalg.solve(normal, slopes @ error)[..., 0], low, high)
        return q[np.abs(self.errors(q, target, full_pose)).max(axis=1) < 1e-11]


def target_of(matrix, full_pose=True):
    return matrix[:3, 3], Rotation.from_matrix(matrix[:3, :3]).as_quat() if full_pose else None


def sample(arm, rng, count=None):
    low, high = np.clip(arm.limits, -2 * np.pi, 2 * np.pi).T
    return rng.uniform(low, high, None if count is None else (count, len(low)))


def distances(q, solutions):
    """Return the distance to each solution, whole turns aside."""
    return np.linalg.norm((solutions - q + np.pi) % (2 * np.pi) - np.pi, axis=1)


def missed(found, positions):
    """Count the positions that lie in no solution's ball."""
    return sum(not (distances(q, found.solutions) <= found.radii).any() for q in positions)


# The dimensions of a KUKA LBR iiwa 14: at zero it stands upright, with four axes in line.
SEVEN_JOINTS = urdf(
    *(
        ("revolute", f"0 0 {rise}", axis, limit(-end, end))
        for rise, axis, end in zip(
            (0.1575, 0.2025, 0.2045, 0.2155, 0.1845, 0.2155, 0.081),
            ("0 0 1", "0 1 0", "0 0 1", "0 -1 0", "0 0 1", "0 1 0", "0 0 1"),
            (2.967, 2.094, 2.967, 2.094, 2.967, 2.094, 3.054),
            strict=True,
        )
    ),
    ("fixed", "0 0 0.045", "0 0 1"),
)
