"""The systemd unit, with the camera file of the manual."""

import configparser
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import yaml

from tests.live.helpers import COMMAND, need, probe, until

ROOT = Path(__file__).parents[2]
UNIT = ROOT / "configs" / "videodehaze.service"


def test_systemd_has_no_complaint(tmp_path):
    need("systemd-analyze")
    (tmp_path / UNIT.name).write_text(UNIT.read_text().replace("/opt/videodehaze/bin/videodehaze", sys.executable))
    done = subprocess.run(
        ["systemd-analyze", "verify", "--man=no", tmp_path / UNIT.name], capture_output=True, text=True
    )
    assert (done.returncode, re.findall(".*videodehaze.*", done.stdout + done.stderr)) == (0, [])


def test_its_command_records_and_remembers_with_a_read_only_etc(serve, clip, tmp_path):
    need("setpriv")
    unit = configparser.ConfigParser(interpolation=None)
    unit.read(UNIT)
    service = unit["Service"]
    assert (service["SupplementaryGroups"], service["User"], service.get("DynamicUser")) == (
        "video",
        "videodehaze",
        None,
    )
    _, _, path, *flags = shlex.split(re.sub(" /(?=etc|var)", f" {tmp_path}/", service["ExecStart"]))
    path, data = Path(path), tmp_path / "var" / "lib" / service["StateDirectory"]
    data.mkdir(parents=True)
    path.parent.mkdir(parents=True)
    manual = (ROOT / "docs" / "serve.md").read_text()
    content = yaml.safe_load(re.search(r"```yaml\n(defaults:.*?)```", manual, re.S)[1])
    for camera in content["cameras"].values():
        camera["source"] = str(clip)
    path.write_text(yaml.safe_dump(content))
    path.parent.chmod(0o555)
    # Root ignores permission bits, unless it gives up the capability to.
    prefix = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] * (os.geteuid() == 0)
    assert subprocess.run([*prefix, "touch", path.with_name("probe")], capture_output=True).returncode
    token = {"VIDEODEHAZE_TOKEN": "0123456789abcdef"}
    server = serve(path, *flags, "--host", "127.0.0.1", command=[*prefix, *COMMAND], env=token)
    until(lambda: sum(file.stat().st_size > 5000 for file in data.glob("2*/*.mp4")) == len(content["cameras"]))
    assert server.patch("gate", strength=0.5)[0] == 200
    server.process.terminate()
    assert server.process.wait(60) == 0
    assert all(probe(file)[1] for file in data.glob("2*/*.mp4"))
    assert (data / "cameras.state.json").exists()
    assert not re.search("warning|error", server.log)
