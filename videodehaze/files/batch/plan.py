"""Find the videos and images in a folder, and give each an output name of its own."""

import os
import re
import stat
import sys
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, count
from pathlib import Path

from videodehaze.errors import MediaError, SettingsError
from videodehaze.files.convert.checks import input_pattern
from videodehaze.files.convert.job import Job, Options, Report
from videodehaze.media.containers import READABLE, STILLS, UNREADABLE_STILLS, VIDEOS
from videodehaze.media.images.recognising import is_media, is_still, still_extension
from videodehaze.media.read.inputs import PIPE, is_pipe
from videodehaze.system.whole_file import cut_mark, fitted

# Photos that cannot be read are reported: passing over them in silence would look like success.
MEDIA = READABLE | {*UNREADABLE_STILLS}
_KINDS_NAMED = 12
# Thumbnails, deleted files and snapshots, which a system hides from its own users but not from those of a share.
_SYSTEM_FOLDERS = frozenset(
    name.casefold()
    for names in (
        ("@eaDir", "@tmp", "@sharesnap", "#recycle", "#snapshot"),  # Synology
        ("@Recycle", "@Recently-Snapshot", "@Transcode", "@__thumb"),  # QNAP
        ("~snapshot", "~snapsht"),  # NetApp
        ("$RECYCLE.BIN", "RECYCLER", "System Volume Information"),  # Windows
        ("__MACOSX", "Network Trash Folder", "Temporary Items"),  # macOS
        ("lost+found",),  # Linux
        ("THMBNL",),  # Sony's cameras
    )
    for name in names
)

_MARK = "-dehazed"
_RESULT = re.compile(rf"(.+?(~[0-9a-f]{{8}})?){_MARK}([-.].+)?")  # The app adds the part, the view and a number.


@dataclass
class Search:
    """Walks folders, and keeps count of what it leaves out."""

    skips_results: bool = False  # Leave out NAME-dehazed where NAME lies beside it.
    results: list[Path] = field(default_factory=list)
    ignored: list[Path] = field(default_factory=list)  # Files that are not taken for a video or an image.
    hidden: list[Path] = field(default_factory=list)  # Files and folders.
    unreadable: dict[Path, str] = field(default_factory=dict)  # Folders, with the reason.

    def walk(self, top: Path, without: Path | None = None) -> Iterator[Path]:
        def note(error: OSError) -> None:
            self.unreadable[Path(error.filename)] = f"cannot be read: {error.strerror}"

        seen = {os.path.realpath(folder) for folder in (top, without) if folder}
        for parent, folders, files in os.walk(top, onerror=note, followlinks=True):
            shown = self._wanted(parent, sorted(folders, reverse=True))
            new = {os.path.realpath(path): path.name for path in shown}
            folders[:] = sorted(name for real, name in new.items() if real not in seen)
            seen.update(new)
            for path in self._wanted(parent, sorted(files)):
                if is_media(path) or path.suffix.lower() in UNREADABLE_STILLS:
                    yield path
                else:
                    self.ignored.append(path)

    def passed_over(self) -> str:
        """Count what is left out by its kind, as in "2 .cr3, 1 .txt, 3 hidden". Empty if there is nothing."""
        kinds = Counter(path.suffix.lower() or "without extension" for path in sorted(self.ignored)).most_common()
        others = sum(number for _, number in kinds[_KINDS_NAMED:])
        counts = [*kinds[:_KINDS_NAMED], ("of other kinds", others), ("hidden", len(self.hidden))]
        counts.append(("dehazed earlier", len(self.results)))
        return ", ".join(f"{number} {kind}" for kind, number in counts if number)

    def found_nothing(self, inputs: Sequence[Path]) -> MediaError:
        passed_over = self.passed_over() and f"; passed over: {self.passed_over()}"
        return MediaError(f"no videos or images in {', '.join(map(str, inputs))}{passed_over}")

    def _wanted(self, parent: str, names: list[str]) -> Iterator[Path]:
        originals = {*names, *(Path(name).stem for name in names if Path(name).suffix.lower() in MEDIA)}
        for path in (Path(parent, name) for name in names):
            if _is_hidden(path):
                self.hidden.append(path)
            elif self.skips_results and _is_result(path, originals):
                self.results.append(path)
            else:
                yield path


def _is_result(path: Path, originals: set[str]) -> bool:
    match = _RESULT.fullmatch(path.stem if path.suffix.lower() in MEDIA else path.name)
    return bool(match and (match[1] in originals or (match[2] and match[2] in map(cut_mark, originals))))


def _is_hidden(path: Path) -> bool:
    if path.name.startswith(".") or path.name.casefold() in _SYSTEM_FOLDERS:
        return True
    if sys.platform == "win32":
        with suppress(OSError):
            return bool(path.lstat().st_file_attributes & stat.FILE_ATTRIBUTE_HIDDEN)
    return False


@dataclass
class Plan:
    jobs: list[Job] = field(default_factory=list)
    failures: list[Report] = field(default_factory=list)
    search: Search = field(default_factory=lambda: Search(skips_results=True))


