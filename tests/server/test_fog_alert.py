"""The fog alert, from its rule to its webhook."""

import json
import signal
import socket
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.live.helpers import until
from videodehaze.errors import SettingsError
from videodehaze.server.alerts import FogDetector, FogRule
from videodehaze.server.config import load_camera_file

LEVELS = {"F": 0.6, "e": 0.38, ".": 0.1, " ": None}  # Fog, its edge, a clear view, and an outage.
STATES = {True: "F", False: ".", None: " "}


def judged(weather, seconds=2):
    """Return the state at each second, and the alerts."""
    detector, states, alerts = FogDetector(), "", ""
    for now, letter in enumerate(weather):
        is_news = detector.note(now, LEVELS[letter], 0.4, seconds)
        states += STATES[detector.is_foggy]
        alerts += states[-1] * is_news
    return states, alerts


@pytest.mark.parametrize(
    ("weather", "states", "alerts"),
    [
        (".FF.FFeFF.", "..........", ""),
        ("FFFF..F....", "..FFFFFFF..", "F."),
        ("FFFeeeeeF", "..FFFFFFF", "F"),
        ("FFF  FF", "..F  FF", "F"),
        ("FFF  ..", "..F  ..", "F."),
        ("FF   FFF", "..   ..F", "F"),
    ],
)
def test_fog_and_its_end_must_last_and_an_outage_is_neither(weather, states, alerts):
    assert judged(weather) == (states, alerts)


@given(st.text("Fe. ", max_size=60), st.integers(0, 4))
def test_alerts_alternate_and_only_an_outage_is_unknown(weather, seconds):
    states, alerts = judged(weather, seconds)
    assert all(one != other for one, other in pairwise("." + alerts))
    assert [state == " " for state in states] == [letter == " " for letter in weather]


def test_a_threshold_raises_the_usual_level_but_not_one_that_was_given():
    assert [FogRule().level_beside(0), FogRule().level_beside(0.5), FogRule(0.3).level_beside(0.5)] == [0.35, 0.5, 0.3]


@pytest.mark.parametrize(
    "entry",
    [
        *("fog_level: 0", "fog_level: 35", "fog_for: soon", "fog_for: -1", "fog_webhook: 5", "fog_webhook: hush"),
        *("fog_webhook: 'file:///hush'", "fog_webhook: 'http:///hush'", "fog_webhook: 'http://a.example:hush/'"),
    ],
)
def test_a_wrong_rule_is_named_and_its_address_is_not_quoted(tmp_path, entry):
    (path := tmp_path / "c.yaml").write_text(f"cameras: {{gate: {{source: a.mp4, {entry}}}}}")
    with pytest.raises(SettingsError, match=f"'gate': {entry.partition(':')[0]}:? must be") as raised:
        load_camera_file(path)
    assert "hush" not in str(raised.value)


def test_fog_reaches_the_api_the_metrics_the_log_and_a_webhook_while_another_webhook_hangs(serve, clip, web):
    web.answer = lambda handler: handler.begin("text/plain", 503 if len(web.requests) == 1 else 204)
    defaults = {"source": str(clip), "fps": 5, "fog_level": 0.05, "fog_for": 0.2}
    with socket.create_server(("127.0.0.1", 0)) as dead:
        cameras = {
            "deaf": {"fog_webhook": f"http://127.0.0.1:{dead.getsockname()[1]}/hush"},
            "a gate": {"fog_webhook": f"{web.url}/hush/${{camera}}"},
            "down": {"source": "none.mp4"},
        }
        server = serve(cameras, defaults=defaults)
        until(lambda: [each["foggy"] for each in server.cameras().values()] == [True, True, None])
        metrics, gate = server.metrics(), server.cameras()["a gate"]
        assert (metrics["foggy", "a gate"], ("foggy", "down") in metrics) == (1, False)
        assert gate["haze_level"] < gate["clear_threshold"] < gate["haze_level"] + 0.2
        until(lambda: len(web.requests) == 2)
        server.describe(cameras, defaults=defaults | {"fog_level": 1})
        server.process.send_signal(signal.SIGHUP)
        until(lambda: len(web.requests) == 3)
        assert "hush" not in str(server.cameras())
        assert server.metrics()["foggy", "a gate"] == 0
        server.process.terminate()
        assert server.process.wait(60) == 0
    alerts = [(path, json.loads(body)) for path, body in web.requests]
    assert {(path, alert["camera"]) for path, alert in alerts} == {("/hush/a%20gate", "a gate")}
    assert [alert["foggy"] for _, alert in alerts] == [True, True, False]
    for line in "there is fog", "the fog has gone", "cannot post to the webhook: it answers 503; trying again":
        assert server.log.count(f"a gate: {line}") == 1
    assert "hush" not in server.log
    assert "Traceback" not in server.log
