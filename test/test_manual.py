"""The manual and the shipped configuration against the code."""

import importlib
import re
from pathlib import Path

import pytest
import yaml

from ivp_planner.helm import Situation
from ivp_planner.model.profile import Profile
from test.support.environment import ROOT


def names_in_tables(page, heading):
    section = (ROOT / "docs" / page).read_text().split(f"## {heading}\n")[1].split("\n## ")[0]
    cells = (line.split("|")[1] for line in section.splitlines() if line.startswith("|"))
    return {name for cell in cells for name in re.findall(r"`(.+?)`", cell)}


def test_every_profile_key_is_documented():
    sections = (field.annotation for field in Profile.model_fields.values())
    records = [Profile, *(each for each in sections if hasattr(each, "model_fields"))]
    keys = {key for record in records for key in record.model_fields}
    assert names_in_tables("profiles.md", "Format 2") == keys


def test_every_parameter_is_documented_and_the_config_keeps_the_defaults(ros):
    from ivp_planner.nodes.runtime.parameters import NAVIGATION, SimulatorParameters

    kinds = [*NAVIGATION.values(), SimulatorParameters]
    defaults = {name: field.default for kind in kinds for name, field in kind.model_fields.items()}
    assert names_in_tables("ros.md", "Parameters") == set(defaults)
    shipped = yaml.safe_load((ROOT / "config/navigation.yaml").read_text())
    assert shipped["/**"]["ros__parameters"].items() <= defaults.items()


def test_rviz_shows_documented_topics():
    manager = yaml.safe_load((ROOT / "config/navigation.rviz").read_text())["Visualization Manager"]
    shown = {display["Topic"]["Value"] for display in manager["Displays"] if "Topic" in display}
    assert {"plan", "route", "reachable_set"} <= shown <= names_in_tables("ros.md", "Topics")


NODE_PAGES = {
    "speed": ["speed.md"],
    "ik": ["ik.md"],
    "emergency_stop": ["emergency_stop.md"],
    "player": ["replay.md", "ros.md"],
    **{
        name: ["ros.md", "helm.md", "nav2.md"]
        for name in ("helm", "trajectory", "follower", "simulator")
    },
}


def sources_of(module):
    file = Path(module.__file__)
    return file.parent.rglob("*.py") if file.name == "__init__.py" else [file]


@pytest.mark.parametrize("name", NODE_PAGES)
def test_every_topic_service_and_parameter_of_a_node_is_in_its_manual(ros, name):
    text = "".join((ROOT / "docs" / page).read_text() for page in NODE_PAGES[name])
    module = importlib.import_module(f"ivp_planner.nodes.{name}")
    sources = [path.read_text() for path in sources_of(module)]
    made = r"(?:advertise|listen|serve|create_(?:pub|sub|ser)\w+)\(\s*[\w.]+,\s*\"(.+?)\""
    topics = {topic for source in sources for topic in re.findall(made, source)}
    node = getattr(module, name.title().replace("_", "") + "Node")(context=ros)
    names = topics | set(node._kind.model_fields)
    node.destroy_node()
    assert topics
    assert {each for each in names if f"`{each}`" not in text} == set()


def test_the_api_page_lists_exactly_the_public_names():
    rows = re.findall(
        r"^\| `(ivp_planner[\w.]+)` \| (.+?) \|", (ROOT / "docs/api.md").read_text(), re.M
    )
    assert len(rows) == 9
    for module, names in rows:
        assert set(re.findall(r"`(\w+)`", names)) == set(importlib.import_module(module).__all__)


def test_every_source_file_that_the_manual_names_exists():
    text = "".join(page.read_text() for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    named = set(re.findall(r"`(\w+/[\w/]*\.py)`", text))
    assert len(named) > 30
    assert {
        n for n in named if not any((ROOT / at / n).exists() for at in ("", "ivp_planner"))
    } == set()


def test_every_member_of_a_situation_is_in_the_manual():
    members = {name for name in [*dir(Situation), *Situation.__annotations__] if name[0] != "_"}
    listed = names_in_tables("helm.md", "A behaviour of your own")
    assert members <= {name.partition("(")[0] for name in listed}


def test_every_link_leads_somewhere():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([\w./]*)(?:#([\w-]+))?\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                headings = re.findall(r"^#+ (.+)", target.read_text().lower(), re.M)
                slugs = {re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings}
                assert anchor in slugs, f"{page.name}: {path}#{anchor}"
