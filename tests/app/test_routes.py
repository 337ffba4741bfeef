"""Who may come in, and what bad input gets."""

import json
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
from types import SimpleNamespace
from urllib.parse import quote

import pytest

from tests.app.helpers import Client, ffmpeg
from tests.live.helpers import COMMAND, until
from videodehaze.app import routes, websocket
from videodehaze.app.looks import checked_look, presets
from videodehaze.settings.yaml_file import load_settings

ROUTES = [
    (route.method, re.sub(r"\{\w+:.*\}", "1", route.path)) for part in (routes, websocket) for route in part.routes
]


def stored(temporary):
    return [path for path in temporary.glob("videodehaze-app-*/*") if path.name != "lock"]


def test_every_route_needs_the_secret_and_its_own_host_and_origin(start, named):
    app = start(named)
    foreign = [{"Host": "other.example"}, {"Origin": "http://127.0.0.1:1"}, {"Sec-Fetch-Site": "cross-site"}]
    assert len(ROUTES) > 15
    for method, path in ROUTES:
        for prefix in "", app.prefix[:-2], app.prefix[:-1] + "x", "/%C3%A9":
            assert app.ask(prefix + path, method)[0] == 403
        for headers in foreign:
            assert app.ask(path[1:], method, headers=headers)[0] == 403
    assert app.ask("", headers={"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"})[0] == 200
    assert "default-src 'self'" in app.headers["Content-Security-Policy"]
    assert app.ask(app.prefix[:-1])[0] == 302
    assert start().prefix != app.prefix


def test_no_route_takes_a_path(start, named, foggy, temporary):
    app, order = start(named), {"look": {}, "purpose": "sharing"}
    for path in "page/..%2Frun.py", "page/run.py", f"files/{quote(str(foggy), safe='')}/thumbnail.jpg", "exports/1":
        assert app.ask(path)[0] == 404
    assert app.ask("exports", "POST", order | {"files": [str(foggy)]})[0] == 404
    assert app.ask("camera", "POST", {"source": str(foggy)}) == (400, {"error": "this machine has no such camera"})
    status, file = app.upload(foggy, "../../a\r\nb.mp4")
    assert (status, file["name"]) == (200, "a  b.mp4")
    assert [re.fullmatch(r"[0-9a-f]+\.mp4", path.name) is not None for path in stored(temporary)] == [True]
    assert [app.ask(f"files/{number}", "DELETE")[0] for number in (1, 2, 2)] == [200, 200, 404]
    assert named.exists() and len(stored(temporary)) == 1
    assert app.ask(f"room?bytes={10**17}")[0] == 507
    assert stored(temporary) == [] and app.ask("trash/2", "POST")[0] == 422, "what was closed makes way for what comes"


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"look": {"strength": 9}}, "from 0 to 2"),
        ({"look": {"codec": "gif"}}, "a look is"),
        ({"look": None}, "a look is"),
        ({"purpose": ["sharing"]}, "purpose must be one of"),
        ({"start": "soon"}, "start must be a time"),
        ({"at": 1, "start": 0}, "one frame or a part"),
        ({"files": []}, "files must list"),
    ],
)
def test_a_wrong_export_is_refused_with_its_cause(start, named, wrong, words):
    status, answer = start(named).ask("exports", "POST", {"files": [1], "look": {}, "purpose": "sharing"} | wrong)
    assert status == 400
    assert words in answer["error"]


@pytest.mark.parametrize(("content", "words"), [(b"", "is empty"), (b"some words" * 99, "not a video or image")])
def test_an_upload_that_is_no_video_is_refused_and_removed(start, temporary, content, words):
    status, answer = start().ask("files?name=a.mp4", "POST", content)
    assert status == 422
    assert words in answer["error"]
    assert stored(temporary) == []


