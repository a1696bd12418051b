import json
import math

import pytest

from ivp_planner.calibration.drift import held
from ivp_planner.calibration.drive import explained
from ivp_planner.calibration.estimate import calibrate
from ivp_planner.calibration.sweeps import ScanDeskewer, matched
from ivp_planner.formats.bags.recording import read_recording
from ivp_planner.formats.config.profile import read_profile
from ivp_planner.model.maps.world import World
from ivp_planner.model.pose import Pose
from ivp_planner.model.profile import Profile, dotted
from ivp_planner.model.recording import Recording
from ivp_planner.model.settings import HelmSettings
from ivp_planner.sim.robot import SimulatedRobot
from ivp_planner.sim.simulation import Simulation
from ivp_planner.sim.worlds import clutter
from test.support.command_line import ivp_planner, refusal
from test.support.recordings import exercise, record_robots, write_bag
from test.support.robots import JACKAL, TURTLEBOT, changed
from test.support.survey import BASE, SWEEP, Faults, survey

TRUTH = changed(
    JACKAL,
    limits={"acceleration": 2.5, "turn_acceleration": 5.0},
    response={
        "delay": (0.09, 0.09),
        "lag": (0.2, 0.2),
        "turn_lag": (0.06, 0.06),
        "turn_gain": (0.9, 0.9),
    },
)


@pytest.fixture(scope="module")
def drive():
    return exercise(SimulatedRobot(TRUTH, World("", Pose(), (0, 0)), 0), JACKAL.limits, 30)


@pytest.mark.parametrize("clock_offset", [0, -500])
def test_it_recovers_a_known_drive(tmp_path, drive, clock_offset):
    recording = read_recording(write_bag(tmp_path / "bag", *drive, clock_offset))
    result = calibrate(recording, JACKAL)
    assert recording.synchronised == (clock_offset == 0)
    assert result.fits[0][:4] == pytest.approx((0.09, 0.2, 2.5, 1.0), rel=0.03)
    assert result.fits[1][:4] == pytest.approx((0.09, 0.06, 5.0, 0.9), rel=0.03)
    assert result.explained > 0.99 > 0.5 > explained(JACKAL, recording)


def test_the_written_profile_drives_that_robot(tmp_path, drive):
    bag, output = write_bag(tmp_path / "bag", *drive), tmp_path / "mine.yaml"
    assert ivp_planner("calibrate", bag, "--robot", "jackal", "--output", output).returncode == 0
    profile, world = read_profile(str(output)), clutter(JACKAL, 0)
    sim = Simulation(profile, world, HelmSettings())
    sim.robot = SimulatedRobot(TRUTH, world, 0)
    assert (sim.run().outcome, sim.planner.departures) == ("arrived", 0)
    assert "exists" in refusal("calibrate", bag, "--output", output)
    assert read_profile(str(output)) == profile


def test_without_a_base_profile_the_outline_is_left_to_the_user(tmp_path, drive):
    result = ivp_planner("calibrate", write_bag(tmp_path / "bag", *drive), "--json")
    draft = tmp_path / "draft.yaml"
    draft.write_text(json.loads(result.stdout)["profile"])
    assert "footprint" in refusal("sim", "any.json", "--robot", draft)
    draft.write_text(draft.read_text() + "robot_radius: 0.3\n")
    assert read_profile(str(draft)).limits.max_speed == pytest.approx(2.0, abs=0.1)


def test_useless_bags_are_refused(tmp_path, drive):
    commands, states = drive
    straight = [command._replace(turn_rate=0.0) for command in commands]
    parked = [state._replace(speed=0.0) for state in states]
    assert "no single cmd_vel" in refusal("calibrate", write_bag(tmp_path / "a", [], states))
    assert "never changes" in refusal("calibrate", write_bag(tmp_path / "b", straight, states))
    assert "does not follow" in refusal("calibrate", write_bag(tmp_path / "c", commands, parked))
    (tmp_path / "torn.bag").write_bytes(b"#ROSBAG V2.0\n")
    assert "not a readable bag" in refusal("calibrate", tmp_path / "torn.bag")


@pytest.mark.parametrize("name", ["tb3_real", "tb3_gazebo"])
def test_the_turtlebot_profile_holds_real_recordings(shared, name):
    assert explained(TURTLEBOT, read_recording(shared / "data/bags" / name)) > 0.995


def test_the_lidar_of_a_robot_with_a_longer_name_is_left_out(tmp_path):
    bag = record_robots(tmp_path / "fleet", "/robot1", "/robot10")
    recording = read_recording(bag, "/robot1/cmd_vel", "/robot1/odom", JACKAL)
    assert [log.name for log in recording.lidars] == ["/robot1/scan"]


def test_a_ros1_bag_calibrates(shared):
    result = calibrate(read_recording(shared / "data/bags/neato_real_ros1.bag"), None)
    assert 0.2 < result.fits[0].delay < 0.5
    assert result.explained > 0.99


def data_sheet(profile):
    """Only what an owner knows beforehand."""
    known = profile.model_dump(include={"version", "footprint", "limits", "response"})
    return Profile.model_validate(known)


