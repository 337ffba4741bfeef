"""The package as users get it: built, installed elsewhere, and run away from the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import av
import numpy as np
import pytest

from videodehaze import __version__
from videodehaze.core.opencv import cv2

ROOT = Path(__file__).resolve().parents[1]
SAMPLE = ROOT / "sample_videos" / "foggy.mp4"
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir", "--disable-pip-version-check"]
COMMANDS = "app", "convert", "scan", "live", "serve", "compare", "config"
FEW_KERNELS = ["--method", "dcp"]


def run(*command, status=0, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def install(requirement, folder):
    run(sys.executable, "-m", "pip", "install", *OFFLINE, "--target", folder, requirement)
    return folder


def lend_kernels(site):
    """Copy in the kernels that the checkout has compiled, but for a small one. They are checked against the source."""
    for cached in (ROOT / "videodehaze").rglob("*.nbc"):
        if not cached.name.startswith("borders."):
            (site / cached.parent.relative_to(ROOT)).mkdir(parents=True, exist_ok=True)
            shutil.copy(cached, site / cached.relative_to(ROOT))
    return set(site.rglob("*.nbc"))


def run_installed(site, *arguments, cwd, prefix=(), status=0, first_on_path=(), **variables):
    """Run the command that pip put in `site`. -S leaves .pth files unread, so an editable install cannot help out."""
    libraries = [entry for entry in sys.path if entry and not Path(entry, "videodehaze").exists()]
    path = os.pathsep.join(map(str, [*first_on_path, site, *libraries]))
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "XDG_"))}
    environment = {**inherited, "PYTHONPATH": path, **variables}
    command = [*prefix, sys.executable, "-S", site / "bin" / "videodehaze", *arguments]
    return run(*command, cwd=cwd, env=environment, status=status)


def first_picture(path):
    with av.open(path) as file:
        return next(file.decode(video=0)).to_ndarray(format="bgr24")


def assert_dehazes_sample(site, folder, *flags, **options):
    run_installed(site, "convert", SAMPLE, "-o", "out.mp4", "--duration", "0.1", *flags, cwd=folder, **options)
    clear = first_picture(SAMPLE.with_name("clear.mp4"))
    before, after = (cv2.absdiff(first_picture(path), clear).mean() for path in (SAMPLE, folder / "out.mp4"))
    assert after < 0.8 * before


def build(folder):
    tree = folder / "tree"  # A copy, because setuptools leaves its work beside the source.
    for name in "videodehaze", "configs", "sample_videos":
        shutil.copytree(ROOT / name, tree / name, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in "pyproject.toml", "setup.py", "README.md", ".gitignore":
        shutil.copy(ROOT / name, tree)
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", folder, tree)
    install(*folder.glob("*.whl"), folder / "site")


@pytest.fixture
def built(made_once):
    """A folder with a copy of the source, its wheel and an install of that."""
    return made_once("built", build)


@pytest.fixture
def tree(built):
    return built / "tree"


@pytest.fixture
def wheel(built):
    (wheel,) = built.glob("*.whl")
    return wheel


@pytest.fixture
def site(built):
    return built / "site"


def test_wheel_holds_every_file_of_the_package_and_the_examples(tree, wheel):
    source = {path.relative_to(tree).as_posix() for path in (tree / "videodehaze").rglob("*") if path.is_file()}
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    examples = [*tree.glob("configs/*.yaml"), tree / "sample_videos" / "foggy.mp4"]
    assert packed == source | {f"videodehaze/app/examples/{path.relative_to(tree).as_posix()}" for path in examples}
    assert "videodehaze/py.typed" in packed
    assert any(name.startswith("videodehaze/server/") and name.endswith(".html") for name in packed)


def test_an_installed_app_has_its_sample_and_presets(site, tmp_path):
    code = "from videodehaze.app import looks; print(looks.SAMPLE, *(each.name for each in looks.presets()), sep=',')"
    found = run(sys.executable, "-c", code, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)})
    sample, *names = found.stdout.strip().split(",")
    assert Path(sample).is_relative_to(site)
    assert Path(sample).read_bytes() == SAMPLE.read_bytes()
    assert {"standard", "gentle", "surveillance"} <= set(names)


def test_runs_from_a_wheel(site, tmp_path):
    lent = lend_kernels(site)
    assert_dehazes_sample(site, tmp_path)
    assert set(site.rglob("*.nbc")) - lent, "the kernels that ran are the installed ones, and are cached"


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_runs_from_a_git_url(tree, tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith("GIT_")]:  # A git hook sets these to the checkout.
        monkeypatch.delenv(name)
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", os.devnull)
    repository = shutil.copytree(tree, tmp_path / "repository")
    for command in ["init"], ["add", "."], ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "Test"]:
        run("git", *command, cwd=repository)
    site = install(f"git+{repository.as_uri()}", tmp_path / "site")
    shutil.rmtree(repository)
    lend_kernels(site)
    assert_dehazes_sample(site, tmp_path, *FEW_KERNELS)


def test_runs_from_a_read_only_install_with_no_writable_home(wheel, tmp_path):
    locked = tmp_path / "locked"
    site, home = install(wheel, locked / "site"), locked / "home"
    home.mkdir()
    # Root ignores permission bits, unless it gives up the capability to.
    prefix = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] if os.geteuid() == 0 else []
    if prefix and not shutil.which("setpriv"):
        pytest.skip("as root, needs setpriv from util-linux")
    before = set(locked.rglob("*"))
    run("chmod", "-R", "a-w", locked)
    try:
        probe = subprocess.run([*prefix, "touch", home / "probe"], capture_output=True, text=True)
        if not probe.stderr.startswith("touch"):
            pytest.skip(f"writing cannot be denied here {probe.stderr}")
        # Nothing can be cached here, so the compiler is spared its optimising.
        assert_dehazes_sample(site, tmp_path, *FEW_KERNELS, prefix=prefix, HOME=str(home), NUMBA_OPT="0")
    finally:
        run("chmod", "-R", "u+w", locked)
    assert set(locked.rglob("*")) == before


@pytest.mark.parametrize("arguments", ["--version", "--help", *(f"{command} --help" for command in COMMANDS)])
def test_help_and_version_load_nothing_heavy(site, tmp_path, arguments):
    done = run_installed(site, *arguments.split(), cwd=tmp_path, PYTHONPROFILEIMPORTTIME="1")
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "videodehaze" in loaded
    assert not loaded & {"numba", "llvmlite", "cv2", "av", "aiohttp", "dask", "scipy"}
    assert (__version__ if arguments == "--version" else "Usage") in done.stdout


@pytest.mark.parametrize(
    "arguments",
    [
        ("convert", SAMPLE, "-o", "out.mp4", "--method", "gf"),
        ("convert", "in.png", "-o", "out.png", "--method", "gf"),
        ("compare", "in.png"),
        ("live", SAMPLE),
    ],
    ids=["convert-video", "convert-image", "compare", "live"],
)
def test_missing_libgl_gives_the_cure(site, tmp_path, arguments):
    cv2.imwrite(str(tmp_path / "in.png"), np.full((16, 16, 3), 128, np.uint8))
    (tmp_path / "cv2.py").write_text("raise ImportError('libGL.so.1: cannot open shared object file')")
    message = run_installed(site, *arguments, cwd=tmp_path, first_on_path=[tmp_path], status=1).stderr
    assert "Traceback" not in message
    for words in "libGL.so.1", "apt-get install libgl1", "opencv-python-headless":
        assert words in " ".join(message.split())
    assert not list(tmp_path.glob("*out*"))
