"""How the nodes would be started, and the topics that they would find."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ivp_planner.formats.bags import bag
from ivp_planner.model.profile import Profile
from ivp_planner.model.settings import LoopSettings, SensorSettings

CLOCK, MAP = "rosgraph_msgs/msg/Clock", "nav_msgs/msg/OccupancyGrid"


class NodeSettings(LoopSettings, SensorSettings):
    """The nodes' parameters that bear on a check."""

    use_sim_time: bool = False
    map_frame_is_odom: bool = False
    enable_stamped_cmd_vel: bool | None = None
    publish_when_idle: bool = True


class Endpoint(NamedTuple):
    """A publisher or a subscription.

    Attributes:
        node: its full name; empty in a bag.
        mismatch: why its QoS rules out talking with our nodes, if it does.
    """

    kind: str
    node: str = ""
    mismatch: str = ""


@dataclass(frozen=True)
class TopicGraph:
    """Endpoints by topic. A bag shows no subscriptions, so there they are None."""

    publishers: dict[str, list[Endpoint]]
    subscriptions: dict[str, list[Endpoint]] | None = None

    @property
    def live(self) -> bool:
        return self.subscriptions is not None

    def published(self, kinds: tuple[str, ...]) -> list[str]:
        return sorted(
            topic
            for topic, endpoints in self.publishers.items()
            if any(each.kind in kinds for each in endpoints)
        )


@dataclass(frozen=True)
class NodeSetup:
    """`resolve` gives a topic's full name, after the namespace and the remappings."""

    profile: Profile
    settings: NodeSettings
    namespace: str
    resolve: Callable[[str], str]

    @property
    def names_lidars(self) -> bool:
        """Whether every one of `lidars` must report, and not just any."""
        return bool((self.settings.scan_topics + self.settings.points_topics).strip())

    @property
    def lidars(self) -> dict[str, str]:
        """The type of each topic, by the name that the nodes give it."""
        scans, clouds = self.settings.scan_topics.split(), self.settings.points_topics.split()
        if not self.names_lidars:
            scans, clouds = ["scan"], ["points"]
        return dict.fromkeys(scans, bag.SCANS[0]) | dict.fromkeys(clouds, bag.CLOUDS[0])

    @property
    def inputs(self) -> dict[str, tuple[str, ...]]:
        """The types of all that is listened to, by the same names."""
        return {
            "/clock": (CLOCK,),
            "odom": bag.ODOMETRY,
            "map": (MAP,),
            **dict.fromkeys(("tf", "/tf", "tf_static", "/tf_static"), bag.TRANSFORMS),
            **{name: (kind,) for name, kind in self.lidars.items()},
        }
