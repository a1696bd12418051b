"""The manual and the shipped configuration against the code."""

import re
from pathlib import Path

import yaml

from ivp_planner.world import profile

ROOT = Path(__file__).parents[1]


def names_in_tables(page, heading):
    section = (ROOT / "docs" / page).read_text().split(f"## {heading}\n")[1].split("\n## ")[0]
    cells = (line.split("|")[1] for line in section.splitlines() if line.startswith("|"))
    return {name for cell in cells for name in re.findall(r"`(.+?)`", cell)}


def test_every_profile_key_is_documented():
    records = "Profile Limits Response Odometry Lidar Simulation".split()  # noqa: SIM905
    keys = {key for name in records for key in getattr(profile, name).model_fields}
    assert names_in_tables("profiles.md", "Format 1") == keys


def test_every_parameter_is_documented_and_the_config_keeps_the_defaults(ros):
    from ivp_planner.nodes.parameters import NAVIGATION, SimulatorParameters

    kinds = [*NAVIGATION.values(), SimulatorParameters]
    defaults = {name: field.default for kind in kinds for name, field in kind.model_fields.items()}
    assert names_in_tables("ros.md", "Parameters") == set(defaults)
    shipped = yaml.safe_load((ROOT / "config/navigation.yaml").read_text())
    assert shipped["/**"]["ros__parameters"].items() <= defaults.items()


def test_rviz_shows_documented_topics():
    manager = yaml.safe_load((ROOT / "config/navigation.rviz").read_text())["Visualization Manager"]
    shown = {display["Topic"]["Value"] for display in manager["Displays"] if "Topic" in display}
    assert {"plan", "route", "reachable_set"} <= shown <= names_in_tables("ros.md", "Topics")
