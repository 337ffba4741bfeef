"""Find the files to compare, and the truth that goes with each."""

import os
import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from videodehaze.errors import MediaError
from videodehaze.media.images.recognising import is_media

_HAZY_WORDS = ("hazy", "haze", "foggy", "fog", "input")
_CLEAR_WORDS = ("clear", "clean", "gt", "truth")
_ROLE = re.compile(rf"[_-]({'|'.join(_HAZY_WORDS + _CLEAR_WORDS)})$")


@dataclass(frozen=True)
class Pair:
    hazy: Path
    truth: Path | None


@dataclass
class Pairing:
    pairs: list[Pair]
    left_out: dict[Path, str] = field(default_factory=dict)  # With the reason.
    is_folder: bool = False


def find_pairs(source: Path, truth: Path | None) -> Pairing:
    """Match a file or a folder with its truth: a file, a folder, or the `clear` folder beside a `hazy` one."""
    for path in filter(None, (source, truth)):
        if not os.path.exists(path) and "%" not in path.name and str(path) != "-":
            raise MediaError(f"{path}: no such file or folder")
    if not os.path.isdir(source):
        if truth is None or not os.path.isdir(truth):
            return Pairing([Pair(source, truth)])
        pairing = _match([source], _media_in(truth))
        if not pairing.pairs:
            raise MediaError(f"{source}: {pairing.left_out[source]} in {truth}")
        return Pairing(pairing.pairs)

    if hazy_folder := _subfolder(source, _HAZY_WORDS):
        source, truth = hazy_folder, truth or _subfolder(source, _CLEAR_WORDS)
    files = _media_in(source)
    if truth is None:
        # Both kinds may share one folder, as 01_hazy.png and 01_GT.png.
        truths = [path for path in files if (role := _ROLE.search(path.stem.lower())) and role[1] in _CLEAR_WORDS]
        pairing = _match([path for path in files if path not in truths], truths)
        if not pairing.pairs:
            pairing = Pairing([Pair(path, None) for path in files])
    elif os.path.isdir(truth):
        pairing = _match(files, _media_in(truth))
    else:
        pairing = Pairing([Pair(path, truth) for path in files])
    for path in _entries(source):
        if path not in files:
            pairing.left_out[path] = "is a folder" if path.is_dir() else "is not a known kind of image or video"
    pairing.is_folder = True
    return pairing


def _match(files: list[Path], truths: list[Path]) -> Pairing:
    by_stem, by_key = defaultdict(list), defaultdict(list)
    for path in truths:
        by_stem[path.stem].append(path)
        by_key[_key(path)].append(path)
    pairing, wanted = Pairing([]), set()
    for path in files:
        # RESIDE appends the airlight and the density: 0001_0.8_0.2 goes with 0001.
        parts = _key(path).split("_")
        keys = ("_".join(parts[:count]) for count in range(len(parts), 0, -1))
        found = by_stem.get(path.stem) or next((by_key[key] for key in keys if key in by_key), [])
        wanted.update(found)
        if len(found) == 1:
            pairing.pairs.append(Pair(path, found[0]))
        elif found:
            pairing.left_out[path] = f"has several truths ({', '.join(truth.name for truth in found)})"
        else:
            pairing.left_out[path] = "has no truth of a matching name"
    pairing.left_out |= {path: "is the truth of no hazy file" for path in truths if path not in wanted}
    return pairing


def _key(path: Path) -> str:
    return _ROLE.sub("", path.stem.lower())


def _subfolder(folder: Path, names: tuple[str, ...]) -> Path | None:
    return next((path for path in _entries(folder) if path.name.lower() in names and path.is_dir()), None)


def _media_in(folder: Path) -> list[Path]:
    files = [path for path in _entries(folder) if is_media(path) and not path.is_dir()]
    if not files:
        raise MediaError(f"{folder} holds no images or videos")
    return files


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise MediaError(f"{folder}: {error.strerror}") from None
