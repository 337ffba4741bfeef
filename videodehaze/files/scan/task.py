"""The scan of one file, which is the same on this machine and on a cluster."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from videodehaze.errors import reason_for
from videodehaze.files.scan.report import Level, ScanReport, stretches_in
from videodehaze.settings import Settings
from videodehaze.settings.rules import Duration, Rate, Switch, checked


@dataclass(frozen=True)
class ScanOptions:
    settings: Settings
    every: float
    fast: bool
    rate: Fraction | None
    thumbnails: bool

    @classmethod
    def checked(
        cls, settings: Settings, *, every: object, fast: object, rate: object, thumbnails: bool = False
    ) -> "ScanOptions":
        """Make options from what a user gave. Raises SettingsError."""
        if settings.lut:
            from videodehaze.engine.lut import load_lut

            load_lut(Path(settings.lut))
            settings = settings.updated(lut=os.path.abspath(settings.lut))  # A cluster has other current folders.
        return cls(
            settings,
            checked("every", every, Duration(0.01, 86_400)),
            checked("fast", fast, Switch()),
            None if rate is None else checked("rate", rate, Rate(0.001, 1000)),
            thumbnails,
        )


def scan_file(
    options: ScanOptions,
    source: Path,
    progress: Callable[[int, float | None], None] = lambda frames, share: None,
    check: Callable[[], None] = lambda: None,
) -> ScanReport:
    """Whatever goes wrong is in the report. `check` is called often, and may raise."""
    try:
        return _scan(options, source, progress, check)
    except Exception as error:  # A fault that one odd file brings out must not cost the rest of the archive.
        return ScanReport(source, error=reason_for(error, source))


def _scan(
    options: ScanOptions, source: Path, progress: Callable[[int, float | None], None], check: Callable[[], None]
) -> ScanReport:
    # These load FFmpeg and numba, which a machine that only hands files to a cluster is spared.
    from videodehaze.files.scan.levels import Scanner, StretchThumbnails
    from videodehaze.system.memory import free_codecs

    levels: list[Level] = []
    cuts: list[float] = []
    warnings: list[str] = []

    def on_frame(scanner: Scanner) -> None:
        check()
        progress(scanner.frames, scanner.share)

    every, fast, rate = options.every, options.fast, options.rate
    with Scanner(
        source,
        options.settings,
        every,
        fast=fast,
        rate=rate,
        warn=warnings.append,
        on_frame=on_frame,
        on_cut=cuts.append,
    ) as scanner:
        thumbnails = StretchThumbnails(scanner)
        for level, picture in scanner:
            levels.append(level)
            if options.thumbnails:
                thumbnails.see(level, picture)
        pictures = thumbnails.finish()
    if duration := scanner.duration:
        del scanner
        free_codecs()
    stretches, found = tuple(stretches_in(levels, duration)), None if fast else tuple(cuts)
    return ScanReport(source, duration, tuple(levels), stretches, tuple(warnings), None, pictures, found)
