"""A headless Chromium, driven over its DevTools pipe."""

import itertools
import json
import os
import subprocess

import pytest

QUIET = ["gpu", "quic", "background-networking", "component-update", "sync"]
# Chromium reads commands from descriptor 3 and answers on 4.
LAUNCH = 'exec "$@" 3<&0 4>&1 1>&2'


class Browser:
    def __init__(self, profile):
        flags = ["--headless", "--no-first-run", "--remote-debugging-pipe"]
        flags += [f"--user-data-dir={profile}", *(f"--disable-{part}" for part in QUIET)]
        flags += ["--enable-unsafe-swiftshader"]  # WebGL without a graphics card
        flags += ["--no-sandbox"] * (os.geteuid() == 0)
        command = ["sh", "-c", LAUNCH, "sh", "chromium", *flags]
        self.process = subprocess.Popen(
            command, 0, None, subprocess.PIPE, subprocess.PIPE, subprocess.DEVNULL
        )
        self.events, self._unread, self._ids, self._session = [], b"", itertools.count(1), {}
        target = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.send(f"{domain}.enable")

    def _next(self):
        while b"\0" not in self._unread:
            more = self.process.stdout.read(65536)
            assert more, "Chromium has ended"
            self._unread += more
        message, _, self._unread = self._unread.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def send(self, method, **params):
        message = {"id": next(self._ids), "method": method, "params": params, **self._session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        while (answer := self._next()).get("id") != message["id"]:
            pass
        return answer["result"]

    def open(self, path, scripts=True):
        self.send("Page.navigate", url="about:blank")  # the same address would keep its design
        self.until("document.readyState === 'complete'")
        self.events.clear()
        self.send("Emulation.setScriptExecutionDisabled", value=not scripts)
        self.send("Page.navigate", url=path.as_uri())
        self.await_load()

    def await_load(self):
        while not self.heard("Page.loadEventFired"):
            self._next()

    def heard(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def __call__(self, expression):
        found = self.send("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in found, found
        return found["result"].get("value")

    def each(self, selector, expression):
        return self(f"[...document.querySelectorAll({selector!r})].map((e, i) => {expression})")

    def set(self, selector, number, value, event="input"):
        element = f"document.querySelectorAll({selector!r})[{number}]"
        self(
            f"{element}.value = {json.dumps(value)}; {element}.dispatchEvent(new Event('{event}'))"
        )

    def type(self, number, text):
        """Keys into a box, in place of what it holds, and without Enter."""
        self(f"(e => (e.focus(), e.select()))(document.querySelectorAll('[type=text]')[{number}])")
        self.press("Backspace", 8)
        if text:
            self.send("Input.insertText", text=text)

    def press(self, key, code):
        self.send("Input.dispatchKeyEvent", type="rawKeyDown", key=key, windowsVirtualKeyCode=code)

    def until(self, condition):
        wait = f"(function poll() {{ {condition} ? done() : setTimeout(poll, 20); }})()"
        limit = "setTimeout(fail, 60000)"
        promise = f"new Promise((done, fail) => {{ {wait}; {limit}; }})"
        found = self.send("Runtime.evaluate", expression=promise, awaitPromise=True)
        assert "exceptionDetails" not in found, condition

    def close(self):
        with self.process:
            self.process.stdin.write(b'{"id": 0, "method": "Browser.close"}\0')


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    started = Browser(tmp_path_factory.mktemp("profile"))
    yield started
    started.close()
