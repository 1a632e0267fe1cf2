"""Drives the system's Firefox by WebDriver BiDi, the standard that it speaks itself. Playwright needs its own build."""

import base64
import contextlib
import json
import re
import subprocess
import time

from websockets.sync.client import connect

from tests.exports.browsers import find_program

OFFLINE = {
    "network.dns.disabled": True,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "datareporting.policy.dataSubmissionEnabled": False,
    "toolkit.telemetry.enabled": False,
    "app.update.enabled": False,
}
PATIENCE = 300  # seconds


@contextlib.contextmanager
def started(profile):
    (profile / "user.js").write_text("".join(f'user_pref("{k}", {json.dumps(v)});\n' for k, v in OFFLINE.items()))
    command = [find_program("firefox-esr", "firefox"), "--headless", "--offline", "--no-remote", "--profile", profile]
    log, deadline = profile / "log.txt", time.monotonic() + PATIENCE
    with (
        log.open("w") as file,
        subprocess.Popen([*command, "--remote-debugging-port=0"], stdout=file, stderr=file) as process,
    ):
        try:
            while not (address := re.search(r"(ws://127\.0\.0\.1:\d+)\n", log.read_text())):
                assert process.poll() is None, log.read_text()
                assert time.monotonic() < deadline
                time.sleep(0.1)
            with connect(f"{address[1]}/session", proxy=None, max_size=None, open_timeout=PATIENCE) as socket:
                yield Tab(socket)
        finally:
            process.terminate()


class Tab:
    def __init__(self, socket):
        self._socket = socket
        self._ask("session.new", capabilities={})
        self._context = self._ask("browsingContext.create", type="tab")["context"]

    def open(self, address, width, height):
        self._ask("browsingContext.setViewport", context=self._context, viewport={"width": width, "height": height})
        self._ask("browsingContext.navigate", context=self._context, url=address, wait="complete")

    def evaluate(self, expression):
        """Its value, or that of its promise."""
        script = f"Promise.resolve({expression}).then(JSON.stringify)"
        answer = self._ask("script.evaluate", expression=script, target={"context": self._context}, awaitPromise=True)
        assert answer["type"] == "success", answer
        return json.loads(answer["result"]["value"])

    def screenshot(self):
        return base64.b64decode(self._ask("browsingContext.captureScreenshot", context=self._context)["data"])

    def drag(self, first, last):
        start, end = ({"type": "pointerMove", "x": round(x), "y": round(y)} for x, y in (first, last))
        self._act("pointer", [start, {"type": "pointerDown", "button": 0}, end, {"type": "pointerUp", "button": 0}])

    def press(self, key):
        self._act("key", [{"type": "keyDown", "value": key}, {"type": "keyUp", "value": key}])

    def _act(self, kind, actions):
        self._ask(
            "input.performActions", context=self._context, actions=[{"type": kind, "id": kind, "actions": actions}]
        )

    def _ask(self, method, **parameters):
        self._socket.send(json.dumps({"id": 1, "method": method, "params": parameters}))
        answer = json.loads(self._socket.recv(PATIENCE))
        assert answer["type"] == "success", answer
        return answer["result"]
