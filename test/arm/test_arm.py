"""Inverse kinematics against an analytic solver, a local solver and closed forms."""

import importlib.util
import json
import math
import runpy

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ivp_planner.arm import Arm, Status
from ivp_planner.arm.contractor import contract, corners_for
from ivp_planner.arm.loop import close_loop
from ivp_planner.arm.reduction import contract_inner, reduction_for, take_samples
from ivp_planner.errors import InputError
from ivp_planner.formats.urdf import parse_urdf
from ivp_planner.numerics.dual_quaternion import placed
from ivp_planner.numerics.jit import announce_compiling
from test.support.command_line import ivp_planner, refusal
from test.support.environment import ROOT, unavailable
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

Z = "0 0 1"
HAND = ("fixed", "1 0 0", Z)
PLANAR = urdf(("revolute", "0 0 0", Z, limit(-7, 7)), ("revolute", "1 0 0", Z, limit(-2, 3)), HAND)


def build(text, tip, **options):
    arm = Arm(parse_urdf(text), tip, **options)
    return arm, Reference(text, tip, arm.joints)


def planar(**options):
    return Arm(parse_urdf(PLANAR), "link3", **options)


def random_arm(rng, count):
    """Skewed axes, with sliding and mimic joints among them."""

    def words(size):
        return " ".join(map(str, rng.uniform(-size, size, 3)))

    joints = []
    for k in range(count):
        kind = rng.choice(["revolute", "continuous", "prismatic"], p=[0.6, 0.2, 0.2])
        ends = limit(-0.3, 0.4) if kind == "prismatic" else limit(*rng.uniform([-3, 1], [0, 3]))
        if k > 1 and rng.random() < 0.25:
            ratio = rng.choice([-1, 0.5, 2]) / (10 if kind == "prismatic" else 1)
            ends = limit(-9, 9) + f'<mimic joint="j1" multiplier="{ratio}" offset="0.1"/>'
        if k == 0:
            kind, ends = "revolute", limit(-2, 2.5)
        joints.append((kind, f"{words(0.3)}|{words(3)}", words(1), ends))
    return build(urdf(*joints, ("fixed", words(0.2), Z)), f"link{count + 1}")


def check(arm, reference, q, full_pose, starts, **options):
    target = reference.poses(q)[0]
    found = arm.solve(*target_of(target, full_pose), **options)
    assert found.status is Status.OPTIMAL
    assert np.abs(reference.errors(found.solutions, target, full_pose)).max() <= 1e-9
    assert ((arm.limits[:, 0] <= found.solutions) & (found.solutions <= arm.limits[:, 1])).all()
    assert found.radii.max() <= found.delta
    others = reference.descend(starts, arm.limits, target, full_pose)
    assert missed(found, [q, *others]) == 0
    return found


def test_ur5_solutions_equal_the_analytic_ones(shared):
    if importlib.util.find_spec("ur_analytic_ik") is None:
        unavailable("ur-analytic-ik has no wheel for this Python or machine")
    from ur_analytic_ik import ur5

    text = (shared / "data/arms/ur5_robot.urdf").read_text()
    arm, rng = Arm(parse_urdf(text), "tool0", base="base"), np.random.default_rng(5)
    for _ in range(20):
        pose = ur5.forward_kinematics(*sample(arm, rng))
        found, exact = arm.solve(*target_of(pose)), ur5.inverse_kinematics(pose)
        assert (found.status, len(found.solutions)) == (Status.OPTIMAL, len(exact))
        assert max(distances(q, found.solutions).min() for q in exact) < 1e-7
        assert found.radii.max() < 1e-4


