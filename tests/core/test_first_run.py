"""With an empty cache, a child compiles the kernels, and a live source passes its frames on meanwhile."""

import os
import subprocess
import sys
from pathlib import Path

import cv2
import pytest

from .scenes import SAMPLES, still

SLOW = """
from videodehaze import Settings
from videodehaze.core.jit import kernel

@kernel
def who(x):
    return x + 1

class Warmup:
    settings = Settings()

    def run(self):
        who(1)
"""
COMPILE = """
from slow import Warmup, who
from videodehaze.engine import precompile as compiling
{}
warmup = Warmup()
print(compiling.load_cached(warmup))
compiling.load_or_compile(warmup)
print(compiling.load_cached(warmup), len(who.dispatcher.stats.cache_misses))
"""


@pytest.fixture
def cold(tmp_path):
    """Run Python with an empty cache, and return what it printed."""
    environment = {name: value for name, value in os.environ.items() if name != "VIDEODEHAZE_WAIT_FOR_KERNELS"}
    environment["NUMBA_CACHE_DIR"] = str(tmp_path / "cache")
    environment["PYTHONPATH"] = os.pathsep.join(map(str, [tmp_path, Path(__file__).parents[2]]))

    def run(*arguments):
        done = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    return run


def test_a_photo_needs_neither_opencv_nor_pytorch_and_turns_telemetry_off(tmp_path):
    cv2.imwrite(str(tmp_path / "in.png"), still("foggy", 320, 180))
    program = """
import os, sys, videodehaze
videodehaze.convert("in.png", "out.png")
print(sorted({"cv2", "torch", "onnx", "onnxruntime"} & set(sys.modules)), os.environ["ORT_DISABLE_TELEMETRY"])
"""
    environment = {name: value for name, value in os.environ.items() if name != "ORT_DISABLE_TELEMETRY"}
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.stdout == "['onnxruntime'] 1\n", done.stderr


def test_live_frames_flow_untouched_while_the_compiler_is_at_work(cold):
    program = f"""
import gc, itertools, numba, threading, videodehaze
from videodehaze.engine import precompile as compiling

compiling._run_in_children = lambda jobs: threading.Event().wait()  # It never finishes.
frames = list(itertools.islice(videodehaze.frames({str(SAMPLES / "foggy.mp4")!r}, always=True, loop=True), 4))
compiled = [it for it in gc.get_objects() if isinstance(it, numba.core.dispatcher.Dispatcher) and it.signatures]
print([frame.haze_level for frame in frames], compiled)
"""
    assert cold("-c", program).stdout == "[0.0, 0.0, 0.0, 0.0] []\n"


@pytest.mark.parametrize("method", ["auto", "gf"])
def test_a_warm_up_loads_all_that_a_stream_can_need(method):
    program = f"""
import gc, numba
from tests.core.scenes import clip
from videodehaze import Dehazer, Settings
from videodehaze.engine.precompile import warm_up
from videodehaze.engine.precompile import Warmup
from videodehaze.media.picture import Picture
from videodehaze.engine.processor import dehaze_picture

def loaded():
    return sum(len(it.signatures) for it in gc.get_objects() if isinstance(it, numba.core.dispatcher.Dispatcher))

settings = Settings(method={method!r})
warm_up(settings)
before, dehazer = loaded(), Dehazer(settings=settings)
changes = [{{}}, dict(strength=2, denoise=1), dict(brightness=-1, keep_distance=1)]
changes += dict(region=(0, 0, 0.5, 0.5)), dict(exclude=[(0, 0, 0.1, 0.1)])
for number, frame in enumerate(clip("foggy")[:20] + clip("clear")[:3]):
    dehazer.update(**changes[number // 5])
    dehaze_picture(dehazer, Picture.from_array(frame, number / 5).converted("yuv420p"))
Warmup.of(settings, None, True).run_from_the_end() if settings.method == "auto" else None
print(before > 5, loaded() - before)
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=SAMPLES.parent, capture_output=True, text=True)
    assert done.stdout == "True 0\n", done.stderr


@pytest.mark.parametrize(
    ("mishap", "last"),
    [("", "True 0"), ("import sys; sys.executable = '/no/such/python'", "True 1")],
    ids=["in a child", "here, if no child starts"],
)
def test_what_is_not_cached_is_compiled_once(cold, tmp_path, mishap, last):
    (tmp_path / "slow.py").write_text(SLOW)
    assert cold("-c", COMPILE.format(mishap)).stdout.splitlines() == ["False", last]
    assert cold("-c", COMPILE.format("")).stdout.splitlines() == ["True", "True 0"]


def test_the_server_leaves_the_kernels_to_its_workers(cold):
    program = "import sys, videodehaze.server.service; print(sorted({'numba', 'cv2'} & set(sys.modules)))"
    assert cold("-c", program).stdout == "[]\n"
