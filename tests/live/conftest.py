import os
import subprocess

import pytest

from tests.live.fixtures import camera, clip, run_session, spawn, web  # noqa: F401
from tests.live.helpers import need


@pytest.fixture
def x_server(spawn):  # noqa: F811
    """A display of 1280 x 800; its name is `.display`."""
    need("Xvfb", "xdotool")
    server = spawn(
        "Xvfb",
        f":{os.getpid()}",  # The lowest free number could pass to another worker while a test still uses it.
        "-displayfd",
        1,
        "-screen",
        0,
        "1280x800x24",
        "-nolisten",
        "tcp",
        "-noreset",
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )
    server.display = f":{int(server.stdout.readline())}"
    server.environment = os.environ | {"DISPLAY": server.display}
    yield server
    server.terminate()  # So that it removes its socket.
    server.wait()