def test_an_upload_is_streamed_and_is_refused_at_once_if_it_will_not_fit(start, temporary, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10**9))
    app = start()

    def begin(length):
        connection = socket.create_connection(("127.0.0.1", app.port), timeout=60)
        connection.sendall(
            f"POST {app.prefix}files HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n".encode()
        )
        return connection

    with begin(10**9) as connection:
        assert b" 507 " in connection.recv(100)
    with begin(10**8) as connection:
        connection.sendall(bytes(10**6))
        until(lambda: [path for path in stored(temporary) if path.stat().st_size > 900_000])
    until(lambda: not stored(temporary))


def test_each_preset_survives_saving_and_loading(start, tmp_path):
    app, path = start(), tmp_path / "look.yaml"
    offered = app.ask("options")[1]["presets"]
    assert [preset["name"] for preset in offered] == ["standard", "gentle", "surveillance", "published"]
    for sent, preset in zip(offered, presets(), strict=True):
        path.write_bytes(app.ask(f"look.yaml?look={quote(json.dumps(sent['look']))}")[1])
        assert load_settings(path) == checked_look(preset.look)
        assert app.ask("looks", "POST", path.read_bytes()) == (200, {"look": sent["look"], "leftOut": []})
    assert app.ask("looks", "POST", b"crf: 20\nwarmth: 1")[1] == {"look": {"warmth": 1}, "leftOut": ["crf"]}
    assert app.ask("looks", "POST", b"warmth: 2")[1] == {"error": "warmth must be a number from -1 to 1, not 2"}


def test_the_command_line_makes_what_the_export_makes(start, foggy, tmp_path):
    photo = ffmpeg("-i", foggy, "-frames:v", 1, "-update", 1, tmp_path / "it's 100%d $HOME.png")
    look = {"strength": 1.5, "always": True, "warmth": -0.5, "region": [0.1, 0, 0.5, 1]}
    app, order = start(photo), {"files": [1], "look": look, "purpose": "lossless"}
    program, *arguments = shlex.split(app.ask("command", "POST", order)[1])
    assert program == "videodehaze"
    subprocess.run([*COMMAND, *arguments], check=True, capture_output=True)
    app.ask("exports", "POST", order)
    _, exported = until(lambda: (answer := app.ask("exports/1"))[0] == 200 and answer)
    assert app.headers["Content-Disposition"].endswith("''it%27s%20100%25d%20%24HOME-dehazed-2.png")
    assert exported == photo.with_name(f"{photo.stem}-dehazed.png").read_bytes()


def test_the_command_opens_a_browser_and_a_folder_without_its_results(spawn, named, temporary, tmp_path):
    opener = tmp_path / "opener.py"
    opener.write_text(f"import sys; open({str(tmp_path / 'opened')!r}, 'w').write(sys.argv[1])")
    env = os.environ | {"TMPDIR": str(temporary), "BROWSER": f"{sys.executable} {opener} %s"}
    for name in "foggy-dehazed.mp4", "foggy-dehazed-from-1s-2.mp4":
        shutil.copy(named, named.with_name(name))
    process = spawn(*COMMAND, "app", named.parent, stdout=subprocess.PIPE, text=True, env=env)
    client = Client(process.stdout.readline().strip())
    assert client.url.startswith("http://127.0.0.1:")
    assert [client.ask(f"files/{number}/thumbnail.jpg")[0] for number in (1, 2)] == [200, 404]
    assert stored(temporary) == [], "a file that was named is not copied"
    until(lambda: (tmp_path / "opened").exists() and (tmp_path / "opened").read_text() == client.url)
    client.upload(named)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    assert "Traceback" not in process.stderr.read()
    assert not list(temporary.glob("videodehaze-*"))


def test_a_missing_file_is_named(spawn):
    process = spawn(*COMMAND, "app", "--no-browser", "nonesuch.mp4", text=True)
    assert (process.wait(), process.stderr.read()) == (1, "error: nonesuch.mp4: no such file or folder\n")
