"""Nav2 params files as profiles."""

import contextlib
import copy
import json

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from ivp_planner.errors import InputError
from ivp_planner.formats.config.nav2 import convert
from ivp_planner.formats.config.profile import read_nav2, read_profile
from test.support.command_line import ivp_planner, refusal

PARAMS = """\
controller_server:
  ros__parameters:
    controller_frequency: 10.0
    controller_plugins: [Dock, FollowPath]
    goal_checker_plugins: [loose]
    progress_checker_plugin: moving
    enable_stamped_cmd_vel: false
    moving: {required_movement_radius: 0.2, movement_time_allowance: 30.0}
    loose: {xy_goal_tolerance: 0.4, yaw_goal_tolerance: 0.6}
    Dock: {plugin: "dwb_core::DWBLocalPlanner", max_vel_x: 0.05}
    FollowPath:
      plugin: "dwb_core::DWBLocalPlanner"
      xy_goal_tolerance: 0.05
      min_vel_x: -0.2
      max_vel_x: 0.8
      max_vel_theta: 1.2
      acc_lim_x: 0.45
      decel_lim_x: -0.4
      acc_lim_theta: 9.0
local_costmap:
  local_costmap:
    ros__parameters:
      robot_base_frame: chassis
      robot_radius: 0.9
      footprint: "[ [.3, 0.2], [0.3, -.2], [-0.2, -0.2], [-0.2, 0.2] ]"
      footprint_padding: 0.03
      obstacles:
        front: {topic: front/scan, data_type: LaserScan}
        camera: {topic: depth, data_type: PointCloud2}
velocity_smoother:
  ros__parameters:
    enable_stamped_cmd_vel: true
    max_velocity: [0.7, 0.0, 2.0]
    min_velocity: [-0.5, 0.0, -1.1]
"""
DISC = {"local_costmap": {"local_costmap": {"ros__parameters": {"robot_radius": 0.2}}}}
MPPI = "nav2_mppi_controller::MPPIController"
PURSUIT = "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController"
GRACEFUL = "nav2_graceful_controller::GracefulController"
SHIM = "nav2_rotation_shim_controller::RotationShimController"


@pytest.fixture
def save(tmp_path):
    def write(content=PARAMS, encoding="utf-8"):
        path = tmp_path / "nav2 params.yaml"
        text = content if isinstance(content, str) else yaml.safe_dump(content, sort_keys=False)
        path.write_bytes(text.encode(encoding))
        return str(path)

    return write


def node(**parameters):
    return {"ros__parameters": parameters}


def test_the_outline_the_least_limits_and_the_settings_are_read(save):
    found = read_nav2(save())
    assert set(found.profile.footprint) == {(x, y) for x in (0.33, -0.23) for y in (0.23, -0.23)}
    assert tuple(found.profile.limits.model_dump().values()) == (0.7, 0.2, 1.1, 0.4, 2.0, 0.0)
    assert found.findings["limits.max_speed"][1:] == ("read", "velocity_smoother.max_velocity")
    assert found.findings["limits.turn_acceleration"].origin == "guess"
    assert {name: each.value for name, each in found.settings.items()} == {
        "controller_frequency": 10,
        "xy_goal_tolerance": 0.4,
        "yaw_goal_tolerance": 0.6,
        "required_movement_radius": 0.2,
        "movement_time_allowance": 30,
        "robot_base_frame": "chassis",
        "enable_stamped_cmd_vel": True,
    }
    assert [note.split()[-1] for note in found.notes] == ["read", "scan:=front/scan"]
    assert read_profile(save()) == found.profile
    assert read_nav2("jackal") is None


