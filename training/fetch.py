"""Lay out a data folder from the git repositories that sources.tsv names. A second run fetches what is missing."""

import csv
import logging
import os
import shutil
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import av
import cv2

from training.command import parser_for, run
from training.corpus import PICTURES, DataError, read_picture, reduced

log = logging.getLogger("training")

_LARGEST = 8192


class Source(NamedTuple):
    name: str  # In the data folder.
    repository: str
    commit: str
    path: str  # In the repository.
    how: str  # "left half" or "right half" of a picture, or the frame rate of a folder of frames, as in "25 fps".
    long_side: str  # To which a picture is reduced.
    licence: str


def read_sources(path: Path) -> list[Source]:
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file, delimiter="\t", quoting=csv.QUOTE_NONE))[1:]
    for number, row in enumerate(rows, 2):
        if len(row) != len(Source._fields):
            raise DataError(f"line {number} of {path} has {len(row)} columns, not {len(Source._fields)}")
        if any(Path(place).is_absolute() or ".." in Path(place).parts for place in (row[0], row[3])):
            raise DataError(f"line {number} of {path} names a place outside its folder")
    return [Source(*row) for row in rows]


def fetch(sources: list[Source], data: Path, host: str) -> list[Source]:
    """Return the sources that could not be had. A repository that has gone does not stop the others."""
    data.mkdir(parents=True, exist_ok=True)
    rows = [("file", "licence"), *((source.name, source.licence) for source in sources)]
    (data / "SOURCES.tsv").write_text("".join(f"{name}\t{licence}\n" for name, licence in rows), "utf-8")
    wanted: dict[tuple[str, str], list[Source]] = defaultdict(list)
    for source in sources:
        if not (data / source.name).exists():
            wanted[source.repository, source.commit].append(source)
    for (repository, commit), group in wanted.items():
        log.info("%d files from %s", len(group), repository)
        with tempfile.TemporaryDirectory(dir=data) as folder:
            try:
                _check_out(f"{host.rstrip('/')}/{repository}", commit, [source.path for source in group], Path(folder))
                for source in group:
                    _lay_out(source, Path(folder, source.path), data / source.name)
            except DataError as error:
                log.warning("%s: %s", repository, error)
    return [source for source in sources if not (data / source.name).exists()]


def _check_out(url: str, commit: str, paths: list[str], folder: Path) -> None:
    """Fetch one commit without its history, and of its files only these."""

    def git(*words: str, given: str = "") -> None:
        command = ["git", "--literal-pathspecs", "-c", "core.symlinks=false", "-C", str(folder), *words]
        environment = os.environ | {"GIT_TERMINAL_PROMPT": "0"}
        done = subprocess.run(command, input=given.encode(), capture_output=True, env=environment)
        if done.returncode:
            raise DataError(done.stderr.decode(errors="replace").strip().partition("\n")[0])

    git("init", "--quiet")
    git("remote", "add", "--", "origin", url)
    git("fetch", "--quiet", "--depth=1", "--filter=blob:none", "--", "origin", commit)
    git("checkout", "FETCH_HEAD", "--pathspec-from-file=-", "--pathspec-file-nul", given="\0".join(paths))


def _lay_out(source: Source, origin: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.draft")
    if origin.is_dir():
        _join_frames(origin, int(source.how.split()[0]), draft)
    elif source.long_side:
        picture = read_picture(origin, _LARGEST)
        middle = picture.shape[1] // 2
        picture = {"left half": picture[:, :middle], "right half": picture[:, middle:]}.get(source.how, picture)
        draft.write_bytes(cv2.imencode(target.suffix, reduced(picture, int(source.long_side)))[1].tobytes())
    else:
        shutil.copyfile(origin, draft)
    draft.replace(target)


def _join_frames(folder: Path, rate: int, target: Path) -> None:
    # Shorter names first, so that frame 9 comes before frame 10.
    paths = sorted((p for p in folder.iterdir() if p.suffix.lower() in PICTURES), key=lambda p: (len(p.name), p.name))
    with av.open(str(target), "w", format="mp4") as container:
        stream = container.add_stream("libx264", rate, options={"crf": "18"})
        for path in paths:
            frame = read_picture(path, _LARGEST)
            if path == paths[0]:
                stream.height, stream.width = (side // 2 * 2 for side in frame.shape[:2])
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format="bgr24")))
        container.mux(stream.encode())


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--sources", type=Path, default=Path(__file__).with_name("sources.tsv"), help="the list")
    parser.add_argument("--host", default="https://github.com", help="where the repositories are; a folder will do")
    options = parser.parse_args()
    sources = read_sources(options.sources)
    host = str(Path(options.host).resolve()) if Path(options.host).is_dir() else options.host
    if missing := fetch(sources, options.data, host):
        raise DataError(f"{len(missing)} of {len(sources)} files could not be fetched, such as {missing[0].name}")


if __name__ == "__main__":
    run(main)
