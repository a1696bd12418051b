"""Headless Chromium, driven over a pipe."""

import fcntl
import json
import os
import select
import subprocess
import time

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --remote-debugging-pipe --window-size=1500,1000"
)


class Browser:
    """Chromium, driven by its DevTools protocol over a pair of pipes."""

    def __init__(self, program, folder):
        (commands, self._commands), (self._replies, replies) = os.pipe(), os.pipe()
        ends = [fcntl.fcntl(end, fcntl.F_DUPFD, 10) for end in (commands, replies)]
        flags = [
            *FLAGS.split(),
            f"--user-data-dir={folder}",
            *["--no-sandbox"] * (not os.geteuid()),
        ]
        self.process = subprocess.Popen(
            ["bash", "-c", f'exec "$@" 3<&{ends[0]} 4>&{ends[1]}', "-", program, *flags],
            pass_fds=ends,
            stderr=subprocess.DEVNULL,
        )
        for end in (commands, replies, *ends):
            os.close(end)
        self._unread, self._tab, self.events = b"", {}, []
        target = self.call("Target.createTarget", url="about:blank")
        self._tab = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def call(self, method, **params):
        request = {"id": 1, "method": method, "params": params, **self._tab}
        os.write(self._commands, json.dumps(request).encode() + b"\0")
        while True:
            while b"\0" not in self._unread:
                assert select.select([self._replies], [], [], 120)[0], "Chromium does not answer"
                self._unread += (more := os.read(self._replies, 1 << 20))
                assert more, "Chromium has ended"
            text, _, self._unread = self._unread.partition(b"\0")
            if "id" in (message := json.loads(text)):
                return message.get("result", message)
            self.events.append(message)

    def value(self, script):
        reply = self.call("Runtime.evaluate", expression=script, returnByValue=True)
        return reply.get("result", {}).get("value")

    def wait(self, script="document.body.getAttribute('aria-busy') === 'false'"):
        give_up = time.monotonic() + 60
        while self.value(script) is not True:
            assert time.monotonic() < give_up, (script, self.complaints())
            time.sleep(0.02)

    def open(self, path, fragment=""):
        self.call("Page.navigate", url="about:blank")
        self.wait("location.href === 'about:blank'")
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri() + fragment)
        self.wait()

    def text(self, selector):
        return self.value(f"document.querySelector('{selector}').innerText")

    def picture(self, canvas):
        return self.value(f"document.getElementById('{canvas}').toDataURL()")

    def press(self, key, shift=False):
        self.call("Input.dispatchKeyEvent", type="keyDown", key=key, modifiers=8 * shift)
        self.wait()

    def mouse(self, selector, *kinds, right=0, **more):
        """Each event after the first comes `right` pixels from the element's middle."""
        box = self.value(f"document.querySelector('{selector}').getBoundingClientRect().toJSON()")
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        for index, kind in enumerate(kinds):
            at = {"x": x + right * bool(index), "y": y, "button": "left", "clickCount": 1}
            self.call("Input.dispatchMouseEvent", type=f"mouse{kind}", **at, **more)
        self.wait()

    @property
    def time(self):
        return float(self.text("#clock").split()[0])

    def complaints(self):
        """Errors, breaches of the page's policy, and requests for anything outside the page."""
        return [
            event
            for event in self.events
            if event["method"] in ("Runtime.exceptionThrown", "Log.entryAdded")
            or not event["params"]
            .get("request", {})
            .get("url", "file:")
            .startswith(("file", "data"))
        ]
