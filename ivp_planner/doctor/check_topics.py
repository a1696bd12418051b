"""Checks that each input is published, and that commands would reach the base."""

import difflib
from collections.abc import Iterator

from ivp_planner.doctor.examination import Examination
from ivp_planner.doctor.findings import BLOCKS, UNCHECKED, WARNS, Finding
from ivp_planner.doctor.node_setup import MAP, Endpoint, NodeSetup, TopicGraph
from ivp_planner.formats.bags.bag import CLOUDS, COMMANDS, SCANS
from ivp_planner.model.names import is_onlooker

_ELSEWHERE = "compare ROS_DOMAIN_ID, RMW_IMPLEMENTATION and the discovery range with the robot's"
_QOS_FIXES = {
    "map": "publish it reliable and transient local, as map_server does",
    "tf_static": "publish it reliable and transient local, as StaticTransformBroadcaster does",
    "goal_pose": "publish it reliable",
}


def check_inputs(exam: Examination, graph: TopicGraph) -> Iterator[Finding]:
    setup = exam.setup
    lidars = [name for name in setup.lidars if setup.names_lidars or exam.arrivals[name]]
    if not lidars:
        lidars = [name for name in setup.lidars if graph.publishers.get(setup.resolve(name))]
    if not lidars:
        lidars = ["points" if graph.published(CLOUDS) and not graph.published(SCANS) else "scan"]
    for name in "odom", *lidars:
        if not exam.arrivals[name]:
            yield _silent(setup, graph, name)
    if len(senders := graph.publishers.get(setup.resolve("odom"), [])) > 1:
        problem = f"{setup.resolve('odom')} has several publishers: {_nodes(senders)}"
        yield Finding(WARNS, "topic", problem, "keep one, or the pose may jump between them")
    if not graph.publishers.get(setup.resolve("map")) and (maps := graph.published((MAP,))):
        for topic in [each for each in maps if "costmap" not in each][:1]:
            problem = f"there is a map on {topic}, but the helm listens on {setup.resolve('map')}"
            yield Finding(WARNS, "topic", problem, f"to route by it, add -r map:={topic}")
    if exam.bad_map:
        problem = f"{setup.resolve('map')} is unusable: {exam.bad_map}"
        yield Finding(BLOCKS, "topic", problem, "mend the map, or stop publishing it")


def _silent(setup: NodeSetup, graph: TopicGraph, name: str) -> Finding:
    topic, kinds = setup.resolve(name), setup.inputs[name]
    senders = graph.publishers.get(topic, [])
    if fitting := [each for each in senders if each.kind in kinds]:
        problem = f"{topic} is advertised by {_nodes(fitting)}, but no message came"
        fix = "check that the driver is active and has its device, or raise --seconds"
        if not graph.live:
            problem, fix = f"{topic} has no message in the part that was read", "raise --seconds"
        return Finding(BLOCKS, "topic", problem, fix)
    problem = f"nothing publishes {topic}" if graph.live else f"the bag has no {topic}"
    if senders:
        problem = f"{topic} is {senders[0].kind}, and the nodes need {kinds[0]}"
    taken = {setup.resolve(each) for each in (*setup.inputs, "contacts")}
    if others := [each for each in graph.published(kinds) if each not in taken]:
        return Finding(BLOCKS, "topic", *_redirected(setup, name, problem, others))
    fix = f"start the driver that publishes {kinds[0]}"
    if senders and senders[0].kind in SCANS + CLOUDS and name != "odom":
        fix = f"add -p {'scan' if senders[0].kind in SCANS else 'points'}_topics:={topic}"
    elif not graph.live:
        fix = f"record a topic of {kinds[0]}"
    elif not graph.published(kinds + SCANS + CLOUDS + setup.inputs["odom"]):
        fix += f"; if it is running, {_ELSEWHERE}"
    return Finding(BLOCKS, "topic", problem, fix)


