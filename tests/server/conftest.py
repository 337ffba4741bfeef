import pytest

from tests.browser import browser, chromium  # noqa: F401
from tests.live.fixtures import camera, clip, spawn, web  # noqa: F401
from tests.server.helpers import Server


@pytest.fixture
def serve(tmp_path):
    servers = []

    def start(cameras, *arguments, **options):
        servers.append(Server(tmp_path, cameras, *arguments, **options))
        return servers[-1]

    yield start
    for server in servers:
        server.kill()
