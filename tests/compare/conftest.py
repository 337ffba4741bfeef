import json
import logging
import sys
from dataclasses import dataclass

import pytest

from tests.methods.references import codes, hazy_scene
from videodehaze.cli import main
from videodehaze.core.opencv import cv2
from videodehaze.media.containers import container_for
from videodehaze.media.picture import Picture
from videodehaze.media.reader import DemuxedFrame
from videodehaze.media.stream_info import StreamInfo
from videodehaze.media.write.video_writer import VideoWriter
from videodehaze.settings import Settings


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def compare(tmp_path, monkeypatch, capsys):
    """Run the command in a folder that holds hazy.png and clear.png."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging.getLogger("videodehaze"), "handlers", [])
    write_pair(tmp_path / "hazy.png", tmp_path / "clear.png")

    def run(words, *more):
        monkeypatch.setattr(sys, "argv", ["videodehaze", "compare", *words.split(), *map(str, more)])
        with pytest.raises(SystemExit) as end:
            main()
        return Run(end.value.code or 0, *capsys.readouterr())

    return run


def write_pair(hazy, clear, seed=0, size=(90, 120)):
    for path, image in zip((hazy, clear), hazy_scene(*size, seed), strict=True):
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(cv2.imencode(path.suffix, codes(image))[1].tobytes())


def write_video(path, images):
    writer = VideoWriter(path, container_for(path.suffix), Settings(crf=0), StreamInfo())
    for number, image in enumerate(images):
        writer.write(DemuxedFrame(Picture.from_array(codes(image), number / 25)))
    writer.close()
