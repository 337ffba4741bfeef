"""Dehaze one file."""

import logging
import os
from collections.abc import Callable, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from videodehaze.files.convert.job import Job, Options, Report
from videodehaze.files.convert.work_folder import tidy
from videodehaze.media.images.sequences import Pattern
from videodehaze.settings import Settings

log = logging.getLogger("videodehaze")


def convert(
    source: str | os.PathLike[str],
    target: str | os.PathLike[str],
    *,
    start: float | str = 0.0,
    duration: float | str | None = None,
    at: float | str | None = None,
    stack: int | None = None,
    crop: Sequence[float] | str | None = None,
    zoom: float | None = None,
    rate: float | str | Fraction | None = None,
    format: str | None = None,
    depth16: bool = False,
    overwrite: bool = False,
    keep_mtime: bool = False,
    if_clear: str = "convert",
    record: bool = False,
    progress: Callable[[int, float | None], None] | None = None,
    settings: Settings | None = None,
    **changes: Any,
) -> Report:
    """Dehaze a video, a still or numbered stills, keeping every frame, its timing, the sound and the metadata.

    The target appears only when it is whole. A long video is converted in pieces on every core, and the same call
    resumes it after any interruption. Of a short one, Ctrl-C keeps the frames so far as NAME.partial.EXTENSION.

    Args:
        source: a file, a pattern such as "frames/%04d.png", or "-" for standard input.
        target: the same for the output. Its extension chooses the format.
        start, duration: the part to convert, in seconds or as "HOURS:MINUTES:SECONDS". `start` may be a timecode.
        at: write only the frame that is on screen at this time or timecode, to an image.
        stack: with `at`, align and average up to this many frames before dehazing. At most 100.
        crop: keep this part of one image, as fractions (left, top, width, height), and stretch its levels.
        zoom: enlarge one image this many times, from 1 to 16.
        rate: the frames a second of numbered stills, or of a bare stream such as .h264 or .mjpeg. By default, what
            the stream states, or else 25.
        format: an extension, such as "mkv", to use in place of the target's.
        depth16: write optical depth times 10,000 as 16-bit grey.
        overwrite: replace a target that exists. The source is never replaced.
        keep_mtime: give the target the modification time of the source.
        if_clear: what becomes of a source in which a scan finds no haze: "convert", "copy" (byte for byte) or "skip".
        record: write TARGET.json, with the report, the settings and the SHA-256 of the source, target and weights.
        progress: called for each frame, perhaps on another thread, with the count so far and the share done (None if
            unknown). The frames that are resumed come in one call, which is the first. While `if_clear` has the
            source scanned, or frames are stacked, the count is 0.
        settings: a `Settings` to start from.
        changes: any settings, such as method, strength, view, codec and crf.

    Returns:
        A report with `status`, `output`, `frames`, `changed_frames` (how many of them were dehazed), `resumed` (how
        many an earlier run had made), `mean_haze_level`, `peak_haze_level`, `clear` (true if no haze was found),
        `seconds` and `warnings`, which are also logged. With `at`, `frame_time` is the time of the frame, and `stacked`
        has the times of all the frames that were used.

    Raises:
        SettingsError: an option or setting is wrong.
        DehazeError: the source cannot be read, or the target cannot be written.

    Example:
        report = videodehaze.convert("foggy.mp4", "clear.mp4", strength=1.2)
        print(report.frames)
    """
    options = Options.checked(
        (settings or Settings()).updated(**changes),
        start=start,
        duration=duration,
        rate=rate,
        format=format,
        depth16=depth16,
        overwrite=overwrite,
        keep_mtime=keep_mtime,
        at=at,
        stack=stack,
        crop=crop,
        zoom=zoom,
        if_clear=if_clear,
        record=record,
    )
    return convert_one(Job(Path(source), Path(target), options), progress)


def convert_one(job: Job, progress: Callable[[int, float | None], None] | None = None) -> Report:
    from videodehaze.files.convert.run import Conversion  # Loads FFmpeg and numba.

    report = Conversion(job, progress, log.warning).run()
    pattern = Pattern.of(job.target)
    tidy([job.target, *(map(pattern.path, pattern.numbers()) if pattern else ())])
    return report
