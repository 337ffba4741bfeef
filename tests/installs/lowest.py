"""Install the lowest versions that pyproject.toml allows, and run `checks.py` with them.

What those libraries need in turn is the latest, as a user would get it. The set-up is kept in build/lowest.
Arguments name the checks to run; by default, all.
"""

import os
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
VENV = ROOT / "build/lowest"


def requirements(extras: str) -> list[str]:
    """Return what `pip install ".[EXTRAS]"` installs."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]

    def expanded(requirement: str) -> list[str]:
        if not requirement.startswith("videodehaze["):
            return [requirement]
        names = requirement.removeprefix("videodehaze[").removesuffix("]").split(",")
        return [each for name in names for inner in project["optional-dependencies"][name] for each in expanded(inner)]

    return [*project["dependencies"], *expanded(f"videodehaze[{extras}]")]


def main() -> int:
    python = VENV / "bin/python"
    venv.create(VENV, symlinks=True)
    lowest = [each.replace(">=", "==") for each in requirements("all,virtual")]
    pip = [sys.executable, "-m", "pip", "--python", python, "install", "--quiet", "--no-compile"]
    subprocess.run([*pip, "--only-binary=:all:", *lowest, "psutil"], check=True)
    # The kernels of another numba must not take the place of those that the other tests use.
    environment = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(VENV / "kernels")}
    return subprocess.call([python, "-P", Path(__file__).with_name("checks.py"), *sys.argv[1:]], env=environment)


if __name__ == "__main__":
    sys.exit(main())
