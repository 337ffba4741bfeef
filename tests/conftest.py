import os

import av  # noqa: F401  Before any test loads cv2, or x11grab is refused.
import pytest
from hypothesis import HealthCheck, settings

# Seeded and quick. No deadline, because a first call compiles its kernel.
settings.register_profile(
    "project", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("project")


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
