"""Checks that tf places the lidars and the map."""

from collections.abc import Iterator

from ivp_planner.doctor.examination import Examination
from ivp_planner.doctor.findings import BLOCKS, UNCHECKED, WARNS, Finding
from ivp_planner.doctor.node_setup import TopicGraph
from ivp_planner.formats.bags.bag import TRANSFORMS
from ivp_planner.model.names import closest


def unplaced_lidars(exam: Examination) -> dict[str, str]:
    """Return the topic of each lidar's frame that tf does not join to the base."""
    intake = exam.intake
    return {
        frame: name
        for name in exam.setup.lidars
        for frame, _ in exam.frames_of[name].most_common(8)
        if intake.base_frame is not None
        and frame != intake.odom_frame
        and intake.transforms.lookup(intake.base_frame, frame) is None
    }


def check_frames(exam: Examination, graph: TopicGraph) -> Iterator[Finding]:
    intake, setup = exam.intake, exam.setup
    for conflict in intake.transforms.conflicts.values():
        fix = "stop one of the two publishers; until then the shorter chain, and /tf, are believed"
        yield Finding(WARNS, "tf", f"the tf tree is broken: {conflict}", fix)
    base, odom = intake.base_frame, intake.odom_frame
    if base is None or odom is None:
        return
    for frame, name in unplaced_lidars(exam).items():
        if exam.has_transforms:
            problem = f"no transform from {frame!r}, the frame of {setup.resolve(name)}, "
            problem += f"to {base!r}: {_why_apart(exam, frame, base)}"
            yield Finding(BLOCKS, "tf", problem, _how_to_join(exam, graph, frame, base))
        else:
            level = WARNS if graph.live else UNCHECKED
            cause = "tf2_msgs is not installed" if graph.live else "the bag has no tf"
            problem = f"{cause}, so {frame!r} is taken to be at {list(setup.profile.lidar.mount)}"
            yield Finding(level, "tf", problem, "make sure that lidar.mount in the profile is true")
    for frame in list(exam.frames_of["map"])[-1:]:
        if not setup.settings.map_frame_is_odom and intake.odom_in(frame) is None:
            problem = f"no transform from the map's frame {frame!r} to {odom!r}"
            fix = "start localisation and give it an initial pose or, if the two frames are one, "
            yield Finding(BLOCKS, "tf", problem, fix + "add -p map_frame_is_odom:=true")


def _why_apart(exam: Examination, *frames: str) -> str:
    if not exam.tree:
        return "no transform came at all"
    for frame in frames:
        if frame not in exam.tree:
            prefixed = [each for each in exam.tree if each.endswith(f"/{frame}")]
            alike = min(prefixed) if prefixed else closest(frame, exam.tree - set(frames))
            return f"tf has no {frame!r}" + (f", but has {alike!r}" if alike else "")
    return "they are in separate trees"


def _how_to_join(exam: Examination, graph: TopicGraph, frame: str, base: str) -> str:
    published, remaps = graph.published(TRANSFORMS), []
    for name in "tf", "tf_static":
        own = {exam.setup.resolve(name), exam.setup.resolve(f"/{name}")} & set(published)
        if any(each.mismatch for topic in own for each in graph.publishers[topic]):
            return f"mend the QoS of {name}; see below"
        if not own and (others := [each for each in published if each.endswith(f"/{name}")]):
            remaps.append(f"-r /{name}:={others[0]}")
    if remaps:
        return f"transforms are on other topics; if they are this robot's, add {' '.join(remaps)}"
    if not frame or not base:
        return "have the drivers fill in header.frame_id, and odometry's child_frame_id"
    return (
        "start robot_state_publisher, correct the driver's frame_id, or give the mount to `ros2 "
        f"run tf2_ros static_transform_publisher --frame-id {base!r} --child-frame-id {frame!r}`"
    )
