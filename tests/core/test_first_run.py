"""With an empty cache, a photo and a live source do not wait for the compiler."""

import os
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest

from videodehaze import Dehazer, dehaze

from .scenes import SAMPLES, clip, still, to_planes

SLOW = """
from videodehaze.jit import kernel, stands_in_for

@kernel
def who(x):
    return x + 1

stands_in_for(who)(lambda x: -1)
"""
CHANGE_OVER = """
import threading
from slow import who
from videodehaze.jit import standing_in
from videodehaze import compiling
{}
with standing_in() as missing:
    print(who(1), len(missing))
    with compiling._one_child:
        compiling.compile_in_background(missing)
        print(who(1))
for thread in threading.enumerate():
    if thread.name == "videodehaze-compile":
        thread.join()
print(who(1), len(who.dispatcher.stats.cache_misses), len(who.dispatcher.stats.cache_hits))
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


def assert_alike(one, other):
    difference = np.abs(one.astype(float) - other)
    assert difference.mean() < 0.3
    assert np.mean(difference > 2) < 1e-3


def test_one_photo_is_converted_without_compiling_or_opencv(cold, tmp_path):
    source, target, foggy = tmp_path / "in.png", tmp_path / "out.png", still("foggy", 320, 180)
    cv2.imwrite(str(source), foggy)
    said = cold("-X", "importtime", "-m", "videodehaze", "convert", source, "-o", target, "--strength", "2").stderr
    assert "compiling kernels" not in said
    assert " cv2" not in said
    assert not list(tmp_path.rglob("*.nbc"))
    assert_alike(cv2.imread(str(target)), dehaze(foggy, strength=2))


def test_live_frames_flow_while_the_compiler_is_at_work(cold):
    program = f"""
import gc, itertools, numba, videodehaze
from videodehaze import compiling

compiling._compile = lambda jobs: None  # It never finishes.
frames = list(itertools.islice(videodehaze.frames({str(SAMPLES / "foggy.mp4")!r}, strength=2, loop=True), 4))
compiled = [it for it in gc.get_objects() if isinstance(it, numba.core.dispatcher.Dispatcher) and it.signatures]
print(len(frames), compiled)
"""
    assert cold("-c", program).stdout == "4 []\n"


def test_a_video_waits_for_a_child_to_compile_all_that_it_needs(cold, tmp_path):
    program = f"""
import videodehaze
from videodehaze.conversion import run

def note(missing):
    print(*sorted(job.kernel.__name__ for job in missing))
    raise SystemExit

run.compile_and_wait = note
videodehaze.convert({str(SAMPLES / "clear.mp4")!r}, {str(tmp_path / "out.mp4")!r})
"""
    assert {"convolve", "fit_grade", "follow_background", "grade_yuv"} < set(cold("-c", program).stdout.split())
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.parametrize(
    ("mishap", "last"),
    [("", "2 0 1"), ("import sys; sys.executable = '/no/such/python'", "2 1 0")],
    ids=["in a child", "here, if no child starts"],
)
def test_a_kernel_takes_over_from_its_stand_in_once_it_is_compiled(cold, tmp_path, mishap, last):
    (tmp_path / "slow.py").write_text(SLOW)
    assert cold("-c", CHANGE_OVER.format(mishap)).stdout.splitlines() == ["-1 1", "-1", last]
    assert cold("-c", CHANGE_OVER.format("")).stdout.splitlines() == ["2 0", "2", "2 0 1"]


@pytest.mark.parametrize("kind", ["yuv", "bgr", "grey"])
def test_the_change_over_cannot_be_seen(stand_ins, kind):
    steady, changing = Dehazer(strength=2), Dehazer(strength=2)
    for number, frame in enumerate(clip("foggy")[:10]):
        frame = np.pad(frame, [(20,), (0,), (0,)])  # Bars...
        frame[100:160, 200:300] = 90  # ...and a mask.
        results = []
        for dehazer in steady, changing:
            stand_ins(dehazer is changing and number < 7)
            if kind == "yuv":
                results.append(dehazer.process_yuv(*to_planes(frame), number / 10))
            else:
                results.append([dehazer.process(frame if kind == "bgr" else frame[..., 1], number / 10)])
        for one, other in zip(*results, strict=True):
            assert_alike(one, other)
