import asyncio
import base64
import socket

import pytest

from tests.live.helpers import need
from tests.server.helpers import Server
from videodehaze.errors import SettingsError
from videodehaze.web.access import Access
from videodehaze.web.throttle import Throttle, TooManyTriesError

TOKEN = "hush-0123456789"
ALLOWED = "--allow-host", "nvr.example", "--allow-origin", "HTTPS://Dash.example:443/"
PATHS = ["/", "/page/main.js", "/page/cameras", "/page/previews?width=480&have=0:0", "/api/cameras", "/metrics"]
PATHS += [f"/cameras/gate/{file}" for file in ("stream.ts", "stream.mjpg", "snapshot.jpg")]


def basic(text):
    return "Basic " + base64.b64encode(text.encode()).decode()


@pytest.fixture(scope="module")
def server(tmp_path_factory, clip):
    cameras, env = {"gate": {"source": str(clip)}}, {"VIDEODEHAZE_TOKEN": TOKEN}
    server = Server(tmp_path_factory.mktemp("access"), cameras, *ALLOWED, env=env)
    server.await_state("gate")
    yield server
    server.kill()
    assert TOKEN not in server.log
    assert "Traceback" not in server.log


@pytest.fixture
def no_token(monkeypatch):
    monkeypatch.delenv("VIDEODEHAZE_TOKEN", raising=False)
    monkeypatch.delenv("VIDEODEHAZE_VIEW_TOKEN", raising=False)


def status(server, path="/api/cameras", **headers):
    with server.open(path, headers={name.replace("_", "-"): value for name, value in headers.items()}) as answer:
        return answer.status


@pytest.mark.parametrize("path", PATHS)
def test_the_token_guards_every_route(server, path):
    assert status(server, path) == 401
    assert status(server, path, Authorization=basic(f"anyone:{TOKEN}")) == 200
    assert status(server, path, Authorization=f"Bearer {TOKEN}") == 200


def test_only_health_is_open(server):
    assert [status(server, path) for path in ("/healthz", "/healthz/../metrics", "/nonesuch")] == [200, 401, 401]
    assert server.ask("/api/cameras/gate", "PATCH", '{"strength": 0}', headers={})[0] == 401
    assert server.cameras()["gate"]["strength"] == 1


@pytest.mark.parametrize(
    "login",
    [
        "Bearer",
        f"Bearer {TOKEN[:-1]}",
        f"Bearer {TOKEN}x",
        "Bearer é",
        "Basic ?",
        "Basic é",
        basic(":"),
        basic(f"{TOKEN}:x"),
        TOKEN,
    ],
)
def test_a_wrong_token_is_refused(server, login):
    assert status(server, Authorization=login) == 401


def test_a_recorder_logs_in_through_the_url(server, spawn):
    need("ffmpeg")
    url = f"http://recorder:{TOKEN}@127.0.0.1:{server.port}/cameras/gate/stream.ts"
    assert spawn("ffmpeg", "-analyzeduration", 100_000, "-i", url, "-frames:v", 2, "-f", "null", "-").wait(90) == 0


