"""Imports run downwards only and never in a circle, and each heavy library has its own door."""

import ast
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "videodehaze"

# Top to bottom. A module or package may import itself and the rows below its own.
LAYERS = [
    "__main__",
    "cli",
    "__init__",
    "server app",
    "web",
    "files live",
    "engine",
    "media",
    "metrics",
    "core",
    "system",
    "settings",
    "errors",
]
DOORS = {"av": "media/", "cv2": "core/opencv.py"}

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
            allowed = path.as_posix().startswith(DOORS.get(library, ""))
        else:
            allowed = target in (part, "__version__") or DEPTH.get(target, DEPTH["__init__"]) > DEPTH[part]
        if not allowed:
            yield f"{path} imports {name}"


def cycle(sources):
    """Files or folders of one package that import each other in a circle, or None. `sources` is text by path."""
    known = {path.with_suffix("").parts for path in sources}
    needs = defaultdict(set)
    for path, source in sources.items():
        importer = path.with_suffix("").parts
        for name in imported_names(source, ".".join(["videodehaze", *path.parent.parts])):
            library, *parts = name.split(".")
            if library != "videodehaze" or parts == ["__version__"]:
                continue
            homes = [(*parts, "__init__"), tuple(parts), (*parts[:-1], "__init__"), tuple(parts[:-1])]
            imported = next(home for home in homes if home in known)
            # Compared where their paths part, so that two folders cannot need each other through different files.
            fork = next((n for n, pair in enumerate(zip(importer, imported, strict=False), 1) if len(set(pair)) > 1), 0)
            if fork:
                needs["/".join(importer[:fork])].add("/".join(imported[:fork]))
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        return error.args[1]
    return None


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
        "def late():\n    import videodehaze.engine.processor",
    ],
)
def test_a_wrong_import_is_noticed(source):
    assert list(violations(Path("core/new.py"), source))


def test_no_package_has_a_cycle():
    assert cycle({path: (PACKAGE / path).read_text("utf-8") for path in modules()}) is None


@pytest.mark.parametrize(
    "sources",
    [
        {"media/a.py": "from videodehaze.media.b import B", "media/b.py": "if TYPE_CHECKING:\n    from .a import A"},
        {"live/__init__.py": "from . import a", "live/a.py": "def late():\n    from videodehaze.live import frames"},
        {
            "media/x/a.py": "from ..y import a",
            "media/y/a.py": "",
            "media/y/b.py": "from ..x.b import B",
            "media/x/b.py": "",
        },
    ],
)
def test_a_cycle_is_noticed(sources):
    assert cycle({Path(name): source for name, source in sources.items()})
