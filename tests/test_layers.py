"""Imports run downwards only, and each heavy library has its own door."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "videodehaze"

# Top to bottom. A module or package may import itself and the rows below its own.
LAYERS = [
    "__main__",
    "cli",
    "server batch window",
    "__init__ cluster",
    "conversion live comparison",
    "rendering",
    "pipeline",
    "media",
    "dehazer metrics",
    "haze",
    "filters",
    "settings",
    "jit",
    "methods color memory opencv",
    "errors",
]
DOORS = {"av": "media", "cv2": "opencv"}

DEPTH = {part: depth for depth, row in enumerate(LAYERS) for part in row.split()}


def imported_names(source, package):
    """The full name of all that `source` imports, inside functions and for type checking too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def violations(path, source):
    """The imports that the file at `path`, relative to the package, is not allowed."""
    part = path.with_suffix("").parts[0]
    for name in imported_names(source, ".".join(["videodehaze", *path.parent.parts])):
        library, target, *_ = [*name.split("."), "__init__"]
        if library != "videodehaze":
            allowed = DOORS.get(library, part) == part
        else:
            allowed = target in (part, "__version__") or DEPTH.get(target, DEPTH["__init__"]) > DEPTH[part]
        if not allowed:
            yield f"{path} imports {name}"


def modules():
    return sorted(path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py"))


def test_every_part_has_a_layer():
    assert {path.with_suffix("").parts[0] for path in modules()} == set(DEPTH)


def test_imports_keep_to_the_layers():
    assert [found for path in modules() for found in violations(path, (PACKAGE / path).read_text("utf-8"))] == []


@pytest.mark.parametrize(
    "source",
    [
        "import av.error",
        "import cv2",
        "from videodehaze import cli",
        "from videodehaze import convert",
        "from ..media import picture",
        "def late():\n    import videodehaze.dehazer",
    ],
)
def test_a_wrong_import_is_noticed(source):
    assert list(violations(Path("haze/new.py"), source))
