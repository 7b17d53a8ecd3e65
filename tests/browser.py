"""Headless Chromium, driven through its DevTools pipe. It opens only files and pages on loopback."""

import base64
import itertools
import json
import os
import select
import signal
import subprocess
from contextlib import suppress

from tests.rig import need, wait_for

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--remote-debugging-pipe"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    *["--no-sandbox"] * (os.getuid() == 0),
]
_ON_PIPES = 'exec "$@" 3<&0 4>&1 </dev/null >&2'  # it reads descriptor 3, and writes to 4


class Browser:
    def __init__(self, folder):
        command = ["sh", "-c", _ON_PIPES, "sh", need("chromium"), *FLAGS, f"--user-data-dir={folder}/profile"]
        with (folder / "chromium.log").open("w") as log:
            self.process = subprocess.Popen(
                command, 0, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, start_new_session=True
            )
        self.events, self._numbers, self._unread, self._session = [], itertools.count(1), b"", {}
        tab = self.call("Target.createTarget", url="about:blank")["targetId"]
        self._session = self.call("Target.attachToTarget", targetId=tab, flatten=True)
        for domain in "Runtime", "Network", "Log":
            self.call(f"{domain}.enable")

    def call(self, method, **parameters):
        request = {"id": next(self._numbers), "method": method, "params": parameters, **self._session}
        self.process.stdin.write(json.dumps(request).encode() + b"\0")
        while (message := self._receive()).get("id") != request["id"]:
            self.events.append(message)
        assert "error" not in message, message
        return message["result"]

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self.process.stdout], [], [], 60)[0], "chromium does not answer"
            data = self.process.stdout.read(1 << 20)
            assert data, "chromium has ended: see chromium.log"
            self._unread += data
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)

    def open(self, address, width=1280, height=760, density=1, dark=False):
        assert address.startswith(("file:", "http://127.0.0.1:", "about:blank"))
        size = {"width": width, "height": height, "deviceScaleFactor": density, "mobile": width < 600}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        self.set_dark(dark)
        self.events.clear()
        self.call("Page.navigate", url=address)
        wait_for(lambda: self.run("document.readyState") == "complete")

    def set_dark(self, dark):
        scheme = {"name": "prefers-color-scheme", "value": "dark" if dark else "light"}
        self.call("Emulation.setEmulatedMedia", features=[scheme])

    def run(self, script):
        """The value of a JavaScript expression, or of the promise that it gives."""
        answer = self.call("Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def text(self, selector):
        """Of the first match; None if that is not shown."""
        found = f"document.querySelector({json.dumps(selector)})"
        return self.run(f"{found}?.checkVisibility() ? {found}.textContent : null")

    def mouse(self, kind, x, y, **options):
        self.call("Input.dispatchMouseEvent", type=f"mouse{kind}", x=x, y=y, **options)

    def click(self, x, y, drag_to=None):
        self.mouse("Pressed", x, y, button="left", clickCount=1)
        if drag_to:
            self.mouse("Moved", *drag_to, button="left")
        self.mouse("Released", *(drag_to or (x, y)), button="left", clickCount=1)

    def screenshot(self):
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])

    def _seen(self, method):
        self.run("0")  # takes in the events so far
        return [event["params"] for event in self.events if event.get("method") == method]

    def requests(self):
        return {seen["request"]["url"] for seen in self._seen("Network.requestWillBeSent")}

    def errors(self):
        """Exceptions, warnings of the page, and what the browser refused or failed to load."""
        logged = [seen for seen in self._seen("Log.entryAdded") if seen["entry"]["level"] == "error"]
        return [*self._seen("Runtime.exceptionThrown"), *self._seen("Runtime.consoleAPICalled"), *logged]

    def close(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.communicate()
