"""The report: its journals against the planners, and its page in a real browser."""

import base64
import json
import re
import shutil
import zlib
from types import SimpleNamespace

import numpy as np
import pytest
from shapely import MultiPoint, Polygon

from ivp_planner.formats.config.profile import read_profile
from ivp_planner.model.settings import HelmSettings
from ivp_planner.report.journal import Frame, FrameReservoir
from ivp_planner.report.page import save_report
from ivp_planner.report.recorder import Recorder
from ivp_planner.report.sampling import CLEAR, TOUCHES, plan_grid, utilities
from ivp_planner.report.scene import simulated_scene
from ivp_planner.report.stops import planner_stops
from ivp_planner.sim.batch import SimulationBatch
from ivp_planner.sim.simulation import Simulation
from ivp_planner.sim.worlds import clutter
from test.support.browser import Browser
from test.support.command_line import ivp_planner, refusal
from test.support.environment import unavailable
from test.support.recordings import record_drive

JACKAL = read_profile("jackal")
HOSTILE = "</script><img src=x onerror=document.title=1> $run &amp; é"


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if program is None:
        unavailable("chromium is not installed")
    browser = Browser(program, tmp_path_factory.mktemp("chromium"))
    yield browser
    browser.process.terminate()
    browser.process.wait()


@pytest.fixture
def browser(chromium):
    yield chromium
    assert not chromium.complaints()


def unpacked(text):
    return json.loads(zlib.decompress(base64.b64decode(text)))


def contents(path):
    """Return a page's run, and its frames by node."""
    run, frames = re.findall(r'<script id="\w+" type="\S+">(.*?)</script>', path.read_text("utf-8"))
    return unpacked(run), json.loads(frames)


def column(run, node, name):
    entry = run["journals"][node]["columns"][name]
    return np.cumsum(entry["steps"]) / entry["unit"]


def drive(record):
    """The lidar is silent from 2 s to 4 s."""
    simulation = Simulation(JACKAL, clutter(JACKAL, 0), HelmSettings())
    recorder, commands, attempts = Recorder(simulation) if record else None, [], []
    for cycle in range(140):
        commands.append(simulation.step(scan=not 40 <= cycle < 80))
        attempts.append(simulation.planner.last_search)
    return SimpleNamespace(
        run=simulation.monitor.run, recorder=recorder, commands=commands, attempts=attempts
    )


@pytest.fixture(scope="module")
def outage(tmp_path_factory):
    driven = drive(record=True)
    driven.page = tmp_path_factory.mktemp("report") / "outage.html"
    driven.scene, driven.journals = simulated_scene(driven.run, ""), driven.recorder.journals()
    save_report(driven.page, driven.scene, driven.journals)
    return driven


@pytest.fixture
def harbour(tmp_path):
    """A world and a mission in which every name tries to be markup."""
    world, mission = tmp_path / "<b>&lt;world.json", tmp_path / "mission.yaml"
    ferry = {"name": HOSTILE, "start": [40, 3, 3.14], "speed": 1.5, "radius": 2}
    world.write_text(json.dumps({"start": [0, 0, 0], "contacts": [ferry]}))
    zone = [[10, 12], [30, 12], [30, 30], [10, 30]]
    behaviours = [
        {"name": HOSTILE, "type": "waypoints", "points": [[70, 0]], "speed": 2},
        {"name": "<i>zone</i>", "type": "keep_out", "polygon": zone},
        {"type": "safest"},
    ]
    vehicle = {"radius": 1.5, "max_speed": 3, "acceleration": 0.5, "turn_rate": 0.4, "reaction": 1}
    mission.write_text(json.dumps({"version": 1, "vehicle": vehicle, "behaviours": behaviours}))
    return world, mission


def test_recording_changes_no_command(outage):
    assert drive(record=False).commands == outage.commands


def test_the_page_has_every_command_and_cycle_time_and_the_stops_with_their_causes(outage):
    run, frames = contents(outage.page)
    assert column(run, "trajectory", "ms") == pytest.approx(outage.run.cycle_ms, abs=0.0051)
    speeds = [command.speed for command in outage.commands]
    assert column(run, "trajectory", "sent") == pytest.approx(speeds, abs=0.00051)
    assert len(frames["trajectory"]) == len(frames["helm"]) == len(speeds)
    at_rest = [cycle for cycle, command in enumerate(outage.commands) if not any(command[1:])]
    assert [cycle for _, rest, end, _ in run["stops"] for cycle in range(rest, end)] == at_rest
    braking, rest, end, causes = run["stops"][1]
    assert 40 < braking < rest < 80 <= end
    assert causes[0].startswith("scan is stale")
    peaks = [(unpacked(text)["search"] or {}).get("peak") for _, text in frames["trajectory"]]
    assert peaks == [
        each and each.solution.peak and [*each.solution.peak] for each in outage.attempts
    ]


