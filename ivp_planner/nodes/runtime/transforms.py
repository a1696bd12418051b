"""Feeds /tf and /tf_static to a transform buffer, where tf2_msgs is installed."""

import functools
from typing import Any

from rclpy.node import Node

from ivp_planner.nodes.messages.qos import STATIC_TF, best_effort
from ivp_planner.sensing.intake import add_transforms
from ivp_planner.sensing.transform_buffer import TransformBuffer

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

TF_DEPTH = 100


def subscribe_transforms(node: Node, frames: TransformBuffer) -> list[Any]:
    """Keep `frames` up to date. Returns the subscriptions, for the node to destroy.

    In a namespace, some robots keep to /tf and others have their own, as Nav2's do.
    """
    if TFMessage is None:
        return []
    return [
        node.create_subscription(
            TFMessage, topic, functools.partial(add_transforms, frames, static=static), qos
        )
        for name, static, qos in (
            ("tf", False, best_effort(TF_DEPTH)),
            ("tf_static", True, STATIC_TF),
        )
        for topic in sorted({node.resolve_topic_name(each) for each in (name, f"/{name}")})
    ]
