"""Run each command once, as a user would. `lowest.py` and `windows.py` start this; it also runs on Windows itself.

python tests/installs/checks.py [CHECK ...]
"""

import asyncio
import contextlib
import io
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import traceback
from pathlib import Path

import aiohttp
import av
import numpy as np
import psutil
from PIL import Image

SAMPLE = Path(__file__).resolve().parents[2] / "sample_videos/foggy.mp4"
COMMAND = [sys.executable, "-P", "-m", "videodehaze"]
PATIENCE = 900  # Seconds. The first commands compile their kernels.


def run(*words, given=b""):
    waiting = os.environ | {"VIDEODEHAZE_WAIT_FOR_KERNELS": "1"}  # Or `live` would record the haze while it compiles.
    done = subprocess.run([*COMMAND, *words], input=given, capture_output=True, timeout=PATIENCE, env=waiting)
    assert done.returncode == 0, f"status {done.returncode}: {done.stderr.decode(errors='replace')}"
    return done.stdout


@contextlib.contextmanager
def serving(*words):
    """Yield the address that a command prints. When it is killed, its children must end by themselves."""
    with subprocess.Popen(
        [*COMMAND, *words], stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        try:
            said = ""
            while not (address := re.search(r"http://\S+/", said)):
                line = process.stdout.readline().decode(errors="replace")
                assert line, said
                said += line
            yield address[0]
        finally:
            children = psutil.Process(process.pid).children(recursive=True)
            process.kill()
            _, alive = psutil.wait_procs(children, timeout=60)
            for child in alive:
                child.kill()
            said += process.stdout.read().decode(errors="replace")
            assert not alive, "children were left behind"
            assert "Traceback" not in said, said


def fog(size):
    with av.open(SAMPLE) as file:
        return next(file.decode(video=0)).to_ndarray(format="rgb24", width=size[0], height=size[1])


def film(name, seconds, rate=10, size=(320, 180)):
    picture = fog(size)
    with av.open(name, "w") as file:
        video = file.add_stream("libx264", rate, {"preset": "ultrafast", "g": "10"}, width=size[0], height=size[1])
        for _ in range(seconds * rate):
            file.mux(video.encode(av.VideoFrame.from_ndarray(picture, format="rgb24")))
        file.mux(video.encode())
    return name


def frames(name):
    with av.open(name) as file:
        return [frame.to_ndarray(format="rgb24") for frame in file.decode(video=0)]


def is_dehazed(image):
    return np.abs(np.asarray(image, float) - fog(np.shape(image)[1::-1])).mean() > 5


def texts():
    for command in "", "app", "compare", "config", "convert", "live", "scan", "serve":
        assert b"Usage: " in run(*command.split(), "--help")
    assert b"strength" in run("config")


def short_video():
    run("convert", film("short.mp4", 2), "-o", "out.mp4")
    result = frames("out.mp4")
    assert len(result) == 20
    assert is_dehazed(result[-1])


def photo():
    Image.fromarray(fog((320, 180))).save("Nebel über 山.jpg")
    run("convert", "Nebel über 山.jpg", "-o", "klar 山.png")
    with Image.open("klar 山.png") as result:
        assert is_dehazed(result)


def long_video():
    """It is cut into pieces, which child processes make."""
    run("convert", film("long.mp4", 100, rate=2, size=(160, 90)), "-o", "out.mp4", "--always")
    result = frames("out.mp4")
    assert len(result) == 200
    assert is_dehazed(result[-1])
    assert sorted(path.name for path in Path().iterdir()) == ["long.mp4", "out.mp4"]


def pipes():
    Path("out.mkv").write_bytes(run("convert", "-", "-o", "-", given=Path(film("in.ts", 2)).read_bytes()))
    assert len(frames("out.mkv")) == 20


def folder():
    Path("in/day").mkdir(parents=True)
    shutil.copy(film("in/a.mp4", 1), "in/day/b.mp4")
    assert json.loads(run("convert", "in", "-o", "out", "--jobs", "2", "--json"))["done"] == 2
    assert len(frames("out/day/b.mp4")) == 10


def live():
    run("live", film("in.mp4", 2), "--loop", "--duration", "4", "-o", "out.mp4")
    result = frames("out.mp4")
    assert len(result) > 10
    assert is_dehazed(result[-1])


def scan():
    run("scan", film("in.mp4", 4), "-o", "levels.csv")
    heading, *rows = Path("levels.csv").read_text("utf-8-sig").splitlines()
    assert (heading, len(rows)) == ("file,seconds,haze_level,hazy", 4)
    assert float(rows[-1].split(",")[2]) > 0.1


def compare():
    Image.fromarray(fog((320, 180))).save("山.png")
    assert b"--method gf" in run("compare", "山.png", "--methods", "gf,dcp", "-o", "report.html", "-o", "sheet.png")


def serve():
    async def watch(address):
        async with aiohttp.ClientSession(address, raise_for_status=True) as session:
            while not (await (await session.get("/api/cameras/gate")).json())["frames"]:
                await asyncio.sleep(1)
            while not is_dehazed(
                Image.open(io.BytesIO(await (await session.get("/cameras/gate/snapshot.jpg")).read()))
            ):
                await asyncio.sleep(1)
            stream = await session.get("/cameras/gate/stream.ts")
            Path("stream.ts").write_bytes(await stream.content.readexactly(188 * 200))

    Path("cameras.yaml").write_text(f"cameras:\n  gate:\n    source: {film('in.mp4', 2)}\n")
    with serving("serve", "cameras.yaml", "--port", "0", "--rtsp-port", "0") as address:
        asyncio.run(asyncio.wait_for(watch(address), PATIENCE))
    assert frames("stream.ts")


def app():
    async def preview_and_export(address):
        async with (
            aiohttp.ClientSession(raise_for_status=True) as session,
            session.ws_connect(f"{address}link") as link,
        ):
            assert "<html" in await (await session.get(address)).text()
            (file,) = (await link.receive_json())["files"]
            wish = {"number": 1, "source": file["id"], "seek": 1, "time": 1, "playing": False, "before": False}
            await link.send_json(wish | {"look": {}})
            await session.post(f"{address}exports", json={"files": [file["id"]], "purpose": "sharing", "look": {}})
            has_preview, exports = False, []
            while not (has_preview and exports and exports[0]["state"] == "done"):
                message = (await link.receive()).data
                if isinstance(message, str):
                    exports = json.loads(message).get("exports", exports)
                    assert not (exports and exports[0]["problem"]), exports
                else:
                    facts = json.loads(message[4 : 4 + int.from_bytes(message[:4])])
                    assert facts["kind"] != "problem", facts
                    has_preview |= "after" in facts["images"]
                    await link.send_str("drawn")

    with serving("app", film("in.mp4", 2), "--no-browser") as address:
        asyncio.run(asyncio.wait_for(preview_and_export(address), PATIENCE))
    result = frames("in-dehazed.mp4")
    assert len(result) == 20
    assert is_dehazed(result[-1])


CHECKS = {
    each.__name__: each
    for each in (texts, short_video, photo, long_video, pipes, folder, live, scan, compare, serve, app)
}


def main():
    if unknown := set(sys.argv[1:]) - CHECKS.keys():
        sys.exit(f"no such check: {', '.join(unknown)}; there are {', '.join(CHECKS)}")
    failed = False
    for name in sys.argv[1:] or CHECKS:
        began = time.monotonic()
        try:
            with tempfile.TemporaryDirectory() as place, contextlib.chdir(place):
                CHECKS[name]()
        except Exception:
            failed = True
            print(f"FAILED {name}\n{traceback.format_exc()}", flush=True)
        else:
            print(f"ok     {name} ({time.monotonic() - began:.0f} s)", flush=True)
    sys.exit(failed)


if __name__ == "__main__":
    sys.stdout.reconfigure(errors="backslashreplace")
    main()
