import compileall
import fcntl
import gc
import os
import subprocess
import sys

import av  # noqa: F401  Before any test loads cv2, or x11grab is refused.
import pytest
from hypothesis import HealthCheck, settings

# No result may depend on when a kernel is ready.
os.environ["VIDEODEHAZE_WAIT_FOR_KERNELS"] = "1"

# Seeded and quick. No deadline, because a first call compiles its kernel.
settings.register_profile(
    "project", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("project")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """Many tests wait for video that comes at its own pace, so one worker for each core would leave the cores idle."""
    return min(8, 2 * len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count())


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes(config):
    """Compile the usual kernels before the workers start, or the commands that they run would each do it."""
    from tests.compiling import USUAL

    compileall.compile_dir(config.rootpath / "videodehaze", quiet=1)  # Even under PYTHONDONTWRITEBYTECODE.
    command = [sys.executable, "-m", "tests.compiling"]
    for process in [subprocess.Popen([*command, *share.split()], cwd=config.rootpath) for share in USUAL]:
        process.wait()  # If it fails, so do the tests, which say more.


@pytest.fixture(autouse=True, scope="module")
def frozen_heap():
    """Each conversion collects garbage, and would go through all of pytest, numba and its kernels every time."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """Return a folder of that name, which the first worker to ask has had `fill` fill for all."""
    own = tmp_path_factory.getbasetemp()

    def make(name, fill):
        folder = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / name
        with folder.with_suffix(".lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not folder.exists():
                folder.mkdir()
                fill(folder)
                folder.with_suffix(".done").touch()
        assert folder.with_suffix(".done").exists(), f"{name} has failed in another test"
        return folder

    return make


def forbid_skip(report):
    """CI installs all that the tests need and sets FAIL_ON_SKIP, so that no test drops out unnoticed."""
    if os.environ.get("FAIL_ON_SKIP") == "1" and report.skipped and not hasattr(report, "wasxfail"):
        path, line, reason = report.longrepr
        report.outcome, report.longrepr = "failed", f"{path}:{line}: {reason} (FAIL_ON_SKIP is set)"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return forbid_skip((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return forbid_skip((yield))
