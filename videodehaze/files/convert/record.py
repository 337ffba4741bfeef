"""A file beside an output that says how it was made, and from what."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path

from videodehaze import __version__
from videodehaze.core.auto import MODEL_PATH
from videodehaze.errors import MediaError
from videodehaze.files.convert.checks import files_of, pattern_of, record_of
from videodehaze.files.convert.job import Job, Report
from videodehaze.media.write.codecs import LIBRARY_VERSIONS
from videodehaze.settings.records import FORMAT, VERSION_KEY
from videodehaze.system.whole_file import WholeFile

_BLOCK = 1 << 20


def write_record(job: Job, report: Report, numbers: Iterable[int] = ()) -> None:
    """`numbers` are those of the images that were written, where the output is a pattern.

    Files are named without their folders, since a record is handed on with the output.
    """
    options, pattern = job.options, pattern_of(job)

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
        "weights_sha256": _sha256([MODEL_PATH]),
        "options": options.as_flags(),
        "settings": asdict(options.settings),
    }
    with WholeFile(record_of(report.output), overwrite=options.overwrite) as file:
        file.path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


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
