"""Taking messages out of turn."""

from collections.abc import Iterator, Sequence
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup


class _Polled(MutuallyExclusiveCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


def polled(subscription: Any) -> Any:
    """Leave a subscription to `take_waiting`. Waking the executor for each message costs more."""
    subscription.callback_group = _Polled()
    return subscription


def is_polled(subscription: Any) -> bool:
    return isinstance(subscription.callback_group, _Polled)


def waiting(subscription: Any, most: int) -> Iterator[tuple[Any, float]]:
    """Take what is queued. Each message comes with its arrival, or 0 if DDS does not say."""
    for _ in range(most):
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, False)
        if taken is None:
            return
        yield taken[0], taken[1]["received_timestamp"] * 1e-9


def take_waiting(subscriptions: Sequence[Any], most: int) -> None:
    """Run the callbacks of what has arrived. The executor takes one message a topic each turn."""
    for subscription in subscriptions:
        for message, _ in waiting(subscription, most):
            subscription.callback(message)