@pytest.mark.parametrize(
    ("file", "tip", "locked", "full_pose"),
    [
        ("panda", "panda_hand_tcp", {"panda_joint3": 0.4}, True),
        ("panda", "panda_hand_tcp", {}, True),
        ("panda", "panda_rightfinger", {"panda_joint1": 0, "panda_joint7": 1}, True),
        ("so101_new_calib", "gripper_frame_link", {}, True),
        ("so101_new_calib", "gripper_frame_link", {}, False),
    ],
)
def test_a_local_solver_finds_nothing_more(shared, file, tip, locked, full_pose):
    arm, reference = build((shared / f"data/arms/{file}.urdf").read_text(), tip, locked=locked)
    rng = np.random.default_rng(2)
    check(arm, reference, sample(arm, rng), full_pose, sample(arm, rng, 200))


@pytest.mark.parametrize("q", [[0] * 6, [0.3, -1, 1.2, 0.5, 0, 2], [0.3, -1, 1.2, 0.5, 1e-7, 2]])
def test_a_singular_wrist_has_its_continuum_covered(shared, q):
    arm, reference = build((shared / "data/arms/ur5_robot.urdf").read_text(), "tool0")
    found = check(arm, reference, np.array(q), True, sample(arm, np.random.default_rng(0), 60))
    assert found.radii.max() == found.delta


@pytest.mark.parametrize("seed", range(18))
def test_random_arms(seed):
    rng = np.random.default_rng(seed)
    arm, reference = random_arm(rng, 2 + seed % 6)
    full_pose = len(arm.joints) > 4 or seed % 2
    check(arm, reference, sample(arm, rng), full_pose, sample(arm, rng, 40))


@pytest.mark.parametrize("seed", range(12))
def test_contraction_keeps_whatever_is_within_half_the_tolerance(seed):
    rng = np.random.default_rng(seed)
    arm, _ = random_arm(rng, 3 + seed % 5)
    narrowed = 0
    for trial in range(150):
        q, tolerance = sample(arm, rng), rng.choice([1e-10, 1e-3])
        (position, turn), shift = arm.pose(q), rng.normal(size=3)
        target = placed(position + 0.499 * tolerance * shift / np.linalg.norm(shift), tuple(turn))
        loop = close_loop(arm._chain, target, trial % 2, tolerance, 7.0)
        reaches = 10 ** rng.uniform(-13, 0.3) * rng.choice([0, 0.1, 1], (2, len(q)))
        box, corners = q + [[-1], [1]] * reaches, corners_for(loop)
        assert contract(loop, corners, box)
        assert ((box[0] <= q) & (q <= box[1])).all()
        narrowed += (box != corners.before).any()
    assert narrowed > 15


@pytest.mark.parametrize("seed", range(30))
def test_so_does_contraction_by_the_inner_joints(seed):
    rng = np.random.default_rng(seed)
    arm = random_arm(rng, 5 + seed % 3)[0]
    while not arm._chain.axes[-1].turns or len(arm._chain.axes) < 5:
        arm = random_arm(rng, 5 + seed % 3)[0]
    narrowed = 0
    for _ in range(60):
        q, tolerance = rng.uniform(*arm.limits.clip(-2.7, 3).T), rng.choice([1e-10, 1e-3])
        (position, turn), (shift, twist) = arm.pose(q), rng.normal(size=(2, 3))
        shift, twist = (0.499 * tolerance * each / np.linalg.norm(each) for each in (shift, twist))
        turn = (Rotation.from_rotvec(twist) * Rotation.from_quat(turn)).as_quat()
        loop = close_loop(arm._chain, placed(position + shift, tuple(turn)), True, tolerance, 7.0)
        take_samples(loop, reduction := reduction_for(loop))
        reaches = 10 ** rng.uniform(-6, 0.3) * rng.choice([0, 0.1, 1], (2, len(q)))
        box = np.clip(q + [[-1], [1]] * reaches, *loop.domain)
        assert contract_inner(loop, reduction, box)
        assert ((box[0] <= q) & (q <= box[1])).all()
        narrowed += (box != reduction.controls.before).any()
    assert narrowed > 10


