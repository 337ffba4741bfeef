"""Run `serve` while cameras, clients, workers and the MQTT broker are killed at random, with reloads between.

Memory, threads and descriptors must stay flat, and every recording must play. It needs ffmpeg and mosquitto, and
uses loopback alone. The exit status is 1 if anything is wrong.
"""

import argparse
import json
import random
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import psutil
import yaml
from cameras import SAMPLE, encode, machine
from serve import running

SIZE, RATE = (320, 180), 10
NETWORK_CAMERAS = 3
PARTS = 5
# What the last part may exceed the second by. In the first, caches are still filling.
GROWTH = {"MB": 0.1, "threads": 0.15, "descriptors": 0.15}
QUIET = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


class Victim:
    """A process that is started again whenever it has ended."""

    def __init__(self, *command):
        self._command, self._process = list(map(str, command)), None
        self.revive()

    def revive(self):
        if self._process is None or self._process.poll() is not None:
            self._process = subprocess.Popen(self._command, **QUIET)

    def close(self):
        self._process.kill()
        self._process.wait()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def camera_file(ports, broker_port, chance):
    cameras = {f"net{index}": {"source": f"tcp://127.0.0.1:{port}"} for index, port in enumerate(ports)}
    cameras["sound"] = {"source": "sound.mkv", "outputs": ["recordings/%F/sound.mkv"], "keep_size": "20MB"}
    cameras["net0"]["strength"] = chance.choice([0.8, 1, 1.2])
    cameras["net1"]["timeout"] = chance.choice([5, 6])
    cameras["net2"] |= {"passthrough": True, "strength": chance.choice([0, 1])}  # A reload may make it switch.
    cameras[chance.choice(["passing", "fleeting"])] = {"source": "sound.mkv"}
    defaults = {"outputs": ["recordings/%F/${camera}.mp4"], "segment": 30}
    return yaml.safe_dump(
        {"defaults": defaults, "cameras": cameras, "mqtt": {"broker": f"mqtt://127.0.0.1:{broker_port}"}}
    )


def clients_of(server):
    def reader(*source):
        return Victim("ffmpeg", *source, "-c", "copy", "-f", "null", "-")

    rtsp, http = f"rtsp://127.0.0.1:{server.rtsp_port}", f"http://127.0.0.1:{server.port}/cameras"
    return [
        reader("-rtsp_transport", "tcp", "-i", f"{rtsp}/net0"),
        reader("-rtsp_transport", "udp", "-i", f"{rtsp}/sound"),
        reader("-i", f"{http}/sound/stream.ts"),
        reader("-i", f"{http}/net1/stream.ts"),
        reader("-i", f"{http}/net2/stream.mjpg"),
    ]


def usage(processes):
    figures = [(each.memory_info().rss / 1e6, each.num_threads(), each.num_fds()) for each in processes]
    return np.sum(figures, 0)


def torment(server, path, write_file, victims, seconds, chance):
    """Return what was done, and what the server and its workers used after each recovery."""
    done, samples, end = Counter(), [], time.monotonic() + seconds
    while time.monotonic() < end:
        [event] = chance.choices([*victims, "worker", "hung worker", "reload", "bad reload"], [6, 6, 3, 2, 0.5, 4, 1])
        done[event] += 1
        if event in victims:
            chance.choice(victims[event]).close()
        elif event.endswith("worker"):
            chance.choice(server.process.children()).send_signal(
                signal.SIGKILL if event == "worker" else signal.SIGSTOP
            )
        else:
            write_file() if event == "reload" else path.write_text("cameras: [")
            server.process.send_signal(signal.SIGHUP)
        time.sleep(chance.uniform(1, 4))
        await_recovery(server, victims)
        with suppress(psutil.Error):
            samples.append([usage([server.process]), usage(server.process.children())])
    return done, np.array(samples)


def await_recovery(server, victims):
    for _ in range(120):
        for group in victims.values():
            for victim in group:
                victim.revive()
        time.sleep(1)
        cameras = server.cameras()
        is_frozen = any(each.status() == psutil.STATUS_STOPPED for each in server.process.children())
        viewers = sum(each["viewers"] for each in cameras)
        if all(each["state"] == "online" for each in cameras) and viewers == len(victims["client"]) and not is_frozen:
            return
    sys.exit(f"the server has not recovered: {json.dumps(cameras)}\n{''.join(server.log[-30:])}")


def growths(samples):
    for index, who in enumerate(["server", "workers"]):
        medians = [np.median(part, 0) for part in np.array_split(samples[:, index], PARTS)]
        for column, (name, allowed) in enumerate(GROWTH.items()):
            print(f"{who}, {name}, median of each fifth:", *(f"{part[column]:.0f}" for part in medians))
            if medians[-1][column] > (1 + allowed) * medians[1][column]:
                yield f"the {name} of the {who} grew"


def unplayable(folder):
    recordings = [path for path in folder.rglob("*") if path.suffix in (".mp4", ".mkv")]
    print(f"{len(recordings)} recordings")
    for path in recordings:
        played = subprocess.run(["ffmpeg", "-i", path, "-an", "-f", "framecrc", "-"], capture_output=True, check=False)
        if played.returncode or b"\n0," not in played.stdout:
            yield f"{path.name} ({path.stat().st_size} bytes) does not play"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    chance = random.Random(options.seed)
    mosquitto = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        folder, ports, broker_port = Path(name), [free_port() for _ in range(NETWORK_CAMERAS)], free_port()
        path, clip = folder / "cameras.yaml", encode(SAMPLE, folder / "camera.mp4", SIZE, RATE)
        with_sound = ["-i", clip, "-f", "lavfi", "-i", "sine=r=8000", "-shortest", "-c:v", "copy", "-c:a", "pcm_alaw"]
        subprocess.run(["ffmpeg", *with_sound, folder / "sound.mkv"], check=True, **QUIET)
        (folder / "recordings").mkdir()

        def write_file():
            path.write_text(camera_file(ports, broker_port, chance))

        write_file()
        with running(path, "--workers", "2") as server, ExitStack() as ending:
            sender = Path(__file__).with_name("cameras.py")
            victims = {
                "camera": [Victim(sys.executable, sender, clip, 0, port) for port in ports],
                "client": clients_of(server),
                "broker": [Victim(mosquitto, "-p", broker_port)],
            }
            for victim in (victim for group in victims.values() for victim in group):
                ending.callback(victim.close)
            await_recovery(server, victims)
            done, samples = torment(server, path, write_file, victims, 60 * options.minutes, chance)
        print(f"{options.minutes:g} minutes:", ", ".join(f"{event} {count}" for event, count in sorted(done.items())))
        faults = [*growths(samples), *unplayable(folder / "recordings")]
    if "Traceback" in (log := "".join(server.log)):
        faults.append(f"the log holds a traceback:\n{log[log.index('Traceback') - 300 :][:3000]}")
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