def _redirected(setup: NodeSetup, name: str, problem: str, others: list[str]) -> tuple[str, str]:
    """Return the problem and its fix, where topics of the right type have other names."""
    own = setup.resolve(name)
    best = max(
        others,
        key=lambda each: (
            each.endswith(f"/{name}"),
            difflib.SequenceMatcher(None, each, own).ratio(),
        ),
    )
    remapped = not name.startswith("/") and own != f"{setup.namespace}/{name}"
    # Of two remappings of one name, the first wins.
    fix = f"{'change its remapping to' if remapped else 'add'} -r {name}:={best}"
    if best.endswith(f"/{name}") and not remapped:
        namespace = best.removesuffix(f"/{name}") or "/"
        fix += f", or -r __ns:={namespace} if all the robot's topics are there"
    return f"{problem}; the same type is on {', '.join(others[:5])}", fix


def check_qos(exam: Examination, graph: TopicGraph) -> Iterator[Finding]:
    if not graph.live:
        problem = "QoS, and who else publishes or listens to cmd_vel, are not read from a bag"
        yield Finding(UNCHECKED, "qos", problem, "run doctor on the live robot")
    names = {exam.setup.resolve(name): name for name in (*exam.setup.inputs, "goal_pose")}
    for topic, name in names.items():
        for each in graph.publishers.get(topic, []):
            if each.mismatch:
                problem = f"the nodes cannot hear {each.node} on {topic}: {each.mismatch}"
                fix = _QOS_FIXES.get(name.lstrip("/"), "give the publisher the default QoS")
                # A missing transform blocks by itself, and the rest of tf_static may not matter.
                yield Finding(WARNS if "tf" in name else BLOCKS, "qos", problem, fix)


def check_commands(exam: Examination, graph: TopicGraph) -> Iterator[Finding]:
    setup = exam.setup
    topic, stamped = setup.resolve("cmd_vel"), setup.settings.enable_stamped_cmd_vel
    # In a bag, what drove the robot shows what its base takes.
    everyone = graph.publishers if graph.subscriptions is None else graph.subscriptions
    bases = {
        name: found
        for name, endpoints in everyone.items()
        if (found := [each for each in endpoints if _may_be_a_base(each)])
        and (name == topic or not name.endswith("/sent_command"))
    }
    if stamped is None:  # the follower takes the base's type
        stamped = all(each.kind == COMMANDS[True] for each in bases.get(topic, []))
    fitting = [each for each in bases.get(topic, []) if each.kind == COMMANDS[stamped]]
    if topic not in bases:
        level, problem = BLOCKS, f"nothing listens to {topic}"
        fix = "start the base's driver, or activate its controller"
        if not graph.live:
            level, problem = WARNS if bases else UNCHECKED, f"the bag has no {topic}"
            fix = "record it, to check its type"
        if bases:
            problem, fix = _redirected(setup, "cmd_vel", problem, sorted(bases))
        yield Finding(level, "cmd_vel", problem, fix)
    elif not fitting:
        ours, theirs = (COMMANDS[each].rpartition("/")[2] for each in (stamped, not stamped))
        problem = f"the base takes {theirs} on {topic}, and the follower would send {ours}"
        fix = f"add -p enable_stamped_cmd_vel:={str(not stamped).lower()}"
        yield Finding(BLOCKS, "cmd_vel", problem, fix)
    elif all(each.mismatch for each in fitting):
        problem = f"{fitting[0].node} cannot hear the follower on {topic}: {fitting[0].mismatch}"
        yield Finding(BLOCKS, "qos", problem, "give its subscription the default QoS")
    if graph.live:
        yield from _rivals(setup, list(graph.publishers.get(topic, [])))


def _rivals(setup: NodeSetup, senders: list[Endpoint]) -> Iterator[Finding]:
    for own in [each for each in senders if each.node == f"{setup.namespace}/follower"][:1]:
        senders.remove(own)
    if not senders:
        return
    problem = f"{setup.resolve('cmd_vel')} is also published by {_nodes(senders)}"
    if setup.settings.publish_when_idle:
        fix = "stop it; if it is a joystick that is silent at rest, add -p publish_when_idle:=false"
        yield Finding(BLOCKS, "cmd_vel", f"{problem}, so the two would fight", fix)
    else:
        fix = "keep it silent while a goal is active: the proof assumes that nothing else commands"
        yield Finding(WARNS, "cmd_vel", problem, fix)


def _may_be_a_base(endpoint: Endpoint) -> bool:
    return endpoint.kind in COMMANDS and not is_onlooker(endpoint.node)


def _nodes(endpoints: list[Endpoint]) -> str:
    return ", ".join(sorted({each.node for each in endpoints}))