@pytest.mark.parametrize(
    ("headers", "expected"),
    [
        ({"Host": "localhost:1"}, 200),
        ({"Host": "NVR.example", "Origin": "https://nvr.example"}, 200),
        ({"Host": "other.example"}, 403),
        ({"Host": "localhost.other.example"}, 403),
        ({"Host": "localhost:1", "Origin": "http://localhost:2"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec_Fetch_Site": "cross-site", "Sec_Fetch_Dest": "image"}, 403),
        ({"Sec_Fetch_Site": "same-site"}, 403),
    ],
)
def test_foreign_hosts_and_origins_are_refused_even_with_the_token(server, headers, expected):
    assert status(server, **server.login, **headers) == expected


@pytest.mark.parametrize(
    ("headers", "is_allowed"),
    [
        ({"Origin": "https://dash.example"}, True),
        ({"Referer": "https://dash.example/wall?x"}, True),
        ({"Origin": "https://other.example", "Referer": "https://dash.example/"}, False),
        ({"Origin": "http://dash.example"}, False),
        ({"Origin": "https://dash.example:4430"}, False),
        ({"Referer": "https://dash.example.other.example/"}, False),
        ({"Referer": "https://dash.example@other.example/"}, False),
        ({}, False),
    ],
)
def test_an_allowed_origin_reaches_pictures_alone_and_needs_the_token(server, headers, is_allowed):
    foreign = headers | {"Sec-Fetch-Site": "cross-site"}
    with server.open("/cameras/gate/snapshot.jpg", headers=foreign | server.login) as answer:
        assert answer.status == (200 if is_allowed else 403)
        assert answer.headers["Access-Control-Allow-Origin"] == ("https://dash.example" if is_allowed else None)
        assert answer.headers["Content-Security-Policy"].endswith("dash.example" if is_allowed else "'none'")
    assert server.ask("/cameras/gate/snapshot.jpg", headers=foreign)[0] == (401 if is_allowed else 403)
    for method, path in (
        ("GET", "/"),
        ("GET", "/api/cameras"),
        ("PATCH", "/api/cameras/gate"),
        ("PUT", "/cameras/gate/"),
    ):
        assert server.ask(path, method, headers=foreign | server.login)[0] == 403


@pytest.mark.parametrize(
    "origin", ["*", "null", "dash.example", "https://dash.example/wall", "https://a:b@c", "ftp://a"]
)
def test_a_wrong_origin_is_an_error(no_token, origin):
    with pytest.raises(SettingsError, match="--allow-origin takes"):
        Access.checked("127.0.0.1", None, (), origins=[origin])


def test_a_link_may_lead_to_the_page(server):
    assert status(server, "/", **server.login, Sec_Fetch_Site="cross-site", Sec_Fetch_Dest="document") == 200


def test_a_malformed_request_is_not_logged(server):
    with socket.create_connection(("127.0.0.1", server.port)) as link:
        link.sendall(f"GET / HTTP/1.1\r\nAuthorization : Bearer {TOKEN}\r\n\r\n".encode())
        assert b" 400 " in link.recv(100)
    assert TOKEN not in server.log


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "nvr.example"])
def test_any_address_but_loopback_needs_a_token(no_token, tmp_path, host):
    with pytest.raises(SettingsError, match="needs a token"):
        Access.checked(host, None, ())
    (tmp_path / "token").write_text(f"{TOKEN}\r\n", "utf-16")
    access = Access.checked(host, tmp_path / "token", ())
    assert access.right_of(f"Bearer {TOKEN}") == "change"
    assert access.accepts_host("192.0.2.1:8080")
    assert not access.accepts_host("other.example")
    assert not access.accepts_host("")


def test_without_a_token_only_loopback_names_pass(no_token):
    access = Access.checked("127.0.0.1", None, ())
    hosts = ["localhost:80", "127.0.0.1", "[::1]:80", "192.0.2.1", "other.example", "127.0.0.1.other.example", ""]
    assert [access.accepts_host(host) for host in hosts] == [True] * 3 + [False] * 4


@pytest.mark.parametrize("content", [None, "", " \n", "two\nlines"])
def test_a_token_file_without_a_token_is_an_error(no_token, tmp_path, content):
    if content is not None:
        (tmp_path / "token").write_text(content)
    with pytest.raises(SettingsError, match="token"):
        Access.checked("127.0.0.1", tmp_path / "token", ())


@pytest.mark.parametrize("main", ["", "the-same-0123456789"])
def test_the_view_token_needs_another_beside_it(monkeypatch, main):
    monkeypatch.setenv("VIDEODEHAZE_TOKEN", main)
    monkeypatch.setenv("VIDEODEHAZE_VIEW_TOKEN", "the-same-0123456789")
    with pytest.raises(SettingsError, match="needs a different main token"):
        Access.checked("127.0.0.1", None, ())


@pytest.mark.parametrize(("length", "warnings"), [(15, 2), (16, 0)])
def test_a_short_token_is_warned_of(no_token, tmp_path, caplog, length, warnings):
    for letter in "xy":
        (tmp_path / letter).write_text(letter * length)
    Access.checked("127.0.0.1", tmp_path / "x", (), tmp_path / "y")
    assert caplog.text.count("IS SHORT ENOUGH TO GUESS") == warnings
    assert "xxx" not in caplog.text


def test_guessing_is_slowed_for_one_network_and_forgiven():
    now = [0.0]

    async def sleep(seconds):
        now[0] += seconds

    def wait_of(address, right=None):
        began = now[0]
        assert asyncio.run(throttle.judged(address, lambda: right)) == right
        return now[0] - began

    throttle = Throttle(lambda: now[0], sleep)
    assert [wait_of(f"2001:db8::{number}") for number in range(10)] == [0, 0, 0, 0, 0, 0.25, 0.5, 1, 2, 2]
    assert [wait_of("2001:db8:1::1"), wait_of("2001:db8::1", "view"), wait_of("2001:db8::1", "view")] == [0, 2, 0]
    now[0] += 601
    assert [wait_of("2001:db8::1") for _ in range(5)] == [0] * 5


def test_guessing_on_many_connections_gains_nothing():
    async def guess():
        throttle, tried = Throttle(lambda: 0, lambda _: asyncio.Event().wait()), []
        tasks = [asyncio.create_task(throttle.judged("192.0.2.1", lambda: tried.append(1))) for _ in range(100)]
        await asyncio.wait(tasks[-1:])
        return len(tried), sum(task.done() and isinstance(task.exception(), TooManyTriesError) for task in tasks)

    assert asyncio.run(guess()) == (5, 79)