@pytest.mark.parametrize("q", [[0] * 7, [0.3, 0.5, 0, 0, 0, 0, 0.2], [3e-8, -4e-8] * 3 + [0]])
@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_a_seven_joint_arm_at_full_stretch_is_covered_coarsely(q, precision):
    arm, reference = build(SEVEN_JOINTS, "link8")
    found = arm.solve(*(each.astype(precision) for each in arm.pose(q)), work_limit=300_000)
    assert found.status is Status.OPTIMAL
    assert found.delta in (1.5, 3.0)
    target = reference.poses(np.array(q))[0]
    starts = sample(arm, np.random.default_rng(0), 40)
    assert missed(found, [np.array(q), *reference.descend(starts, arm.limits, target, True)]) == 0


def test_float32_targets_at_full_stretch_are_reached():
    arm = planar()
    for angle in np.linspace(0.1, 6, 20):
        single = arm.pose([angle, 0])[0].astype(np.float32)
        for position in single, single.tolist(), [float(str(each)) for each in single]:
            found = arm.solve(position)
            assert (found.status, found.tolerance < 5e-6) == (Status.OPTIMAL, True)
            assert distances(np.array([angle, 0]), found.solutions).min() < 2e-3
    assert arm.solve([1.5, 0.25, 0]).tolerance == arm.solve([1, 1 / 3, 0]).tolerance == 1e-9


def test_a_joint_that_reads_just_past_its_stop_is_locked_on_it():
    arm = planar(locked={"j2": 3.004}, ranges={"j2": (0, 9)})
    assert arm.solve(arm.pose([0.5, 3])[0]).solutions == pytest.approx(np.array([[0.5, 3]]))


def test_a_mimic_off_the_chain_binds_nothing_and_is_noted():
    spring = f"""<link name="spring"/><joint name="balancer" type="revolute"><parent link="link0"/>
        <child link="spring"/>{limit(-0.1, 0.2)}<mimic joint="j2" multiplier="0.5"/></joint>"""
    arm = Arm(parse_urdf(PLANAR.replace("</robot>", f"{spring}</robot>")), "link3")
    assert len(arm.solve([1, 1, 0]).solutions) == 2
    (note,) = arm.notes
    assert "'balancer'" in note
    assert "'j2', which it mimics, to the range -0.2 to 0.4" in note
    assert not planar().notes


def test_five_joints_in_narrow_ranges_are_covered_to_a_degree():
    axes = ["0 0 1", "1 0 0", "0 0 1", "1 0 0", "0 0 1"]
    joints = [("revolute", "0 1 0", axis, limit(0.3, 0.3 + math.radians(20))) for axis in axes]
    arm, reference = build(urdf(*joints, ("fixed", "0 1 0", Z)), "link6")
    starts = sample(arm, np.random.default_rng(0), 300)
    found = check(arm, reference, arm.limits.mean(axis=1), False, starts, delta=math.radians(1))
    assert len(found.solutions) > 100


@pytest.mark.parametrize(
    ("position", "count"),
    [
        ([1, 1, 0], 2),
        ([2 * math.cos(5e-4), 0, 0], 2),  # nearer to each other than delta
        ([2, 0, 0], 1),
        ([2 + 1e-8, 0, 0], 0),
        ([2 * math.cos(1), 0, 0], 2),  # one exactly on a limit
        ([2 * math.cos(1 + 1e-7), 0, 0], 1),
        ([0.1, 0, 0], 0),  # only the limits forbid it
        ([1, 1, 1e-8], 0),
        ([1e300, 0, 0], 0),
    ],
)
def test_the_edges_of_reach(position, count):
    found = planar().solve(position)
    assert len(found.solutions) == count
    assert found.status is (Status.OPTIMAL if count else Status.INFEASIBLE)


def test_a_tolerance_admits_a_rounded_target():
    found = planar().solve([1, 1, 1e-5], tolerance=1e-4)
    assert found.solutions == pytest.approx(np.array([[0, 1], [1, -1]]) * math.pi / 2, abs=1e-9)


