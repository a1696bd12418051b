"""The manual's commands and programs, run as they are typed from the project's root."""

import re
import shlex
import subprocess
import sys

import pytest
import typer
from PIL import Image

from ivp_planner import __version__
from ivp_planner.cli.main import app, main
from ivp_planner.sim.batch import SimulationBatch
from test.support.command_line import BIN, ivp_planner
from test.support.environment import ROOT

PAGES = {page.name: page.read_text() for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
COMMANDS = sorted(
    {
        tuple(shlex.split(line, comments=True))
        for text in PAGES.values()
        for block in re.findall(r"```sh\n(.*?)```", text.replace("\\\n", ""), re.S)
        for line in map(str.strip, block.splitlines())
        if line
    }
)


def needs_no_robot(words):
    """The node tests run `demo`, and `make test` begins with `compile`."""
    listens = words[1:3] == ("doctor", "--robot")
    return words[0] == "ivp-planner" and words[1] not in ("run", "demo", "compile") and not listens


@pytest.fixture
def root(tmp_path, monkeypatch):
    for folder in "samples", "config":
        (tmp_path / folder).symlink_to(ROOT / folder)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("words", list(filter(needs_no_robot, COMMANDS)), ids=" ".join)
def test_a_command_succeeds_and_writes_what_it_names(root, monkeypatch, capsys, words):
    monkeypatch.setattr(sys, "argv", list(words))
    with pytest.raises(SystemExit) as ending:
        main()
    printed = capsys.readouterr()
    assert not ending.value.code, printed
    assert set(re.findall(r"^status +(\w+)", printed.out, re.M)) <= {"optimal"}
    for flag in {"--picture", "--report", "--output"} & set(words):
        written = root / words[words.index(flag) + 1]
        assert written.exists()
        if written.suffix == ".gif":
            assert Image.open(written).n_frames > 100


def test_every_file_that_any_command_reads_is_there():
    words = [word.rpartition("=")[2] for command in COMMANDS for word in command]
    inputs = {each for each in words if re.search(r"\.(yaml|json|xodr|urdf|csv|npz)$", each)}
    assert len(inputs) > 10
    missing = {each for each in inputs if not (ROOT / each).exists()}
    assert missing == {"calibrated.yaml", "draft.yaml"}  # which commands write


@pytest.mark.parametrize("page", ["ivp.md", "polynomial.md", "minima.md", "speed.md", "ik.md"])
def test_a_solvers_first_program_runs(root, page):
    program = re.search(r"```python\n(.*?)```", PAGES[page], re.S)[1]
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "optimal" in done.stdout.lower(), done.stderr


def test_the_readme_shows_the_sample_profile():
    assert (ROOT / "samples/my_robot.yaml").read_text() in PAGES["README.md"]


def test_every_option_is_explained_in_a_sentence():
    groups, helps = [typer.main.get_command(app)], []
    for group in groups:
        groups += getattr(group, "commands", {}).values()
        helps += [each.help for each in group.params]
    assert len(helps) > 90
    assert [text for text in helps if not re.fullmatch(r"[A-Z](\S* ){3,}.*\.", text)] == []


def test_the_version_is_the_packages_and_help_has_a_short_flag():
    assert ivp_planner("--version").stdout == f"ivp-planner {__version__}\n"
    assert f"<version>{__version__}</version>" in (ROOT / "package.xml").read_text()
    assert f'version="{__version__}"' in (ROOT / "setup.py").read_text()
    assert ivp_planner("solve", "ivp", "-h").stdout == ivp_planner("solve", "ivp", "--help").stdout


def test_a_nodes_help_lists_its_parameters(ros):
    def printed(*words):
        return subprocess.check_output([BIN / "ivp-planner-node", *words], text=True)

    assert "emergency_stop" in printed("--help")
    assert "controller_frequency = 20.0" in printed("follower", "-h")


def test_a_mission_on_a_map_is_not_ended_by_a_made_up_goal():
    def goal(mission):
        batch = SimulationBatch("jackal", mission, None, None)
        return batch.world(ROOT / "samples/office.yaml", None, None).goal

    assert goal(None)
    assert goal(str(ROOT / "samples/patrol.yaml")) is None
