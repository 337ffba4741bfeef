import logging
import signal
import sys
from types import SimpleNamespace

import pytest

from tests.live.fixtures import clip, spawn  # noqa: F401
from videodehaze.cli import main


@pytest.fixture
def typed(tmp_path, monkeypatch, capsys):
    """Run a command line in this process, in the test's folder. Not for one that starts `live` or `serve`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(logging.getLogger("videodehaze"), "handlers", [])
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def run(words):
        monkeypatch.setattr(sys, "argv", ["videodehaze", *(words.split() if isinstance(words, str) else words)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=ended.value.code, out=out, err=err)

    return run
