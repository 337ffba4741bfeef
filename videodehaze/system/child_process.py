"""Run one of this package's modules in a fresh interpreter."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from videodehaze.errors import MediaError

_ROOT = str(Path(__file__).resolve().parents[2])


def start_child(
    module: str,
    purpose: str,
    *,
    stdin: int = subprocess.PIPE,
    stdout: int | None = subprocess.PIPE,
    stderr: int | None = subprocess.DEVNULL,
) -> "subprocess.Popen[bytes]":
    """Start a child that talks over its standard input and output, and is to end when its input does.

    Unlike `multiprocessing`, this neither runs the host program's main module again nor inherits its libraries.
    `purpose`, such as "show the window", goes into the MediaError if it cannot start.
    """
    search_path = os.pathsep.join([*filter(None, sys.path), _ROOT])
    environment = os.environ | {"PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"}
    interpreter, flags = sys.executable, 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP
        if sys.prefix != sys.base_prefix:
            # A venv's python.exe only launches the real one, whose pid we need. `multiprocessing` does the same.
            interpreter, environment["__PYVENV_LAUNCHER__"] = sys._base_executable, sys.executable
    try:
        # Ctrl-C is for the parent, which then ends its children in good order: hence the new session or process group.
        return subprocess.Popen(
            [interpreter, "-P", "-m", module],
            stdin=stdin,
            stdout=stdout,
            stderr=stderr,
            env=environment,
            start_new_session=True,
            creationflags=flags,
        )
    except OSError as error:
        raise MediaError(f"cannot start a process to {purpose}: {error.strerror}") from None


def take_input() -> BinaryIO:
    """In a child, return the pipe from its parent, and leave the null device as standard input.

    On Windows, a thread that waits on standard input hangs any library that looks at it while loading, like OpenBLAS.
    """
    pipe = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return pipe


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
