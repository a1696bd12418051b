"""The simulator's geometry and drive against plain references, and the sim command."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.maps.world import World
from ivp_planner.model.pose import Pose
from ivp_planner.sim.geometry import FAR, WorldGeometry
from ivp_planner.sim.robot import SimulatedRobot
from test.support.command_line import ivp_planner, refusal
from test.support.robots import CAR, JACKAL, SEGWAY, changed


def random_arena(random):
    cells = (random.random((20, 20)) < 0.03).astype(np.int8) * 100
    walls = OccupancyGrid(cells, 0.25, Pose(-2, -3, 0.3))
    return World("", Pose(), (0, 0), None, random.uniform(-3, 3, (8, 2)), 0.15, walls)


def distance_to_solids(world, points):
    centres = (np.argwhere(world.walls.cells)[:, ::-1] + 0.5) * 0.25
    outside = np.abs(world.walls.origin.to_local(points)[:, None] - centres) - 0.125
    to_cells = np.linalg.norm(np.maximum(outside, 0), axis=2).min(axis=1)
    to_posts = np.linalg.norm(points[:, None] - world.cylinders, axis=2).min(axis=1) - world.radius
    return np.minimum(to_cells, np.maximum(to_posts, 0))


@pytest.mark.parametrize("profile", [JACKAL, SEGWAY, CAR])
def test_clearance_is_that_of_a_dense_fill_of_the_body(profile):
    random, body, touching = np.random.default_rng(0), profile.body, set()
    fill = np.mgrid[-0.6:0.6:0.008, -0.6:0.6:0.008].reshape(2, -1).T
    fill = fill[np.hypot(*fill.T) <= body.radius if body.radius else body.clearance(fill) <= 0]
    for _ in range(40):
        world, pose = random_arena(random), Pose(*random.uniform(-2, 2, 3))
        exact = WorldGeometry(world).clearance(body, np.array([pose]))
        sampled = min(FAR, distance_to_solids(world, pose.to_parent(fill)).min())
        assert exact - 1e-9 <= sampled <= exact + 0.012
        touching.add(exact == 0)
    assert touching == {True, False}


def test_each_ray_ends_at_the_first_solid():
    random, angles = np.random.default_rng(1), np.linspace(-3.1, 3.1, 100)
    for _ in range(5):
        world = random_arena(random)
        ranges = WorldGeometry(world).ranges(Pose(0.1, 0.2, 1.0), angles, 4.0)
        assert np.isfinite(ranges).any()
        for angle, reach in zip(angles, ranges, strict=True):
            along = np.linspace(0, min(reach, 4.0), 300)[:, None]
            gaps = distance_to_solids(
                world, (0.1, 0.2) + along * (np.cos(angle + 1), np.sin(angle + 1))
            )
            assert (gaps[:-1] > 0).all()
            assert math.isinf(reach) or gaps[-1] < 1e-9


def test_the_drive_has_its_delay_and_lag_and_stops_at_contact():
    exact = changed(JACKAL, response={"delay": (0.04, 0.04), "lag": (0.1, 0.1)})
    robot = SimulatedRobot(exact, World("", Pose(), (0, 0), None, np.array([[1.0, 0.0]]), 0.1), 0)
    robot.command(0.0, 0.3, 0.0)
    robot.advance(0.14)
    assert robot.state.speed == pytest.approx(0.3 * (1 - math.exp(-1)))
    for step in range(15, 400):
        robot.advance(step / 100)
    assert robot.clearance == 0
    assert robot.state.pose.x == pytest.approx(1 - 0.1 - 0.254, abs=0.004)


@pytest.fixture
def room(tmp_path):
    shades = np.pad(np.full((40, 60), 254, np.uint8), 2)
    shades[:28, 30:32] = 0
    Image.fromarray(shades).save(tmp_path / "room.pgm")
    path = tmp_path / "room.yaml"
    path.write_text(
        "{image: room.pgm, resolution: 0.1, origin: [0, 0, 0],"
        " occupied_thresh: 0.65, free_thresh: 0.2}"
    )
    return path


def test_sim_drives_a_map_and_draws_it(room, tmp_path):
    picture = tmp_path / "run.png"
    result = ivp_planner("sim", room, "--robot", "jackal", "--map", room, "--picture", picture)
    assert result.returncode == 0
    assert "1 of 1 arrived, 0 collided" in result.stdout
    assert Image.open(picture).width > 500


def test_sim_scores_barn_worlds_and_exits_1_on_failure(tmp_path):
    world = {"start": [0, 0, 0], "goal": [6, 0], "radius": 0.5, "reference_length": 6}
    for name, post in (("open", [3, 0]), ("shut", [6, 0])):
        radius = {"radius": 1.5} if name == "shut" else {}
        (tmp_path / f"{name}.json").write_text(json.dumps(world | {"cylinders": [post]} | radius))
    options = "--robot", "jackal", "--time-limit", 10, "--json"
    result = ivp_planner("sim", *tmp_path.glob("*.json"), *options)
    report = json.loads(result.stdout)
    assert [report[key] for key in ("runs", "arrived", "collided", "score")] == [2, 1, 0, 0.25]
    assert min(report["mean_seconds"], report["cycle_ms_p99"]) > 0
    assert result.returncode == 1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--start", 3.1, 3, 0], "touches something"),
        (["--goal", "nan", 0, 0], "not finite"),
        (["--goal", 50, 0, 0, "--map", "{room}"], "outside the map"),
        (["--map", "nowhere.yaml"], "no such file"),
        (["--picture", "run.txt"], ".png"),
        (["--seed", "many"], "--seed"),
    ],
)
def test_sim_refuses_bad_input(room, words, cause):
    words = [str(word).format(room=room) for word in words]
    assert cause in refusal("sim", room, "--robot", "jackal", *words)


def test_the_planners_import_no_ros():
    code = "import sys, ivp_planner.sim.simulation; sys.exit('rclpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