@pytest.mark.parametrize(
    "faults",
    [
        Faults(distance=0.03, turn=-0.05, veer=0.01, skid=0.04, window=10, noise=0.012),
        Faults(distance=-0.01, backwards=True, late=SWEEP, nothing=math.nan),
        Faults(turn=0.02, late=SWEEP + 0.07, window=4, nothing=0.0),
        Faults(backwards=True, late=-0.05, mount=(0.0, 0.02, 0.02)),
    ],
)
def test_the_true_errors_lie_inside_what_it_measures(faults):
    recording = survey(faults, seed=1)
    result = calibrate(recording, data_sheet(BASE))
    errors, lidar, response = (
        getattr(result.profile, k) for k in ("odometry", "lidar", "response")
    )
    true = {
        "position_per_metre": math.hypot(faults.distance, faults.mount[2]),
        "position_per_radian": math.hypot(faults.skid, faults.mount[1]),
        "heading_per_metre": abs(faults.veer),
        "heading_per_radian": abs(faults.turn),
    }
    for key, value in true.items():
        assert 1.3 * value < getattr(errors, key) < 1.7 * value + 0.015, key
    assert response.turn_slip >= faults.skid
    assert 0 <= errors.twist_window - 0.02 * (faults.window - 1) < 0.05
    assert errors.speed_error > abs(faults.distance) * BASE.limits.max_speed
    assert response.speed_gain == pytest.approx((0.95, 1.05), abs=0.01)
    assert response.lag[0] < 0.08 < 0.12 < response.lag[1]
    scan = recording.lidars[0].scans[0]
    assert scan.span(lidar)[0] == pytest.approx(scan.time - faults.late, abs=0.003)
    assert (lidar.beam_order == "reversed") == faults.backwards
    assert 3 * faults.noise < lidar.range_error < 5 * faults.noise
    assert {"inf": "inf", "nan": "nan", "0.0": "zero"}[str(faults.nothing)] in lidar.no_return
    assert set(lidar.no_return) <= {*lidar.too_near, "inf"}
    assert 4 * SWEEP < lidar.timeout < 6 * SWEEP
    assert min(result.explained, result.pairs_held) > 0.995


def test_every_value_is_marked_and_the_file_reads_back(tmp_path):
    recording, output = survey(Faults(mount=(0.15, 0, 0)), 20), tmp_path / "mine.yaml"
    bag = write_bag(tmp_path / "bag", *recording[:2], lidars=recording.lidars)
    result = ivp_planner("calibrate", bag, "--robot", "jackal", "--output", output, "--json")
    found, marks, section, origin = json.loads(result.stdout), {}, "", ""
    for line in output.read_text().partition("simulation:")[0].splitlines()[1:]:
        if "#" in line:
            origin = line.split()[1]
        elif line.endswith(":"):
            section = line.replace(":", ".")
        else:
            marks[section + line.split(":")[0].strip()] = origin
    values = dotted(read_profile(str(output)).model_dump(exclude_none=True))
    assert marks.keys() == {key for key in values if not key.startswith(("simulation", "version"))}
    assert marks.items() <= found["origins"].items()
    some = "odometry.heading_per_radian", "lidar.start_clearance", "lidar.memory"
    assert [marks[key] for key in some] == ["measured", "given", "guessed"]
    assert any("0.15 m" in note and "mount" in note for note in found["notes"])


def test_without_scans_drift_is_a_guess_and_says_so(drive):
    result = calibrate(Recording(*drive), data_sheet(JACKAL))
    assert result.origins["odometry.position_per_metre"] == "guessed"
    assert result.profile.odometry.position_per_metre > 0
    assert any("no scans" in note for note in result.notes)


def test_commands_beyond_what_the_base_gives_lower_the_limit_and_not_the_gain():
    capped = changed(TRUTH, limits={"max_speed": 1.2})
    recording = Recording(
        *exercise(SimulatedRobot(capped, World("", Pose(), (0, 0)), 0), JACKAL.limits, 30)
    )
    result = calibrate(recording, JACKAL)
    assert result.profile.limits.max_speed == pytest.approx(1.2, abs=0.03)
    assert result.profile.response.speed_gain == pytest.approx((0.95, 1.05), abs=0.02)
    assert any("commands went above" in note for note in result.notes)


def between(recording, start, end):
    def kept(times, values):
        return [each for time, each in zip(times, values, strict=True) if start <= time < end]

    times, (log,) = [each.time for each in recording.states], recording.lidars
    scans = kept([each.time for each in log.scans], log.scans)
    log = log._replace(
        scans=scans, stamps=kept(log.stamps, log.stamps), arrivals=kept(log.stamps, log.arrivals)
    )
    states, arrivals = kept(times, recording.states), kept(times, recording.arrivals)
    return recording._replace(states=states, arrivals=arrivals, lidars=[log])


def share_held(profile, recording):
    pairs = matched(recording.lidars[0], ScanDeskewer(recording, profile), profile)
    assert len(pairs.long) > 100
    return held(profile.odometry, pairs.short + pairs.long)


def test_bounds_from_the_first_half_of_a_real_turtlebot_hold_on_the_second(shared):
    whole = read_recording(shared / "data/bags/tb3_real", profile=TURTLEBOT)
    middle = whole.states[len(whole.states) // 2].time
    first, second = between(whole, 0, middle), between(whole, middle, math.inf)
    profile = calibrate(first, data_sheet(TURTLEBOT)).profile
    assert share_held(profile, second) == 1
    assert explained(profile, second) > 0.995


def test_a_real_turtlebot_has_the_timing_and_the_drift_that_we_ship(shared):
    recording = read_recording(shared / "data/bags/tb3_real", profile=TURTLEBOT)
    lidar, scan = (
        calibrate(recording, data_sheet(TURTLEBOT)).profile.lidar,
        recording.lidars[0].scans[9],
    )
    assert (lidar.beam_order, "nan" in lidar.no_return) == ("reversed", True)
    assert scan.span(lidar)[0] - scan.span(TURTLEBOT.lidar)[0] == pytest.approx(0, abs=0.012)
    assert share_held(TURTLEBOT, recording) == 1
    assert share_held(data_sheet(TURTLEBOT), recording) < 0.995
