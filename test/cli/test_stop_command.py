"""ivp-planner stop"""

import json

import pytest
from PIL import Image

from test.support.command_line import ivp_planner, refusal
from test.support.motorway import motorway

POSE = ("--pose", 681_021.61, 5_409_045.24, 1.2, "--speed", 30)


@pytest.fixture
def file(tmp_path):
    (tmp_path / "motorway.xodr").write_text(motorway())
    return tmp_path / "motorway.xodr"


def test_it_answers_in_json_and_draws(file, tmp_path):
    options = ("--decay", 5000, "--obstacle", "681100,5409500,1", "--picture", tmp_path / "a.png")
    answer = json.loads(ivp_planner("stop", file, *POSE, *options, "--json", "--repeat", 2).stdout)
    assert (answer["status"], answer["category"]) == ("optimal", "emergency_lane")
    assert 0 <= answer["upper_bound"] - answer["value"] <= 1e-3
    assert 650 < answer["distance"] < 875  # between a call box and a kilometre sign
    assert answer["path"][-1][:3] == pytest.approx([*answer["position"][:2], 0], abs=1e-6)
    assert (answer["lane_changes"], len(answer["alternatives"])) == (3, 2)
    assert answer["solve_ms"] > 0
    assert Image.open(tmp_path / "a.png").size == (1300, 700)


def test_a_pose_off_the_map_is_refused(file):
    assert "is off the map's lanes" in refusal("stop", file, "--pose", 0, -5, 0, "--speed", 30)


def test_a_truncated_file_is_refused(file):
    file.write_text(file.read_text()[:9000])
    assert "it ends too soon" in refusal("stop", file, *POSE)


def test_entity_expansion_is_refused(file):
    levels = "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(12))
    file.write_text(f'<!DOCTYPE a [<!ENTITY e0 "x">{levels}]><OpenDRIVE>&e12;</OpenDRIVE>')
    assert "entity" in refusal("stop", file, *POSE)


def test_it_pulls_a_robot_aside_on_an_occupancy_map(shared, tmp_path):
    words = "--pose", 5, 7.5, 0, "--speed", 1, "--json", "--picture", tmp_path / "a.png"
    answer = json.loads(ivp_planner("stop", shared / "data/occupancy/depot.yaml", *words).stdout)
    assert (answer["status"], answer["category"], answer["pull_over"]) == ("optimal", "wall", True)
    assert 0 <= answer["upper_bound"] - answer["value"] <= 1e-3
    assert Image.open(tmp_path / "a.png").size == (1300, 700)
