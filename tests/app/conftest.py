import shutil
import tempfile

import pytest

from tests.app.helpers import App, ffmpeg, small
from tests.browser import browser, chromium  # noqa: F401
from tests.live.fixtures import spawn  # noqa: F401
from tests.live.helpers import until
from tests.live.virtual import virtual_cameras  # noqa: F401
from videodehaze import Settings
from videodehaze.app import camera
from videodehaze.engine.precompile import warm_up


@pytest.fixture(scope="session")
def foggy(tmp_path_factory):
    return small("foggy.mp4", tmp_path_factory.mktemp("app") / "foggy.mp4")


@pytest.fixture
def named(foggy, tmp_path):
    """A copy in a folder of its own, where results can go."""
    (tmp_path / "videos").mkdir()
    return shutil.copy(foggy, tmp_path / "videos" / "foggy.mp4")


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """The system's folder for temporary files."""
    folder = tmp_path / "temporary"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.fixture
def photo(named):
    return ffmpeg("-i", named, "-frames:v", 1, named.with_name("photo.png"))


@pytest.fixture
def kept(tmp_path, monkeypatch):
    """The user's folder for downloads, to which the app saves results when it ends."""
    (tmp_path / "kept").mkdir()
    monkeypatch.setenv("XDG_DOWNLOAD_DIR", str(tmp_path / "kept"))
    return tmp_path / "kept"


@pytest.fixture
def downloads(browser, tmp_path):  # noqa: F811
    folder = tmp_path / "downloads"
    folder.mkdir()
    browser.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(folder)})
    return lambda pattern: until(lambda: next(folder.glob(pattern), None))


@pytest.fixture
def webcam(foggy, monkeypatch):
    source = f"lavfi:movie={foggy}:loop=0,setpts=N/(10*TB),realtime"
    monkeypatch.setattr(camera, "devices", lambda: {source: "<b>Webcam</b>", f"{source},hflip": "Mirror"})


@pytest.fixture
def start(temporary, kept, caplog):
    warm_up(Settings())  # A page's waits do not allow for the compiler.
    apps = []

    def start(*paths, port=0):
        apps.append(App(paths, port))
        return apps[-1]

    yield start
    for app in apps:
        app.stop()
    assert not list(temporary.glob("videodehaze-*"))
    assert not [record for record in caplog.get_records("call") if record.exc_info]
