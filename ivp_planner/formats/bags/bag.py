"""ROS 2 (mcap, sqlite3) and ROS 1 bags, and CARMEN logs, as topics and messages."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ivp_planner.errors import InputError
from ivp_planner.formats.bags.carmen import read_carmen

COMMANDS = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")
ODOMETRY = ("nav_msgs/msg/Odometry",)
SCANS, CLOUDS = ("sensor_msgs/msg/LaserScan",), ("sensor_msgs/msg/PointCloud2",)
TRANSFORMS = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")

Entry = tuple[float, str, Any]  # the bag's time, the topic and the message


@dataclass(frozen=True)
class Topic:
    kind: str
    count: int


@dataclass(frozen=True)
class Bag:
    """Attributes:
    topics: those that have messages.
    messages: yields the entries of some topics, in the bag's order.
    """

    path: Path
    topics: dict[str, Topic]
    messages: Callable[[Collection[str]], Iterator[Entry]]

    def of_kind(self, kinds: Sequence[str]) -> list[str]:
        return sorted(name for name, topic in self.topics.items() if topic.kind in kinds)

    def choose(self, kinds: Sequence[str], named: str | None, usual: str, beside: str = "") -> str:
        """Return the named topic, or else the only one that fits, best with the `usual` name."""
        topics = self.of_kind(kinds)
        if named:
            wanted = [topic for topic in topics if topic.lstrip("/") == named.lstrip("/")]
        else:
            namespace = beside.rpartition("/")[0]
            wanted = (
                [
                    topic
                    for topic in topics
                    if topic.lstrip("/") == f"{namespace}/{usual}".lstrip("/")
                ]
                or [topic for topic in topics if topic.rsplit("/")[-1] == usual]
                or topics
            )
        if len(wanted) != 1:
            flag, found = f"--{usual.replace('_', '-')}", ", ".join(topics) or "none"
            raise InputError(
                f"{self.path}: no single {named or usual} topic (found: {found}); see {flag}"
            )
        return wanted[0]


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    if not path.exists():
        raise InputError(f"{path}: no such bag")
    if path.name.lower().removesuffix(".gz").endswith((".log", ".clf")):
        entries, kinds = read_carmen(path), {"/odom": ODOMETRY[0], "/scan": SCANS[0]}
        counts = Counter(topic for _, topic, _ in entries)
        topics = {name: Topic(kinds[name], count) for name, count in counts.items()}
        yield Bag(path, topics, lambda wanted: (each for each in entries if each[1] in wanted))
        return
    require_rosbags()
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    if path.is_file() and path.suffix != ".bag" and (path.parent / "metadata.yaml").is_file():
        path = path.parent

    def messages(wanted: Collection[str]) -> Iterator[Entry]:
        if chosen := [each for each in reader.connections if each.topic in wanted]:
            with _blaming(path):
                for connection, nanoseconds, raw in reader.messages(chosen):
                    yield (
                        nanoseconds * 1e-9,
                        connection.topic,
                        reader.deserialize(raw, connection.msgtype),
                    )

    with ExitStack() as opened:
        with _blaming(path):
            reader = AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE))
            opened.enter_context(reader)
            topics = {}
            for each in filter(lambda each: each.msgcount, reader.connections):
                earlier = topics[each.topic].count if each.topic in topics else 0
                topics[each.topic] = Topic(each.msgtype, earlier + each.msgcount)
        yield Bag(path, topics, messages)


def require_rosbags() -> None:
    try:
        import rosbags  # noqa: F401
    except ImportError:
        raise InputError("bags need rosbags: install the 'bags' extra") from None


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # each storage format raises its own kinds
        raise InputError(f"{path}: not a readable bag: {error}") from None
