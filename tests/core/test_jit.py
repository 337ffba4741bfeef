"""Kernels compile once, say so, are never loaded stale, and leak nothing."""

import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numba.core.caching import NullCache

from videodehaze.core import color
from videodehaze.core.controls import steer
from videodehaze.core.jit import kernel, sources
from videodehaze.core.kernels import levels

ROOT = Path(__file__).parents[2]
HELPER = "from videodehaze.core.jit import inline\n\n@inline\ndef step():\n    return {}\n"
PROGRAM = """
import logging
import sys

import numba

if "--unknown" in sys.argv:
    numba.version_info = numba.version_info._replace(short=(0, 99))
    # Importing them fails.
    sys.modules["videodehaze.core.jit.cache"] = sys.modules["videodehaze.core.jit.linking"] = None

from helper import step
from videodehaze.core.jit import kernel

@kernel
def advance(x):
    return x + step()

logging.basicConfig(level=logging.INFO)
print(advance(1))
if "--count" in sys.argv:
    with open(f"{sys.path[0]}/compiled.txt", "a") as file:
        file.write("1" * len(advance.dispatcher.stats.cache_misses))
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "helper.py").write_text(HELPER.format(1))
    (tmp_path / "program.py").write_text(PROGRAM)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run(*flags):
        command = [sys.executable, "-B", tmp_path / "program.py", *flags]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        return int(done.stdout), "compiling" in done.stderr

    return run


def test_a_kernel_is_cached_until_a_helper_in_another_file_changes(run, tmp_path):
    assert run() == (2, True)
    assert run() == (2, False)
    (tmp_path / "helper.py").write_text(HELPER.format(5))
    assert run() == (6, True)


def test_of_processes_that_start_together_one_compiles_and_no_lock_stays(run, tmp_path):
    with ThreadPoolExecutor() as pool:
        assert [answer for answer, _ in pool.map(lambda _: run("--count"), range(3))] == [2] * 3
    assert (tmp_path / "compiled.txt").read_text() == "1"
    assert [path.suffix for path in (tmp_path / "cache").rglob("*.*")] == [".nbc"]


def test_a_kernel_is_stale_once_a_constant_that_it_imports_by_name_changes(monkeypatch):
    read = sources._read

    def stamp_with_an_edit_to(module):
        monkeypatch.setattr(sources, "_read", lambda path: (b"", []) if path == module.__file__ else read(path))
        return sources.stamp(levels.to_levels.py_func)

    before = sources.stamp(levels.to_levels.py_func)
    assert stamp_with_an_edit_to(color) != before
    assert stamp_with_an_edit_to(sources) == before


def test_an_unknown_numba_is_used_through_its_public_interface(run, tmp_path):
    assert run("--unknown")[0] == 2
    (cached,) = (tmp_path / "cache").rglob("*.nbc")
    written = cached.stat().st_mtime_ns
    assert run("--unknown")[0] == 2
    assert cached.stat().st_mtime_ns == written
    (tmp_path / "helper.py").write_text(HELPER.format(5))
    assert run("--unknown")[0] == 6


def test_a_damaged_cache_is_compiled_again(run, tmp_path):
    run()
    (cached,) = (tmp_path / "cache").rglob("*.nbc")
    cached.write_bytes(cached.read_bytes()[:-100])
    assert run() == (2, True)
    assert run() == (2, False)


def test_loops_over_a_grid_vectorise():
    """With a signed index they give the same result, in several times the time."""
    fresh = kernel(steer.py_func).dispatcher
    fresh._cache = NullCache()
    fresh(*(np.zeros(shape, np.float32) for shape in ((9, 9), (3, 9, 9), (1, 3, 3), 9, 9)), 1.0, 1.0)
    (code,) = fresh.inspect_llvm().values()
    assert re.search(r"fdiv [\w ]*<\d+ x float>", code)


def test_kernels_free_all_that_they_allocate():
    """An `inline` helper counts no references, so an array that it got from a kernel would stay for ever."""
    program = """
from numba.core.runtime import _nrt_python as runtime
from tests.core.scenes import still, to_planes
from videodehaze import Dehazer

runtime.memsys_enable_stats()
for method in "auto", "gf", "ggif":
    dehazer = Dehazer(method)
    for name in "foggy", "foggy", "clear":
        dehazer.process(still(name)), dehazer.process_yuv(*to_planes(still(name)))
del dehazer
print(runtime.memsys_get_stats_mi_alloc(), runtime.memsys_get_stats_mi_free())
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True, check=True)
    made, freed = map(int, done.stdout.split())
    assert made == freed > 100
