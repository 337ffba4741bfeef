"""A short job in Firefox. Debian has no driver for it, so the test speaks WebDriver BiDi to the browser itself."""

import json
import os
import signal
import subprocess
from contextlib import closing

import pytest
import websocket

from tests.live.helpers import free_port, need, until

# Firefox is to look up nothing, and to call nobody.
PREFERENCES = {"network.dns.disabled": True, "network.proxy.type": 0, "fission.autostart": False}


class Firefox:
    def __init__(self, socket):
        self._socket, self.errors = socket, []
        self.ask("session.new", capabilities={})
        self.ask("session.subscribe", events=["log.entryAdded"])
        self.context = self.ask("browsingContext.create", type="tab")["context"]

    def ask(self, method, **parameters):
        self._socket.send(json.dumps({"id": 1, "method": method, "params": parameters}))
        while (answer := json.loads(self._socket.recv()))["type"] == "event":
            self.errors += [answer["params"]["text"]] * (answer["params"]["level"] == "error")
        assert answer["type"] == "success", answer
        return answer["result"]

    def value(self, expression):
        script = f"{{ const find = (selector) => document.querySelector(selector); JSON.stringify({expression}) }}"
        found = self.ask("script.evaluate", expression=script, target={"context": self.context}, awaitPromise=False)
        assert found["type"] == "success", found
        return json.loads(found["result"].get("value", "null"))

    def wait_for(self, expression):
        until(lambda: self.value(expression))

    def click(self, selector, across=0.5, times=1):
        box = self.value(f"find('{selector}').getBoundingClientRect()")
        move = {
            "type": "pointerMove",
            "x": int(box["x"] + across * box["width"]),
            "y": int(box["y"] + box["height"] / 2),
        }
        self._perform(
            "pointer", [move, *[{"type": kind, "button": 0} for kind in ("pointerDown", "pointerUp")] * times]
        )

    def press(self, keys):
        self._perform("key", [{"type": kind, "value": key} for key in keys for kind in ("keyDown", "keyUp")])

    def _perform(self, kind, actions):
        self.ask("input.performActions", context=self.context, actions=[{"type": kind, "id": kind, "actions": actions}])


@pytest.fixture
def firefox(tmp_path):
    need("firefox-esr")
    profile, port = tmp_path / "profile", free_port()
    profile.mkdir()
    (profile / "user.js").write_text("".join(f"user_pref({json.dumps(pair)[1:-1]});\n" for pair in PREFERENCES.items()))
    command = ["firefox-esr", "--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", str(port)]
    env = os.environ | {"HOME": str(profile)}
    with subprocess.Popen(command, env=env, stderr=subprocess.DEVNULL, start_new_session=True) as process:
        try:
            until(lambda: (profile / "WebDriverBiDiServer.json").exists())
            address = f"ws://127.0.0.1:{port}/session"
            with closing(
                websocket.create_connection(address, 120, suppress_origin=True, http_no_proxy=["*"])
            ) as socket:
                yield Firefox(socket)
        finally:
            os.killpg(process.pid, signal.SIGKILL)


def test_a_video_is_adjusted_marked_reloaded_and_exported(firefox, start, named):
    is_settled, strength = "find('#picture').ariaBusy === 'false'", "find('[data-name=strength] output').value"
    firefox.ask("browsingContext.setViewport", context=firefox.context, viewport={"width": 1200, "height": 800})
    firefox.ask("browsingContext.navigate", context=firefox.context, url=start(named).url, wait="complete")
    firefox.wait_for(is_settled)
    assert firefox.value("find('.after canvas').toDataURL() !== find('.before canvas').toDataURL()")
    firefox.press("..i...o")
    firefox.wait_for("find('#marked').textContent.endsWith('0:00.08 to 0:00.24')")
    firefox.click("[name=strength]", 0.99)
    firefox.click("[name=strength]", 0.2, times=2)
    assert firefox.value(strength) == "1.00"
    firefox.click("#undo")
    firefox.ask("browsingContext.reload", context=firefox.context, wait="complete")
    firefox.wait_for(is_settled)
    assert firefox.value(f"[{strength}, find('#now').textContent]") == ["2.00", "0:00.20"]
    firefox.press(" ")
    firefox.wait_for("find('#now').textContent === '0:01.96'")
    firefox.press("e")
    firefox.wait_for("find('#order').open")
    firefox.wait_for("find('#order code').textContent")  # It comes from the server, and moves the button down.
    firefox.click("#start")
    firefox.wait_for("find('#queue').textContent.includes('Saved in')")
    assert named.with_name("foggy-dehazed-from-0s.mp4").stat().st_size and firefox.errors == []