def test_sampled_plans_agree_with_the_geometry_of_their_reachable_sets(outage):
    seen = set()
    for record in [*filter(None, outage.attempts)][::8]:
        record = record._replace(clearance=0.0, points=0.7 * record.points)
        speeds, turn_rates, verdicts = plan_grid(record)
        optimiser, points = record.optimiser, MultiPoint(record.points)
        cells = optimiser.cells(record.window, record.desired_twist)
        for row, across in [*np.ndindex(verdicts.shape)][::37]:
            peak = np.array([speeds[row : row + 2].mean(), turn_rates[across : across + 2].mean()])
            (cell,) = cells[((cells[..., 0] < peak) & (peak < cells[..., 1])).all(axis=1)]
            polygons = optimiser.polygons(record.initial, cell, peak)
            touches = any(Polygon(each).intersects(points) for each in polygons)
            assert verdicts[row, across] == (TOUCHES if touches else CLEAR)
            seen.add(touches)
    assert seen == {True, False}


def test_sampled_utilities_are_the_votes_own(harbour):
    trials = SimulationBatch(None, "transit", None, None)
    voyage = trials.start(trials.world(harbour[0], None, None), 0)
    while not voyage.step():
        pass
    arbitration, random = voyage.helm.arbitration, np.random.default_rng(0)
    functions = [vote.function for vote in arbitration.weighted_votes]
    assert any("distance" in function.over for function in functions)
    sampled = utilities(voyage.helm.domain, functions, arbitration.point)
    for function, values in zip(functions, sampled, strict=True):
        for speed, course in random.integers(values.shape, size=(200, 2)).tolist():
            expected = function.at((course, speed, *arbitration.point[2:]))
            assert values[speed, course] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("turn", "cause", "stops"), [((0.15, -0.15), 1, 1), ((0.15, 0.15), 1, 0), ((0.01, 0.01), 0, 0)]
)
def test_rocking_against_an_obstacle_is_a_stop_and_turning_is_not(turn, cause, stops):
    columns = {
        "sent": [1.0] * 20 + [0.0] * 100,
        "turn": turn * 60,
        "cause": [0] * 20 + [cause] * 100,
    }
    columns |= {"moving": [1] * 120, "planned": [1] * 120}
    found = planner_stops({"period": 0.05, "columns": columns, "texts": ["", "wedged"]}, None)
    assert len(found) == stops
    for stop in found:
        assert (stop.rest, stop.end) == pytest.approx((20, 120), abs=1)
        assert [cause.split(":")[0] for cause in stop.causes] == ["stalled", "wedged"]


@pytest.mark.parametrize("turning_every", [1, 7, 4999])
def test_a_reel_of_any_length_fits_and_spans_the_run(turning_every):
    reel, cycles = FrameReservoir(0.05), range(100_000)
    for cycle in cycles:
        reel.add(Frame(cycle * 0.05, cycle % turning_every == 0, 1 / 200, cycle))
    kept = [frame.detail for frame in reel.frames]
    assert 90 < len(kept) <= 200
    assert np.diff([0, *kept, len(cycles)]).max() < len(cycles) / 25
    assert turning_every < 4999 or set(cycles[::turning_every]) <= set(kept)


def test_a_page_thins_to_its_limit_keeps_stops_and_times_and_says_so(outage, browser, tmp_path):
    small = tmp_path / "small.html"
    save_report(small, outage.scene, outage.journals, most_bytes=200_000)
    assert small.stat().st_size <= 200_000 < outage.page.stat().st_size / 2
    assert contents(small)[0] == contents(outage.page)[0]
    browser.open(small)
    assert "thinned" in browser.text("#notes")
    assert "s old" in browser.text("#age")
    browser.press(",")
    assert not browser.text("#plans-age")
    browser.open(outage.page)
    assert not browser.text("#notes") + browser.text("#age")