def test_turns_and_order():
    arm, quarter = planar(), math.pi / 2
    nearest = arm.solve([1, 1, 0], current=[-6, -1]).solutions
    assert nearest == pytest.approx(np.array([[-3, -1], [-4, 1]]) * quarter)
    safest = arm.solve([1, 1, 0], current=[-6, -1], order="margin").solutions
    assert safest == pytest.approx(np.array([[0, 1], [1, -1]]) * quarter)
    every = arm.solve([1, 1, 0], all_turns=True)
    assert sorted(every.solutions[:, 0] / quarter) == pytest.approx([-4, -3, 0, 1, 4])
    assert arm.solve([1, 1, 0], all_turns=True, solution_limit=4).status is Status.OUT_OF_BUDGET


def test_a_solution_where_the_searched_turn_meets_itself_comes_once():
    arm = Arm(parse_urdf(urdf(("continuous", "0 0 0", Z), HAND)), "link2")
    seam = close_loop(arm._chain, placed([0, 0, 0]), False, 1e-9, 0.0).domain[0, 0]
    found = arm.solve(*arm.pose([seam]), current=[100.0])
    assert found.solutions == pytest.approx(np.array([[seam + 16 * math.tau]]))


def test_locks_and_ranges():
    assert planar(ranges={"j2": (0, 9)}).solve([1, 1, 0]).solutions[:, 1] == pytest.approx(
        1.5707963
    )
    rigid = planar(locked={"j1": 0, "j2": math.pi / 2})
    assert rigid.solve([1, 1, 0]).solutions.tolist() == [[0, math.pi / 2]]
    assert rigid.solve([1, 0.9, 0]).status is Status.INFEASIBLE


def test_the_base_may_be_further_out_than_the_tip():
    backwards = Arm(parse_urdf(PLANAR), "link0", base="link3")
    inverse = np.linalg.inv(Reference(PLANAR, "link3", ["j1", "j2"]).poses([0.4, 1.1])[0])
    assert backwards.joints == ("j2", "j1")
    assert backwards.solve(*target_of(inverse)).solutions[0] == pytest.approx([1.1, 0.4])


def mimicking(follower, leader="continuous"):
    joints = (leader, "0 0 0", Z, limit(-7, 7)), ("revolute", "1 0 0", Z, follower), HAND
    return Arm(parse_urdf(urdf(*joints)), "link3")


def test_a_mimics_limits_bind_its_leader_and_its_gearing_counts():
    arm = mimicking(limit(-1, 2) + '<mimic joint="j1" multiplier="-2" offset="1"/>')
    assert (arm.joints, arm.limits.tolist()) == (("j1",), [[-0.5, 1.0]])
    geared = mimicking(limit(-9, 9) + '<mimic joint="j1" multiplier="0.5"/>', "revolute")
    found = geared.solve(*geared.pose([6.5]))
    assert found.solutions[:, 0] == pytest.approx([6.5 - 2 * math.tau, 6.5])


@pytest.mark.parametrize("limit", [{"work_limit": 50}, {"time_limit": 0}, {"solution_limit": 3}])
def test_a_search_that_is_cut_short_says_so_and_has_true_solutions(limit):
    text = urdf(*[("continuous", "0.5 0 0", Z)] * 5, HAND)
    arm, reference = build(text, "link6")
    found = arm.solve([1.5, 0.5, 0], **limit)
    assert found.status is Status.OUT_OF_BUDGET
    assert 0 < len(found.solutions) <= limit.get("solution_limit", 1000)
    assert np.abs(reference.poses(found.solutions)[:, :3, 3] - [1.5, 0.5, 0]).max() < 1e-9


