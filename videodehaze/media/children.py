"""Run one of this package's modules in a fresh interpreter."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

_ROOT = str(Path(__file__).resolve().parents[2])


def start_child(module: str) -> "subprocess.Popen[bytes]":
    """Start a child that talks over its standard input and output, and is to end when its input does.

    Unlike `multiprocessing`, this neither runs the host program's main module again nor inherits its libraries.
    """
    search_path = os.pathsep.join([*filter(None, sys.path), _ROOT])
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,  # Ctrl-C is for the parent, which then ends its children in good order.
    )


def end_child(child: "subprocess.Popen[bytes]", grace: float) -> None:
    """Close a child's input, and kill it if it has not ended after `grace` seconds."""
    assert child.stdin
    if not grace:
        child.kill()
    with suppress(OSError):
        child.stdin.close()
    try:
        child.wait(grace)
    except subprocess.TimeoutExpired:
        child.kill()
        child.wait()
