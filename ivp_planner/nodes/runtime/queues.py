"""Taking messages out of turn."""

from collections.abc import Sequence
from typing import Any


def take_waiting(subscriptions: Sequence[Any], most: int) -> None:
    """Run the callbacks of what has arrived. The executor takes one message a topic each turn."""
    for subscription in subscriptions:
        for _ in range(most):
            with subscription.handle:
                taken = subscription.handle.take_message(subscription.msg_type, False)
            if taken is None:
                break
            subscription.callback(taken[0])
