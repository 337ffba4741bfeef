"""Set up Windows' Python under Wine, with the project in a venv, and run `checks.py` there.

It needs micromamba and Wine (on Debian: wine, wine64 and wine64-preloader).
The set-up is kept in build/windows. Arguments name the checks to run; by default, all.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from lowest import ROOT, requirements

HOME = ROOT / "build/windows"
BASE, VENV = HOME / "python", HOME / "venv"
PACKAGES = VENV / "Lib/site-packages"
VERSION = "3.12"
# Wine 8 lacks functions that NumPy needs, so the C runtime is the one that comes with Python.
WINE = {"WINEPREFIX": str(HOME / "wine"), "WINEDEBUG": "-all", "WINEDLLOVERRIDES": "mscoree=;mshtml=;ucrtbase=n,b"}
# pip judges markers by this machine, and so overlooks colorama. The releases of typer that are allowed fail under
# Wine 8, so an older one stands in, with a click that suits it.
FOR_WINE = ["colorama", "typer==0.16.*", "click<8.2"]


def wine(*words: object) -> int:
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    # Under Wine 8, Python takes only pipes for its standard streams.
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(["wine", *map(str, words)], env=inherited | WINE, **pipes) as process:
        for line in process.stdout:
            print(line.decode(errors="replace").rstrip(), flush=True)
    return process.returncode


def set_up() -> None:
    if not (BASE / "python.exe").exists():
        create = ["micromamba", "create", "--yes", "--quiet", "--prefix", BASE, "--channel", "conda-forge"]
        subprocess.run([*create, "--platform", "win-64", f"python={VERSION}"], check=True)
        (BASE / "DLLs/_wmi.pyd").unlink(missing_ok=True)  # It crashes under Wine 8, and Python can do without it.
    if not PACKAGES.exists() and wine(BASE / "python.exe", "-m", "venv", "--without-pip", VENV):
        sys.exit("Windows' Python does not start under this Wine")
    wanted = [each for each in requirements("all") if not each.startswith("typer")] + FOR_WINE
    note = VENV / "requirements.txt"
    if not note.exists() or note.read_text().splitlines() != wanted:
        platform = ["--platform", "win_amd64", "--python-version", VERSION, "--only-binary=:all:", "--no-compile"]
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--upgrade", "--target", PACKAGES]
        subprocess.run([*install, *platform, *wanted], check=True)
        note.write_text("\n".join(wanted))
    project = PACKAGES / "videodehaze"
    shutil.rmtree(project, ignore_errors=True)
    shutil.copytree(ROOT / "videodehaze", project, ignore=shutil.ignore_patterns("__pycache__"))


def main() -> int:
    if missing := [name for name in ("wine", "micromamba") if not shutil.which(name)]:
        sys.exit(f"This needs {' and '.join(missing)}. On Debian, Wine is in wine, wine64 and wine64-preloader.")
    HOME.mkdir(parents=True, exist_ok=True)
    set_up()
    return wine(VENV / "Scripts/python.exe", "-P", Path(__file__).with_name("checks.py"), *sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main())
