"""A back end for pyvirtualcam that keeps its frames, in place of a driver."""

import pytest
import pyvirtualcam


@pytest.fixture
def virtual_cameras(monkeypatch):
    """The cameras that have been opened. Each has `size`, `fps`, `frames` and `is_closed`."""
    opened = []

    class Backend:
        def __init__(self, *, width, height, fps, fourcc, device):
            assert fourcc.to_bytes(4, "little") == b"I420"
            self.size, self.fps, self.frames, self.is_closed = (width, height), fps, [], False
            opened.append(self)

        def send(self, frame):
            self.frames.append(frame.reshape(-1, self.size[0]).copy())

        def close(self):
            self.is_closed = True

        def device(self):
            return "Test Camera"

    monkeypatch.setattr(pyvirtualcam.camera, "BACKENDS", {})
    pyvirtualcam.register_backend("test", Backend)
    return opened
