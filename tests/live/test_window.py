import ctypes
import ctypes.util
import os
import subprocess
import sys
from collections import deque
from contextlib import contextmanager, suppress
from ctypes import c_long
from types import SimpleNamespace

import av
import cv2
import numpy as np
import psutil
import pytest

from tests.live.helpers import COMMAND, probe, until, write_clip
from videodehaze.live.window import viewer as viewer_module

WIDTH, HEIGHT = 640, 384
CLIENT_MESSAGE, STRUCTURE_NOTIFY = 33, 1 << 17
# The command, which also tells on standard output of each key or click that it has handled, and of each drawing.
TELLING = """
from videodehaze.cli import main
from videodehaze.live.window.controls import Compositor, Window
def telling(method):
    return lambda *given: (method(*given), print(method.__name__, flush=True))[0]
Window._on_key, Window._on_drag, Compositor.draw = map(telling, [Window._on_key, Window._on_drag, Compositor.draw])
main()
"""


class Desktop:
    def __init__(self, server):
        self.server = server

    def xdotool(self, *arguments):
        run = subprocess.run(
            ["xdotool", *map(str, arguments)], env=self.server.environment, capture_output=True, text=True, check=False
        )
        return run.stdout.strip()

    def find_window(self):
        self.window = until(lambda: self.xdotool("search", "--onlyvisible", "--name", "^videodehaze - "))
        until(lambda: self.geometry()[2:] == (WIDTH, HEIGHT))
        self.xdotool("windowmove", "--sync", self.window, 0, 0, "windowfocus", "--sync", self.window)

    def geometry(self):
        found = dict(line.split("=") for line in self.xdotool("getwindowgeometry", "--shell", self.window).split())
        return tuple(int(found[name]) for name in ("X", "Y", "WIDTH", "HEIGHT"))

    def look(self, rows=np.s_[60:160]):
        """Return the window's pixels; by default a strip that no overlay covers."""
        options = {"video_size": f"{WIDTH}x{HEIGHT}", "draw_mouse": "0", "probesize": "32"}
        with av.open(self.server.display, format="x11grab", options=options) as screen:
            return next(screen.decode()).to_ndarray(format="bgr24")[rows].astype(float)

    def act(self, handler, *actions):
        """Return once the window has handled it and shows the result. OpenCV keeps only the last of two quick keys."""
        self.xdotool(*actions)
        for word in handler, b"draw", b"draw", b"draw":  # A drawing begins only when the one before is on screen.
            assert any(word in line for line in self.process.stdout)

    def press(self, *keys):
        for key in keys:
            self.act(b"_on_key", "key", key)

    def drag(self, start, end):
        self.act(b"_on_drag", "mousemove", *start, "mousedown", 1)
        self.act(b"_on_drag", "mousemove", *end)
        self.xdotool("mouseup", 1)

    @contextmanager
    def as_window_manager(self):
        xlib = ctypes.CDLL(ctypes.util.find_library("X11"))
        xlib.XOpenDisplay.restype = xlib.XInternAtom.restype = xlib.XDefaultRootWindow.restype = c_long
        display = c_long(xlib.XOpenDisplay(self.server.display.encode()))
        yield xlib, display
        xlib.XCloseDisplay(display)

    def click_close_button(self):
        with self.as_window_manager() as (xlib, display):
            atoms = [xlib.XInternAtom(display, name, 0) for name in (b"WM_PROTOCOLS", b"WM_DELETE_WINDOW")]
            event = (c_long * 24)(CLIENT_MESSAGE, 0, 1, display.value, int(self.window), atoms[0], 32, atoms[1])
            xlib.XSendEvent(display, c_long(int(self.window)), 0, c_long(0), event)

    def expect_full_screen_after(self, key):
        with self.as_window_manager() as (xlib, display):
            xlib.XSelectInput(display, c_long(xlib.XDefaultRootWindow(display)), c_long(STRUCTURE_NOTIFY))
            wanted, event = xlib.XInternAtom(display, b"_NET_WM_STATE_FULLSCREEN", 0), (c_long * 24)()
            xlib.XSync(display, False)
            self.xdotool("key", key)
            until(lambda: xlib.XCheckTypedEvent(display, CLIENT_MESSAGE, event) and event[7:9] == [1, wanted], 30)


@pytest.fixture
def desktop(x_server):
    if "GUI: NONE" in " ".join(cv2.getBuildInformation().split()):
        pytest.skip("needs opencv-python, not the headless build")
    return Desktop(x_server)


@pytest.fixture
def open_window(desktop, spawn, tmp_path):
    def start(*arguments, moving=False, command=(sys.executable, "-c", TELLING)):
        clip = write_clip(tmp_path / "foggy.mp4", size=(WIDTH, HEIGHT), moving=moving)
        options = {"env": desktop.server.environment, "stdout": subprocess.PIPE}
        desktop.process = process = spawn(*command, "live", clip, "--loop", *arguments, **options)
        desktop.find_window()

        def is_shown():
            # `look` reads the screen's corner, and without a window manager the toolkit may place the window anew.
            if desktop.geometry()[:2] != (0, 0):
                desktop.xdotool("windowmove", desktop.window, 0, 0)
            return desktop.look().mean() > 80

        until(is_shown)
        return process

    return start


