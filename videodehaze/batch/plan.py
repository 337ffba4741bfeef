"""Give each file of an archive an output name of its own."""

import os
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, count
from pathlib import Path

from videodehaze.batch.finding import MEDIA, Search
from videodehaze.conversion.job import Job, Options, Report
from videodehaze.errors import MediaError, SettingsError
from videodehaze.media.containers import STILLS, VIDEOS
from videodehaze.media.stills.recognising import still_extension


@dataclass
class Plan:
    jobs: list[Job] = field(default_factory=list)
    failures: list[Report] = field(default_factory=list)
    search: Search = field(default_factory=Search)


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
        for source in plan.search.walk(given, without=folder):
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
    plan.failures += (Report(path, folder, "failed", error=why) for path, why in plan.search.unreadable.items())
    if not found and not plan.failures:
        raise plan.search.found_nothing(inputs)
    return plan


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
    return name.with_name(name.name + extension) if of_still and own not in MEDIA else name.with_suffix(extension)


def _key(name: Path) -> str:
    return unicodedata.normalize("NFC", str(name)).casefold()
