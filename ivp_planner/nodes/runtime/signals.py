"""Requests to stop a process."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def stop_requests(last: bool = False) -> Iterator[threading.Event]:
    """Turn Ctrl-C, a kill and a closed terminal into an event.

    If this is the `last` thing that the process does, later ones are ignored while it ends.
    """
    event = threading.Event()
    numbers = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
    previous = [signal.signal(number, lambda *_: event.set()) for number in numbers]
    try:
        yield event
    finally:
        for number, handler in zip(numbers, previous, strict=True):
            signal.signal(number, signal.SIG_IGN if last else handler)


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise, at the end, a Ctrl-C that Python dropped because it came in a callback from LLVM."""
    previous, dropped = sys.unraisablehook, threading.Event()
    sys.unraisablehook = lambda lost: (
        dropped.set() if lost.exc_type is KeyboardInterrupt else previous(lost)
    )
    try:
        yield
    finally:
        sys.unraisablehook = previous
    if dropped.is_set():
        raise KeyboardInterrupt
