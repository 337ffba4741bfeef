"""The package of this clone and of an earlier commit, for benchmarks that run the two side by side."""

import io
import subprocess
import sys
import tarfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def unpack_release(commit, folder):
    """Return a folder that holds that commit's package. Both it and this clone's get their bytecode."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit, "videodehaze"], capture_output=True)
    if archive.returncode:
        sys.exit(f"error: this clone does not have the commit {commit}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(release := Path(folder, "release"), filter="data")
    for tree in release, ROOT:
        subprocess.run([sys.executable, "-m", "compileall", "-q", tree / "videodehaze"], check=True)
    return release
