"""Examines a bag, under the arguments that the nodes would be given."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ivp_planner.doctor.diagnosis import diagnose
from ivp_planner.doctor.examination import Examination
from ivp_planner.doctor.findings import UNCHECKED, Finding
from ivp_planner.doctor.node_setup import Endpoint, NodeSettings, NodeSetup, TopicGraph
from ivp_planner.errors import InputError
from ivp_planner.formats.bags.bag import TRANSFORMS, open_bag
from ivp_planner.formats.config.profile import read_nav2, read_profile
from ivp_planner.formats.text.documents import parse_yaml
from ivp_planner.model.validation import validated

_NO_CLOCK = Finding(
    UNCHECKED,
    "sim_time",
    "use_sim_time is set but the bag has no /clock, so time was taken from odometry",
    "record /clock too",
)


def examine_bag(path: Path, robot: str, arguments: Sequence[str], seconds: float) -> dict[str, Any]:
    """Read the first `seconds` of it."""
    setup, more = _setup(robot, arguments), []
    with open_bag(path) as bag:
        # ROS 1 recorders may leave out the leading slash.
        recorded = {"/" + name.lstrip("/"): name for name in bag.topics}
        graph = TopicGraph(
            {full: [Endpoint(bag.topics[name].kind)] for full, name in recorded.items()}
        )
        if setup.settings.use_sim_time and setup.resolve("/clock") not in recorded:
            instead = {"use_sim_time": False, "estimate_clock_offset": True}
            setup = replace(setup, settings=setup.settings.model_copy(update=instead))
            more.append(_NO_CLOCK)
        names = {
            recorded[setup.resolve(name)]: name
            for name, kinds in setup.inputs.items()
            if setup.resolve(name) in graph.published(kinds)
        }
        exam = Examination(setup, has_transforms=bool(bag.of_kind(TRANSFORMS)))
        latched = [topic for topic, name in names.items() if name.endswith("tf_static")]
        for wall, topic, message in bag.messages(latched):  # whenever they were recorded
            exam.take(wall, names[topic], message)
        end = None
        for wall, topic, message in bag.messages(names.keys() - latched):
            if names[topic] != "map":  # which keeps the time of its first publication
                end = end or wall + seconds
            if end and wall > end:
                break
            exam.take(wall, names[topic], message)
    return diagnose(exam, graph, more)


def _setup(robot: str, arguments: Sequence[str]) -> NodeSetup:
    """Bags need no ROS, so the plain forms of its arguments are read here."""
    nav2 = read_nav2(robot)
    settings = nav2.settings if nav2 else {}
    values = {
        name: each.value for name, each in settings.items() if name in NodeSettings.model_fields
    }
    remaps: dict[str, str] = {}
    words = (word for word in arguments if word not in ("--ros-args", "--"))
    for flag in words:
        name, _, value = next(words, "").partition(":=")
        if flag not in ("-p", "--param", "-r", "--remap") or not (name and value):
            raise InputError(f"{flag}: with a bag, give only -p NAME:=VALUE and -r FROM:=TO")
        if flag in ("-r", "--remap"):
            remaps.setdefault(name, value)
        else:
            values[name] = parse_yaml(f"value: {value}", f"parameter {name}")["value"]
    namespace = f"/{remaps.pop('__ns', '').strip('/')}".rstrip("/")

    def full(name: str) -> str:
        return name if name.startswith("/") else f"{namespace}/{name}"

    moved = {full(name): full(value) for name, value in remaps.items()}
    return NodeSetup(
        read_profile(robot),
        validated(NodeSettings, values, "with a bag, parameter"),
        namespace,
        lambda name: moved.get(full(name), full(name)),
    )
