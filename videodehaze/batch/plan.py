"""Find the files of an archive, and give each an output name of its own."""

import os
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, count
from pathlib import Path

from videodehaze.conversion.job import Job, Options, Report
from videodehaze.errors import MediaError, SettingsError
from videodehaze.media.containers import READABLE, STILLS, UNREADABLE_STILLS, VIDEOS
from videodehaze.media.stills.recognising import is_still, still_extension

# Photos that cannot be read are reported: passing over them in silence would look like success.
_MEDIA = READABLE | {*UNREADABLE_STILLS}
_KINDS_NAMED = 12


@dataclass
class Plan:
    jobs: list[Job] = field(default_factory=list)
    failures: list[Report] = field(default_factory=list)
    ignored: list[Path] = field(default_factory=list)  # Files that are not taken for a video or an image.
    hidden: list[Path] = field(default_factory=list)  # Files and folders.

    def passed_over(self) -> str:
        """Count what is left out by its kind, as in "2 .cr3, 1 .txt, 3 hidden". Empty if there is nothing."""
        kinds = Counter(path.suffix.lower() or "without extension" for path in sorted(self.ignored)).most_common()
        others = sum(number for _, number in kinds[_KINDS_NAMED:])
        counts = [*kinds[:_KINDS_NAMED], ("of other kinds", others), ("hidden", len(self.hidden))]
        return ", ".join(f"{number} {kind}" for kind, number in counts if number)


def make_plan(inputs: Sequence[Path], folder: Path, options: Options) -> Plan:
    """A lone folder's tree is rebuilt in `folder`. Among several inputs, each folder keeps its own name as well."""
    if Path("-") in (*inputs, folder):
        raise SettingsError("a pipe carries one file; it cannot be used with a folder or several inputs")
    if folder.exists() and not folder.is_dir():
        raise MediaError(f"{folder} is a file, and several inputs need a folder")
    plan = Plan()
    found: dict[str, tuple[Path, Path]] = {}
    for given in inputs:
        if not os.path.isdir(given):
            found.setdefault(os.path.abspath(given), (given, Path(given.name)))
            continue
        if folder.exists() and given.samefile(folder):
            raise MediaError(f"{folder} is the input folder, and inputs are never overwritten")
        base = Path(Path(os.path.abspath(given)).name if len(inputs) > 1 else "")
        for source in _walk(given, folder, plan):
            found.setdefault(os.path.abspath(source), (source, base / source.relative_to(given)))
    sources = {os.path.realpath(source) for source in found}
    for source, name in _named([found[key] for key in sorted(found)], options.extension):
        target = folder / name
        if os.path.realpath(target) in sources:
            plan.failures.append(
                Report(source, target, "failed", error=f"{target} is an input, and is not overwritten")
            )
        else:
            plan.jobs.append(Job(source, target, replace(options, extension=None)))
    if not found and not plan.failures:
        passed_over = plan.passed_over() and f"; passed over: {plan.passed_over()}"
        raise MediaError(f"no videos or images in {', '.join(map(str, inputs))}{passed_over}")
    return plan


def _walk(top: Path, output: Path, plan: Plan) -> Iterator[Path]:
    def unreadable(error: OSError) -> None:
        plan.failures.append(Report(Path(error.filename), output, "failed", error=f"cannot be read: {error.strerror}"))

    seen = {os.path.realpath(output), os.path.realpath(top)}
    for parent, folders, files in os.walk(top, onerror=unreadable, followlinks=True):
        plan.hidden += (Path(parent, name) for name in (*folders, *files) if name[0] == ".")
        new = {os.path.realpath(Path(parent, name)): name for name in sorted(folders)[::-1] if name[0] != "."}
        folders[:] = sorted(name for real, name in new.items() if real not in seen)
        seen.update(new)
        for path in (Path(parent, name) for name in files if name[0] != "."):
            # Opening a named pipe would block for ever.
            if (path.suffix.lower() in _MEDIA or is_still(path)) and not path.is_fifo():
                yield path
            else:
                plan.ignored.append(path)


def _named(files: list[tuple[Path, Path]], extension: str | None) -> list[tuple[Path, Path]]:
    """Return each source with an output name that is unique even where case and accents' coding do not count."""
    wishes = {source: _with_extension(source, name, extension) for source, name in files}
    taken = {_key(parent) for wish in wishes.values() for parent in wish.parents}
    names = {}
    # A file that keeps its extension has the first claim to its name, and a made-up name takes nobody's wish.
    for source, _ in sorted(files, key=lambda pair: wishes[pair[0]] != pair[1]):
        if _key(wishes[source]) not in taken:
            names[source] = wishes[source]
            taken.add(_key(wishes[source]))
    for source, name in files:
        if source not in names:
            wish = wishes[source]
            stem = wish.stem if wish == name else name.name
            stems = chain([stem], (f"{stem}-{number}" for number in count(2)))
            choices = (wish.with_name(stem + wish.suffix) for stem in stems)
            names[source] = next(choice for choice in choices if _key(choice) not in taken)
            taken.add(_key(names[source]))
    return [(source, names[source]) for source, _ in files]


def _with_extension(source: Path, name: Path, wanted: str | None) -> Path:
    own, of_still = name.suffix.lower(), still_extension(source)
    extension = of_still or (own if own in VIDEOS else ".mp4")
    if wanted and (wanted in STILLS) == bool(of_still):
        extension = wanted
    if extension == own:
        return name
    # What follows the last dot of a photo's name may be no extension at all, as in "harbour 12.03".
    return name.with_name(name.name + extension) if of_still and own not in _MEDIA else name.with_suffix(extension)


def _key(name: Path) -> str:
    return unicodedata.normalize("NFC", str(name)).casefold()
