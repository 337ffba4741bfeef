"""A file beside an output that says how it was made, and from what."""

import hashlib
import json
import logging
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path

from videodehaze import __version__
from videodehaze.core.auto.model import model_files
from videodehaze.errors import MediaError
from videodehaze.files.convert.checks import files_of, pattern_of, record_of
from videodehaze.files.convert.job import Job, Report
from videodehaze.media.write.codecs import LIBRARY_VERSIONS
from videodehaze.settings.records import FORMAT, LUT_HASH, VERSION_KEY
from videodehaze.system.whole_file import WholeFile

log = logging.getLogger("videodehaze")

_BLOCK = 1 << 20


def write_record(job: Job, report: Report, numbers: Iterable[int] = ()) -> None:
    """`numbers` are those of the images that were written, where the output is a pattern.

    The input and the output are named without their folders, since a record is handed on with the output.
    """
    options, pattern = job.options, pattern_of(job)
    record, settings = record_of(report.output), asdict(options.settings)
    if lut := options.settings.lut:
        settings["lut"] = _seen_from(record.parent, Path(lut))
    content = {
        VERSION_KEY: FORMAT,
        "version": __version__,
        "pyav_version": LIBRARY_VERSIONS[0],
        "made_at": datetime.now(UTC).isoformat(timespec="seconds"),
        **report.as_json(),
        "input": report.input.name,
        "output": report.output.name,
        "input_sha256": _sha256(files_of(job.source)),
        "output_sha256": _sha256(map(pattern.path, numbers) if pattern else [report.output]),
        "weights_sha256": _sha256(model_files()),
        LUT_HASH: _sha256([Path(lut)]) if lut else None,
        "options": options.as_flags(),
        "settings": settings,
    }
    with WholeFile(record, overwrite=options.overwrite) as file:
        file.path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def remove_old_records(outputs: Iterable[Path]) -> None:
    """Remove the records of files that have been replaced. Any other file of such a name stays."""
    for record in map(record_of, outputs):
        with suppress(OSError, ValueError, RecursionError):
            content = json.loads(record.read_bytes()) if record.is_file() else None
            if isinstance(content, dict) and {VERSION_KEY, "output_sha256"} <= content.keys():
                try:
                    record.unlink()
                except OSError as error:
                    log.warning("%s is the record of the old file, and cannot be removed: %s", record, error.strerror)
                else:
                    log.info("%s is removed, since it was the record of the file that is replaced", record)


def _seen_from(folder: Path, file: Path) -> str:
    with suppress(ValueError):  # On Windows, no such path leads to another drive.
        return Path(os.path.relpath(file.parent.resolve() / file.name, folder.resolve())).as_posix()
    return file.name


def _sha256(paths: Iterable[Path]) -> str:
    """Numbered images count as one file, in the order of their numbers."""
    digest = hashlib.sha256()
    for path in paths:
        try:
            with path.open("rb") as file:
                while block := file.read(_BLOCK):
                    digest.update(block)
        except OSError as error:
            raise MediaError(f"{path} cannot be read for the record: {error.strerror}") from None
    return digest.hexdigest()