def test_the_default_delta_grows_until_the_cover_fits():
    arm, reference = build(urdf(*[("continuous", "0.5 0 0", Z)] * 3, HAND), "link4")
    starts = sample(arm, np.random.default_rng(0), 50)
    assert check(arm, reference, starts[0], False, starts, solution_limit=40).delta > 0.05
    fixed = arm.solve(arm.pose(starts[0])[0], delta=0.05, solution_limit=40)
    assert (fixed.status, fixed.delta) == (Status.OUT_OF_BUDGET, 0.05)


def test_solving_compiles_nothing():
    arm, said = random_arm(np.random.default_rng(3), 5)[0], []
    with announce_compiling(said.append):
        arm.solve(*arm.pose(arm.limits.clip(-1, 1).mean(axis=1)), order="margin", all_turns=True)
        planar(locked={"j1": 1, "j2": 0}).solve([1, 0, 0])
    assert not said


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Arm(parse_urdf(PLANAR), "lnk3"), "unknown link 'lnk3'; did you mean 'link3'"),
        (lambda: planar(base="table"), "unknown link 'table'"),
        (lambda: planar(locked={"knee": 0}), "unknown joint 'knee'"),
        (lambda: planar(locked={"j3": 0}), "does not move the tip"),
        (lambda: planar(locked={"j2": 4}), "4 is outside -2 to 3"),
        (lambda: planar(ranges={"j2": (1, 0)}), "inverted"),
        (lambda: planar(ranges={"j2": 1}), "pair"),
        (lambda: planar().solve([1, 1]), "position must be 3 numbers"),
        (lambda: planar().solve([1, 1, math.nan]), "finite"),
        (lambda: planar().solve([1, 1, 0], [0, 0, 0, 0]), "length 0"),
        (lambda: planar().solve([1, 1, 0], current=[0]), "current must be 2 numbers"),
        (lambda: planar().solve([1, 1, 0], delta=0), "delta"),
        (lambda: planar().solve([1, 1, 0], order="best"), "order"),
        (lambda: mimicking(limit(0, 0) + '<mimic joint="j1"/>'), "no room to move"),
        (lambda: mimicking(limit(0, 1) + '<mimic joint="j2"/>'), "in a loop"),
        (lambda: mimicking(limit(0, 1) + '<mimic joint="j9"/>'), "mimics an unknown joint"),
        (lambda: build(urdf(("floating", Z, Z)), "link1"), "floating.*such as 'link1'"),
        (lambda: build(urdf(*[("continuous", Z, Z)] * 13), "link13"), "limit is 12"),
        (lambda: build(urdf(("fixed", "0 0 1e6", Z)), "link1")[0].solve([0, 0, 1e6]), "rounding"),
    ],
)
def test_bad_input(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt()


def test_command(tmp_path):
    (path := tmp_path / "planar.urdf").write_text(PLANAR)
    words = "ik", path, "--tip", "link3", "--position", -1, 1, 0
    result = json.loads(ivp_planner(*words, "--current=3,-1", "--repeat", 2, "--json").stdout)
    assert (result["status"], result["joints"]) == ("optimal", ["j1", "j2"])
    assert result["solutions"] == pytest.approx(np.array([[2, -1], [1, 1]]) * math.pi / 2)
    assert result["solve_ms"] > 0
    narrowed = ivp_planner(*words, "--quaternion", 0, 0, 1, 0, "--range", "j2=-2,0", "--json")
    assert json.loads(narrowed.stdout).items() >= {"status": "infeasible"}.items()
    assert json.loads(narrowed.stdout)["solutions"] == []
    assert "1.570796327" in ivp_planner(*words, "--lock", f"j1={math.pi}").stdout
    assert "JOINT=VALUE" in refusal(*words, "--lock", "j1")


def test_example(capsys):
    runpy.run_path(str(ROOT / "examples/09_every_arm_solution.py"))
    printed = capsys.readouterr().out
    assert "optimal: 2 solutions" in printed
    assert "within 1 rad: infeasible" in printed