def test_keys_and_clicks_move_through_the_run(outage, browser):
    browser.open(outage.page, "#t=1")
    canvases = "map", "total", "plans", "timeline"
    before = [browser.picture(each) for each in canvases]
    assert f"{outage.attempts[20].solution.peak[0]:.2f} m/s" in browser.text("#choice")
    browser.press("ArrowRight")
    assert browser.time == 1.05
    browser.press("ArrowRight", shift=True)
    assert browser.time == 2.05
    assert not {browser.picture(each) for each in canvases} & set(before)

    braking = contents(outage.page)[0]["stops"][1][0] * 0.05
    browser.mouse("#stops button:nth-child(2)", "Pressed", "Released")
    assert browser.time == pytest.approx(braking)
    assert "scan is stale" in browser.text("#now")
    assert "scan is stale" in browser.text("#stops [aria-current]")
    browser.press("p")
    assert browser.time == 0
    browser.press("n")
    assert browser.time == pytest.approx(braking)
    browser.mouse("#timeline", "Pressed", "Moved", "Released", right=600)
    assert 6 < browser.time < 6.95
    browser.press(" ")
    browser.wait("document.getElementById('clock').innerText.startsWith('6.95')")


def test_the_map_pans_zooms_and_hides_layers(outage, browser):
    browser.open(outage.page, "#t=1")
    pictures = [browser.picture("map")]
    browser.mouse("#map", "Pressed", "Moved", "Released", right=80)
    pictures.append(browser.picture("map"))
    browser.mouse("#map", "Wheel", deltaX=0, deltaY=-300)
    browser.wait(f"document.getElementById('map').toDataURL() !== '{pictures[-1]}'")
    browser.press("0")
    assert browser.picture("map") == pictures[0]
    layers = browser.text("#layers")
    for name in ("true world", "route", "scan", "reachable set", "plan"):
        index = re.split(r"\n", layers).index(name) + 1
        browser.mouse(f"#layers label:nth-child({index}) input", "Pressed", "Released")
        pictures.append(browser.picture("map"))
    assert len(set(pictures)) == len(pictures)


def test_a_vessels_page_shows_limits_and_keeps_names_as_text(harbour, browser, tmp_path):
    world, mission = harbour
    page = tmp_path / "harbour.html"
    result = ivp_planner("sim", world, "--mission", mission, "--time-limit", 8, "--report", page)
    assert "timed out" in result.stdout, result.stderr
    frame = unpacked(contents(page)[1]["helm"][-1][1])
    assert frame["contacts"][0][0] == HOSTILE
    assert frame["verdict"]["ruledOut"]
    browser.open(page)
    assert browser.value("document.title").startswith(world.stem)
    assert browser.text("#title") == world.stem
    assert HOSTILE in browser.text("#now")
    for name in (HOSTILE, "<i>zone</i>\nlimit, rank 1", "collision\nlimit, rank 0"):
        assert name in browser.text("#votes")
    assert browser.value("document.querySelectorAll('img, b, #votes i').length") == 0
    assert "Plan parameters" not in browser.text("body")


def test_replay_keeps_its_digest_when_the_clock_goes_back(browser, tmp_path):
    bag, page = record_drive(tmp_path / "bag", seconds=1.5, laps=2), tmp_path / "replay.html"
    words = "replay", bag, "--robot", "jackal", "--goal-ahead", 2, "--json"
    plain, reported = (
        json.loads(ivp_planner(*words, *more).stdout) for more in ([], ["--report", page])
    )
    assert plain["digest"] == reported["digest"]
    run = contents(page)[0]
    assert (np.diff(column(run, "trajectory", "time")) > 0).sum() == plain["cycles"] - 1
    assert sum(end - rest for _, rest, end, _ in run["stops"]) == sum(plain["stops"].values())
    browser.open(page)
    assert "did not obey" in browser.text("#notes")


def test_demo_reports_from_the_nodes_own_journals(ros, browser, tmp_path):
    result = ivp_planner("demo", "--report", "demo.html", "--json", cwd=tmp_path)
    run, frames = contents(tmp_path / "demo.html")
    assert run["scene"]["outcome"] == json.loads(result.stdout)["outcome"]
    assert column(run, "trajectory", "x").max() > 1
    assert any(unpacked(text)["verdict"] for _, text in frames["helm"])
    assert any(unpacked(text)["search"] for _, text in frames["trajectory"])
    browser.open(tmp_path / "demo.html")
    assert re.match("helm: 99%.* trajectory: 99%", browser.text("#timing"))


def test_a_report_that_could_not_be_saved_is_refused_before_the_run(harbour, tmp_path):
    world, mission = harbour
    (tmp_path / "folder.html").mkdir()
    sim = "sim", world, "--mission", mission, "--report"
    assert "ends in .html" in refusal(*sim, world)
    assert "not a file" in refusal(*sim, tmp_path / "folder.html")
    assert "one world" in refusal(*sim, tmp_path / "a.html", world)
    replay = "replay", tmp_path / "absent", "--robot", "jackal", "--goal-ahead", 1, "--report"
    assert "no such folder" in refusal(*replay, tmp_path / "absent/a.html")