@pytest.mark.parametrize(
    ("controller", "expected"),  # forwards, backwards, turn rate, turning radius
    [
        (
            {"max_vel_x": 0.3, "min_vel_x": 0.1, "max_vel_theta": 0.9, "decel_lim_x": 0},
            (0.3, 0, 0.9, 0),
        ),
        ({"plugin": MPPI}, (0.5, 0.35, 1.9, 0)),
        ({"plugin": MPPI, "vx_max": 0.2, "wz_max": 1, "max_vel_x": 0.1}, (0.2, 0.2, 1, 0)),
        ({"plugin": MPPI, "vx_max": 12}, (4.5, 0.35, 1.9, 0)),
        (
            {
                "plugin": MPPI,
                "motion_model": "Ackermann",
                "AckermannConstraints.min_turning_r": 0.7,
            },
            (0.5, 0.35, 1.9, 0.7),
        ),
        (
            {
                "plugin": MPPI,
                "motion_model": "car",
                "car": {"plugin": "mppi::AckermannMotionModel", "min_turning_r": 0.8},
            },
            (0.5, 0.35, 1.9, 0.8),
        ),
        ({"plugin": PURSUIT, "desired_linear_vel": 0.6}, (0.6, 0, 1.8, 0)),
        (
            {
                "plugin": PURSUIT,
                "max_linear_vel": 0.9,
                "allow_reversing": True,
                "use_rotate_to_heading": False,
            },
            (0.9, 0.9, 1.8, 1.5),
        ),
        ({"plugin": GRACEFUL, "v_linear_max": 0.4, "allow_backward": True}, (0.4, 0.4, 1, 0)),
        (
            {
                "plugin": SHIM,
                "primary_controller": MPPI,
                "vx_max": 0.6,
                "rotate_to_heading_angular_vel": 0.7,
            },
            (0.6, 0.35, 0.7, 0),
        ),
        (
            {"plugin": SHIM, "primary_controller": {"plugin": GRACEFUL, "v_linear_max": 0.3}},
            (0.3, 0, 1, 0),
        ),
        ({"plugin": "other::Controller", "max_vel_x": 0.35}, (0.35, 0, 1, 0)),
    ],
)
def test_each_controller_gives_its_limits(save, controller, expected):
    planner = node(GridBased={"minimum_turning_radius": 1.5})
    content = DISC | {"controller_server": node(FollowPath=controller), "planner_server": planner}
    profile = read_profile(save(content))
    limits = profile.limits
    assert (
        limits.max_speed,
        limits.max_reverse_speed,
        limits.max_turn_rate,
        limits.min_turning_radius,
    ) == expected
    assert profile.robot_radius == 0.21


def test_namespaces_wildcards_and_other_encodings_read_the_same(save):
    plain, content = read_nav2(save()), yaml.safe_load(PARAMS)
    shared = copy.deepcopy(content)
    del shared["controller_server"]["ros__parameters"]["controller_frequency"]
    other = {"/r2/velocity_smoother": node(max_velocity=[0.1, 0, 0.1])}
    for variant in (
        {"fleet": {"r1": content}},
        {"/**": content},
        {f"/**/{name}": section for name, section in content.items()},
        {f"/r1/{name}": section for name, section in content.items()} | other,
        {"/**": node(controller_frequency=10.0), "r1": shared},
    ):
        assert read_nav2(save(variant)) == plain
    assert read_nav2(save(PARAMS.replace("\n", "\r\n"), "utf-16")) == plain


def test_settings_that_are_out_of_range_or_absent_are_named(save):
    text = PARAMS.replace("frequency: 10.0", "frequency: 2.0").replace("[loose]", "[lose]")
    found = read_nav2(save(text))
    assert any("controller_server.lose is not in the file" in note for note in found.notes)
    assert found.settings["controller_frequency"].value == 5
    assert "controller_frequency 2 is out of range; 5 is used" in found.notes


@pytest.mark.parametrize("name", ["jackal", "turtlebot3"])
def test_the_guesses_cover_the_shipped_robots(save, name):
    guessed = read_profile(save(DISC | {"controller_server": node(FollowPath={"plugin": MPPI})}))
    known = read_profile(name)
    for section in ("response", "odometry"):
        for key, value in getattr(known, section).model_dump(exclude_none=True).items():
            guess = getattr(getattr(guessed, section), key)
            assert (
                guess[0] <= value[0] <= value[1] <= guess[1]
                if isinstance(value, tuple)
                else value <= guess
            )
    assert guessed.limits.acceleration <= known.limits.acceleration
    assert guessed.limits.turn_acceleration <= known.limits.turn_acceleration


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ("controller_server", "amcl", "it has no controller_server"),
        ("velocity_smoother:", "r2/controller_server:", "has several robots (/, /r2)"),
        ("[Dock, FollowPath]", "[Folow]", "controller_server.Folow: missing"),
        ("local_costmap", "other", "neither costmap has a footprint"),
        ("[.3, 0.2]", "[.3]", "local_costmap.footprint: expected three or more corners"),
        ("0.2] ]", "0.2]", "local_costmap.footprint: line 1: not valid YAML"),
        ("[-0.2, ", "[0.2, ", "must enclose the base frame's origin"),
        ("x: 0.8", "x: 0,8", "FollowPath.max_vel_x: expected a number (got '0,8')"),
        ("x: 0.8", "x: $(var speed)", "FollowPath.max_vel_x: expected a number"),
        ("x: 0.8", "x: .nan", "FollowPath.max_vel_x: expected a number"),
        ("x: 0.8", "x: -0.8", "FollowPath.max_vel_x: expected a speed above 0"),
        ("[0.7, 0.0, 2.0]", "0.7", "max_velocity: expected [x, y, yaw]"),
        ("vel: true", "vel: maybe", "enable_stamped_cmd_vel: expected true or false"),
    ],
)
def test_bad_files_are_refused_with_the_cause(save, right, wrong, cause):
    path = save(PARAMS.replace(right, wrong))
    with pytest.raises(InputError) as error:
        read_profile(path)
    assert str(error.value).startswith(path)
    assert cause in str(error.value)


