"""Kernels compile once, say so, and are never loaded stale."""

import os
import subprocess
import sys

import pytest

HELPER = "from videodehaze.jit import inline\n\n@inline\ndef step():\n    return {}\n"
PROGRAM = """
import logging
from helper import step
from videodehaze.jit import kernel

@kernel
def advance(x):
    return x + step()

logging.basicConfig(level=logging.INFO)
print(advance(1))
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "helper.py").write_text(HELPER.format(1))
    (tmp_path / "program.py").write_text(PROGRAM)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run():
        command = [sys.executable, "-B", tmp_path / "program.py"]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        return int(done.stdout), "compiling" in done.stderr

    return run


def test_a_kernel_is_cached_until_a_helper_in_another_file_changes(run, tmp_path):
    assert run() == (2, True)
    assert run() == (2, False)
    (tmp_path / "helper.py").write_text(HELPER.format(5))
    assert run() == (6, True)


def test_a_damaged_cache_is_compiled_again(run, tmp_path):
    run()
    (cached,) = (tmp_path / "cache").rglob("*.nbc")
    cached.write_bytes(cached.read_bytes()[:-100])
    assert run() == (2, True)
    assert run() == (2, False)