def make_plan(inputs: Sequence[Path], folder: Path | None, options: Options) -> Plan:
    """A lone folder's tree is rebuilt in `folder`. Among several inputs, each folder keeps its own name as well.

    Without a `folder`, each input's output lies beside it.
    """
    if PIPE in (*inputs, folder):
        raise SettingsError("a pipe carries one file; it cannot be used with a folder or several inputs")
    if folder is None:  # When `convert *` is run again, the first run's outputs are among the inputs.
        outputs = {_key(default_output(given, options.extension, options.is_at).absolute()) for given in inputs}
        inputs = [given for given in inputs if _key(given.absolute()) not in outputs]
    plan = Plan()
    files = _find(inputs, folder, plan.search)
    plan.failures += (
        Report(path, folder or path, "failed", error=reason) for path, reason in plan.search.unreadable.items()
    )
    if not files and not plan.failures:
        raise plan.search.found_nothing(inputs)
    wanted_names = {
        source: _with_extension(source, name, options.extension, options.is_at) for source, name in files.items()
    }
    taken = {_key(parent) for wanted in wanted_names.values() for parent in wanted.parents}
    targets = _told_apart(wanted_names, files, taken)
    # A copy keeps its extension, and so may need another name than a conversion.
    others = {source: name for source, name in files.items() if name.suffix.lower() != targets[source].suffix.lower()}
    copies = _told_apart(others, files, taken) if options.if_clear == "copy" else {}
    sources = {os.path.realpath(source) for source in files}
    for source in files:
        job = Job(source, targets[source], replace(options, extension=None), copy_target=copies.get(source))
        if spoilt := [path for path in (job.target, job.copy_target) if path and os.path.realpath(path) in sources]:
            reason = f"{spoilt[0]} is an input, and is not overwritten"
            plan.failures.append(Report(source, job.target, "failed", error=reason))
        else:
            plan.jobs.append(job)
    return plan


def default_output(source: Path, extension: str | None = None, is_at: bool = False) -> Path:
    """Return NAME-dehazed.EXTENSION beside a file, or NAME-dehazed beside a folder."""
    if os.path.isdir(source):
        return _beside(source)
    is_numbered = input_pattern(source)
    if is_pipe(source) or (is_numbered and (is_at or extension not in (None, *STILLS))):
        raise SettingsError("no name for the output follows from this input; give one with -o")
    if is_numbered:
        return _beside(source, extension or source.suffix)
    return _beside(source, extension if extension and not is_at else _extension_for(source, extension, is_at))


def _beside(given: Path, extension: str | None = None) -> Path:
    if not os.path.isdir(given):
        stem = _stem_of(given)
        return given.with_name(fitted(stem, _MARK + (extension or given.name.removeprefix(stem))))
    whole = Path(os.path.abspath(given)) if given.name in ("", "..") else given
    if not whole.name:
        raise SettingsError(f"there is no place beside {given} for the output; give one with -o")
    return whole.with_name(fitted(whole.name, _MARK))


def _find(inputs: Sequence[Path], folder: Path | None, search: Search) -> dict[Path, Path]:
    """Return each source once, with the path that its output would have if it kept its extension."""
    found: dict[str, tuple[Path, Path]] = {}
    for given in inputs:
        is_folder = os.path.isdir(given)
        top = folder or (_beside(given) if is_folder else given.parent)
        if top.exists() and not top.is_dir():
            raise MediaError(f"{top} is a file, and several inputs need a folder")
        if not is_folder:
            found.setdefault(os.path.abspath(given), (given, top / given.name if folder else _beside(given)))
            continue
        if top.exists() and given.samefile(top):
            raise MediaError(f"{top} is the input folder, and inputs are never overwritten")
        base = top / Path(os.path.abspath(given)).name if folder and len(inputs) > 1 else top
        for source in search.walk(given, without=top):
            found.setdefault(os.path.abspath(source), (source, base / source.relative_to(given)))
    return dict(found[key] for key in sorted(found))


def _told_apart(wanted_names: dict[Path, Path], originals: dict[Path, Path], taken: set[str]) -> dict[Path, Path]:
    """Give each source a name that is unique even where case and accents' coding do not count. Adds to `taken`."""
    names = {}
    # A file that keeps its extension has the first claim to its name, and a made-up name comes last.
    for source in sorted(wanted_names, key=lambda source: wanted_names[source] != originals[source]):
        if _key(wanted_names[source]) not in taken:
            names[source] = wanted_names[source]
            taken.add(_key(wanted_names[source]))
    for source, wanted in wanted_names.items():
        if source not in names:
            stem = wanted.stem if wanted == originals[source] else originals[source].name
            marks = chain([""], (f"-{number}" for number in count(2)))
            choices = (wanted.with_name(fitted(stem, mark + wanted.suffix)) for mark in marks)
            names[source] = next(choice for choice in choices if _key(choice) not in taken)
            taken.add(_key(names[source]))
    return names


def _with_extension(source: Path, name: Path, wanted: str | None, is_at: bool) -> Path:
    extension = _extension_for(source, wanted, is_at)
    if name.name == source.name:
        return name if extension == name.suffix else name.with_name(fitted(_stem_of(source), extension))
    return _beside(source, extension)


def _extension_for(source: Path, wanted: str | None, is_at: bool) -> str:
    own = source.suffix.lower()
    extension = still_extension(source) or (".png" if is_at else own if own in VIDEOS else ".mp4")
    if wanted and (wanted in STILLS) == (extension in STILLS):
        extension = wanted
    return source.suffix if extension == own else extension


def _stem_of(source: Path) -> str:
    """What follows the last dot of a photo's name may be no extension at all, as in "harbour 12.03"."""
    return source.stem if source.suffix.lower() in MEDIA or not is_still(source) else source.name


def _key(name: Path) -> str:
    return unicodedata.normalize("NFC", str(name)).casefold()