def places(content):
    for key, value in content.items():
        yield content, key
        if isinstance(value, dict):
            yield from places(value)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(
    st.data(),
    st.recursive(
        st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=8),
        lambda inner: (
            st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
        ),
        max_leaves=8,
    ),
)
def test_any_value_anywhere_is_refused_or_never_raises_the_top_speed(data, value):
    content = yaml.safe_load(PARAMS.lower())
    section, key = data.draw(st.sampled_from(list(places(content))))
    section[key] = value
    with contextlib.suppress(InputError):
        assert convert(content, "params.yaml").profile.limits.max_speed <= 0.8


def test_the_command_marks_every_guess_and_writes_what_reads_back(save, tmp_path):
    source = save(PARAMS.replace("front/scan", '"scan\\nmargin: 0"'))
    output = tmp_path / "robot.yaml"
    result = ivp_planner("profile", source, "--output", output, "--json")
    report, text = json.loads(result.stdout), output.read_text()
    assert read_profile(str(output)) == read_profile(source)
    assert report["parameters"]["xy_goal_tolerance"]["value"] == 0.4
    for line in text.splitlines():
        if line.split(":")[0].strip() in ("delay", "lag", "speed_error", "start_clearance"):
            assert line.endswith("# GUESS")
    guesses = [key for key, each in report["values"].items() if each["origin"] == "guess"]
    assert text.count("# GUESS") == len(guesses) > 20
    assert "calibrate" in text
    assert "exists already" in refusal("profile", source, "--output", output)
    assert output.read_text() == text
    assert "not a Nav2 params file" in refusal("profile", output)


def test_a_robot_drives_on_the_guesses(save, tmp_path):
    world = tmp_path / "world.json"
    world.write_text(
        json.dumps({"start": [0, 0, 0], "goal": [4, 0], "cylinders": [[2, 0]], "radius": 0.2})
    )
    report = json.loads(ivp_planner("sim", world, "--robot", save(), "--json").stdout)
    assert (report["arrived"], report["collided"]) == (1, 0)


def test_nodes_take_its_settings_under_explicit_parameters(ros, save):
    from rclpy.node import Node
    from rclpy.parameter import Parameter

    from ivp_planner.nodes.runtime import parameters

    given = [Parameter("robot", value=save()), Parameter("yaw_goal_tolerance", value=0.25)]
    read = {}
    for name, kind in parameters.NAVIGATION.items():
        each = Node(name, context=ros, namespace="/from_nav2", parameter_overrides=given)
        parameters.declare(each, kind)
        read[name] = parameters.read(each, kind)
        each.destroy_node()
    assert (read["helm"].xy_goal_tolerance, read["helm"].yaw_goal_tolerance) == (0.4, 0.25)
    assert read["follower"].enable_stamped_cmd_vel
    assert {each.controller_frequency for each in read.values()} == {10}


@pytest.mark.parametrize(
    ("server", "speed"),
    [
        ({}, 0.0),
        ({"behavior_server": {"behavior_plugins": ["spin"]}}, 0.0),
        ({"behavior_server": {"cycle_frequency": 10.0}}, 0.15),
        ({"behavior_server": {"behavior_plugins": ["b"], "b": {"plugin": "n::BackUp"}}}, 0.15),
        ({"recoveries_server": {"recovery_plugins": ["backup"]}}, 0.15),
    ],
)
def test_backup_allows_a_slow_reverse_that_the_controller_does_not(tmp_path, server, speed):
    nodes = {"controller_server": {"FollowPath": {"max_vel_x": 0.5, "min_vel_x": 0.0}}} | server
    sections = {name: {"ros__parameters": values} for name, values in nodes.items()}
    (path := tmp_path / "params.yaml").write_text(yaml.safe_dump(sections | DISC))
    assert read_profile(str(path)).limits.max_reverse_speed == speed


def test_a_params_file_is_read_as_ros_reads_it(tmp_path):
    file = tmp_path / "params.yaml"
    file.write_text("""
controller_server:
  ros__parameters:
    FollowPath: {max_vel_x: 0.9, max_vel_x: 0.4, max_vel_theta: 1.0}
local_costmap: {local_costmap: {ros__parameters: {robot_radius: 0.22}}}
controller_server:
  ros__parameters:
    FollowPath: {max_vel_theta: 0.7}
    enable_stamped_cmd_vel: y
---
waypoint_follower:
  ros__parameters: {stop_on_failure: yes, wait_at_waypoint: {waypoint_pause_duration: 1500}}
global_costmap:
  global_costmap:
    ros__parameters:
      keepout: {filter_info_topic: /zones}
      speed: {filter_info_topic: /speeds, enabled: False}
---
""")
    found = read_nav2(str(file))
    assert (found.profile.limits.max_speed, found.profile.limits.max_turn_rate) == (0.4, 0.7)
    assert {name: each.value for name, each in found.settings.items()} == {
        "enable_stamped_cmd_vel": True,
        "stop_on_failure": True,
        "waypoint_pause_duration": 1500,
        "filter_info_topics": "/zones",
    }
