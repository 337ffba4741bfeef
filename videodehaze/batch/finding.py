"""Find the videos and images in a folder."""

import os
import stat
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from videodehaze.errors import MediaError
from videodehaze.media.containers import READABLE, UNREADABLE_STILLS
from videodehaze.media.stills.recognising import is_still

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


@dataclass
class Search:
    """Walks folders, and keeps count of what it leaves out."""

    ignored: list[Path] = field(default_factory=list)  # Files that are not taken for a video or an image.
    hidden: list[Path] = field(default_factory=list)  # Files and folders.
    unreadable: dict[Path, str] = field(default_factory=dict)  # Folders, with the reason.

    def walk(self, top: Path, without: Path | None = None) -> Iterator[Path]:
        def note(error: OSError) -> None:
            self.unreadable[Path(error.filename)] = f"cannot be read: {error.strerror}"

        seen = {os.path.realpath(folder) for folder in (top, without) if folder}
        for parent, folders, files in os.walk(top, onerror=note, followlinks=True):
            shown = self._without_hidden(parent, sorted(folders, reverse=True))
            new = {os.path.realpath(path): path.name for path in shown}
            folders[:] = sorted(name for real, name in new.items() if real not in seen)
            seen.update(new)
            for path in self._without_hidden(parent, sorted(files)):
                # Opening a named pipe would block for ever.
                if (path.suffix.lower() in MEDIA or is_still(path)) and not path.is_fifo():
                    yield path
                else:
                    self.ignored.append(path)

    def passed_over(self) -> str:
        """Count what is left out by its kind, as in "2 .cr3, 1 .txt, 3 hidden". Empty if there is nothing."""
        kinds = Counter(path.suffix.lower() or "without extension" for path in sorted(self.ignored)).most_common()
        others = sum(number for _, number in kinds[_KINDS_NAMED:])
        counts = [*kinds[:_KINDS_NAMED], ("of other kinds", others), ("hidden", len(self.hidden))]
        return ", ".join(f"{number} {kind}" for kind, number in counts if number)

    def found_nothing(self, inputs: Sequence[Path]) -> MediaError:
        passed_over = self.passed_over() and f"; passed over: {self.passed_over()}"
        return MediaError(f"no videos or images in {', '.join(map(str, inputs))}{passed_over}")

    def _without_hidden(self, parent: str, names: list[str]) -> Iterator[Path]:
        for path in (Path(parent, name) for name in names):
            if _is_hidden(path):
                self.hidden.append(path)
            else:
                yield path


def _is_hidden(path: Path) -> bool:
    if path.name.startswith(".") or path.name.casefold() in _SYSTEM_FOLDERS:
        return True
    if sys.platform == "win32":
        with suppress(OSError):
            return bool(path.lstat().st_file_attributes & stat.FILE_ATTRIBUTE_HIDDEN)
    return False