def gain(image):
    """Return how much more contrast the picture has right of the middle than left of it."""
    return image[:, 340:600].std() / image[:, 40:300].std()


def test_the_divider_and_the_slider_can_be_dragged(desktop, open_window):
    process = open_window("--method", "gf")
    until(lambda: gain(desktop.look()) > 1.2)
    hazy = desktop.look()[:, 40:300].std()
    desktop.drag((320, 190), (10, 190))
    until(lambda: desktop.look()[:, 40:300].std() > 1.2 * hazy)
    desktop.drag((190, HEIGHT - 13), (20, HEIGHT - 13))
    until(lambda: desktop.look()[:, 40:300].std() < 1.03 * hazy)
    desktop.xdotool("key", "q")
    assert process.wait(30) == 0


def test_keys(desktop, open_window, tmp_path):
    process = open_window("--method", "gf", moving=True)

    def differs(before):
        return np.abs(desktop.look() - before).mean() > 2

    first = desktop.look()
    until(lambda: differs(first))
    desktop.press("space")
    paused = desktop.look()
    desktop.press("h")
    until(lambda: differs(paused))
    desktop.press("h")
    until(lambda: not differs(paused))
    desktop.press("n")
    until(lambda: b"method: dcp" in process.stderr.readline())
    until(lambda: differs(paused))  # The paused frame is dehazed again.
    desktop.press("m", "m")
    until(lambda: b"method: gf" in process.stderr.readline())
    until(lambda: b"method: wgif" in process.stderr.readline())
    desktop.press("s")
    until(lambda: b"saved" in process.stderr.readline())
    assert [cv2.imread(str(path)).shape for path in tmp_path.glob("videodehaze-*.png")] == [(HEIGHT, WIDTH, 3)]
    desktop.press("v", "v")
    until(lambda: np.ptp(desktop.look(), axis=2).mean() < 3)  # A grey map.
    desktop.expect_full_screen_after("f")
    desktop.xdotool("key", "q")
    assert process.wait(30) == 0


def test_closing_it_finishes_the_recording_whatever_the_host_imported(desktop, open_window, tmp_path):
    host = tmp_path / "host.py"
    host.write_text("import av, cv2\nopen('runs', 'a').write('run')\nfrom videodehaze.cli import main\nmain()\n")
    process = open_window("--show", "-o", "a.mp4", command=[sys.executable, host])
    [viewer] = psutil.Process(process.pid).children()
    assert not any("/av.libs/" in region.path for region in viewer.memory_maps())
    desktop.click_close_button()
    assert process.wait(30) == 0
    assert not viewer.is_running()
    assert (tmp_path / "runs").read_text() == "run"
    assert probe(tmp_path / "a.mp4")[0] == {(WIDTH, HEIGHT)}


def test_a_frozen_window_holds_back_neither_the_recording_nor_the_end(open_window, tmp_path):
    process = open_window("--show", "-o", "a.ts")
    [viewer] = psutil.Process(process.pid).children()
    viewer.suspend()
    before = len(probe(tmp_path / "a.ts")[1])
    until(lambda: len(probe(tmp_path / "a.ts")[1]) > before + 25)
    process.terminate()
    assert process.wait(20) == 0
    assert not viewer.is_running()


def test_the_title_hides_the_password_and_the_window_ends_with_its_parent(desktop, spawn, camera):
    camera.start(size=(WIDTH, HEIGHT), login=("ann", "hush"))
    process = spawn(*COMMAND, "live", camera.url("ann:hush"), env=desktop.server.environment)
    desktop.find_window()
    assert desktop.xdotool("getwindowname", desktop.window) == f"videodehaze - {camera.url('ann:***')}"
    process.kill()
    until(lambda: not desktop.xdotool("search", "--name", "^videodehaze - "))


def test_a_display_that_has_gone_gets_one_line(desktop, spawn, clip):
    desktop.server.terminate()
    desktop.server.wait()
    process = spawn(*COMMAND, "live", clip, env=os.environ | {"DISPLAY": f"unix{desktop.server.display}"})
    message = process.communicate(timeout=60)[1].decode()
    assert (process.returncode, message.count("\n")) == (1, 1)
    assert "use -o" in message


@pytest.mark.parametrize(("platform", "polls"), [("darwin", 4), ("linux", 2)])
def test_minimising_on_macos_is_not_closing(monkeypatch, platform, polls):
    """OpenCV reports a minimised window there as it reports a closed one elsewhere."""
    answers, asked = [1, 0, 0, 1], []

    def visibility(*_):
        if len(asked) == len(answers):
            raise EOFError
        asked.append(answers[len(asked)])
        return asked[-1]

    toolkit = SimpleNamespace(waitKey=lambda _: -1, getWindowProperty=visibility, WND_PROP_VISIBLE=4)
    monkeypatch.setattr(viewer_module, "cv2", toolkit)
    monkeypatch.setattr(viewer_module, "sys", SimpleNamespace(platform=platform))
    with suppress(EOFError):
        viewer_module._show(deque())
    assert len(asked) == polls
