"""Open a video file or standard input so that FFmpeg knows all its tracks, also those that begin late."""

import os
import select
import sys
import threading
from concurrent.futures import Future, wait
from pathlib import Path

import av
from av.container import InputContainer

from videodehaze.errors import MediaError
from videodehaze.media.picture import MAX_SIDE

# In these a track can begin anywhere, and FFmpeg by itself looks only at the first seconds.
_OPEN_ENDED = ("mpegts", "mpeg", "flv", "dhav", "hls")
_REWOUND = ("mpegts", "mpeg")  # FFmpeg goes back to the start of these after a search, and so need keep none of it.
_MOST_KEPT = str(256 << 20)
_ENDLESS = 1 << 50
_MARGIN = 10  # Seconds by which one track may lag another in a file.
_PIPE_SEARCH = {"probesize": str(64 << 20), "analyzeduration": str(30 * av.time_base)}
_TS_PACKET, _TS_SYNC = 188, b"G"
_POLL_SECONDS = 0.1


class StandardInput:
    """A file object for FFmpeg. After `interrupt` it reads as ended, even if the writer has stalled."""

    name = ""

    def __init__(self) -> None:
        self._descriptor = sys.stdin.fileno()
        self._ahead = b""
        self._interrupted = False

    def peek(self, size: int) -> bytes:
        while len(self._ahead) < size and (more := self._receive(size - len(self._ahead))):
            self._ahead += more
        return self._ahead

    def read(self, size: int) -> bytes:
        if not self._ahead:
            return self._receive(size)
        data, self._ahead = self._ahead[:size], self._ahead[size:]
        return data

    def read_all(self) -> bytes:
        return b"".join(iter(lambda: self.read(1 << 20), b""))

    def interrupt(self) -> None:
        self._interrupted = True

    def _receive(self, size: int) -> bytes:
        while not self._interrupted:
            # Windows can wait only on sockets.
            if os.name == "nt" or select.select([self._descriptor], [], [], _POLL_SECONDS)[0]:
                return os.read(self._descriptor, size)
        return b""


def open_container(source: Path | StandardInput, reach: float) -> InputContainer:
    """`reach` is the seconds of a file that are searched for tracks."""
    if isinstance(source, StandardInput):
        # The search of a transport stream ends as soon as each track that it announces has been seen.
        is_transport_stream = source.peek(2 * _TS_PACKET + 1)[::_TS_PACKET] == 3 * _TS_SYNC
        return open_with(source, _PIPE_SEARCH if is_transport_stream else {})
    plain = open_with(source, {})
    name, known = plain.format.name, _usable_tracks(plain)
    if name not in _OPEN_ENDED or not reach or not source.is_file():
        return plain
    first_kinds, has_two_videos = _kinds(plain), len(plain.streams.video) > 1
    plain.close()
    search = {"scan_all_pmts": "1", "analyzeduration": str(round(min(_ENDLESS, (reach + _MARGIN) * av.time_base)))}
    whole = search | {"probesize": str(_ENDLESS), "fflags": "+nobuffer"}
    searched = _open_interruptibly(source, whole)
    found_more = _usable_tracks(searched) != known
    kinds = _kinds(searched)
    if name == "mpegts" and len(kinds) > len(set(kinds)) and (kinds != first_kinds or has_two_videos):
        # Joined recordings may carry on the same tracks under new numbers. FFmpeg matches them by their place alone.
        merged = _open_interruptibly(source, whole | {"merge_pmt_versions": "1"})
        if len(_kinds(merged)) < len(kinds) and _kinds(merged) == list(dict.fromkeys(kinds)):
            searched, merged, found_more = merged, searched, True
        merged.close()
    if found_more and name in _REWOUND:
        return searched
    searched.close()
    return open_with(source, search | {"probesize": _MOST_KEPT} if found_more else {})


def follows_new_pids(container: InputContainer) -> bool:
    """Tell whether this is a transport stream whose tracks go on under new numbers."""
    return "merge_pmt_versions" in container.options


def needs_a_search(container: InputContainer) -> bool:
    """Tell whether it announces sound that has not been heard, or a video that may only carry on the first."""
    streams = container.streams
    return len(streams.video) > 1 or any(sound.codec_context and not sound.sample_rate for sound in streams.audio)


def _kinds(container: InputContainer) -> list[tuple[str, str | None]]:
    return [(track.type, track.codec_context.name if track.codec_context else None) for track in container.streams]


def _usable_tracks(container: InputContainer) -> tuple[int, int]:
    """Return how many tracks there are, and of how many a picture or sound has been seen."""
    contexts = [stream.codec_context for stream in container.streams]
    return len(contexts), sum(bool(getattr(each, "width", 0) or getattr(each, "sample_rate", 0)) for each in contexts)


def _open_interruptibly(source: Path, options: dict[str, str]) -> InputContainer:
    """Searching a long recording takes a while, and a thread that is inside FFmpeg does not see Ctrl-C."""
    opened: Future[InputContainer] = Future()

    def work() -> None:
        try:
            opened.set_result(open_with(source, options))
        except Exception as error:
            opened.set_exception(error)

    threading.Thread(target=work, name="videodehaze-search", daemon=True).start()
    while not opened.done():
        wait([opened], 0.25)  # An endless wait would hold back Ctrl-C on Windows.
    return opened.result()


def open_with(source: Path | StandardInput, options: dict[str, str]) -> InputContainer:
    piped = isinstance(source, StandardInput)
    # "file:" keeps a colon from naming a protocol. The pixel limit spares the probe from decoding a giant frame.
    options = {"protocol_whitelist": "file", "max_pixels": str((MAX_SIDE + 64) ** 2), **options}
    try:
        return av.open(source if piped else f"file:{source}", "r", options=options, metadata_errors="replace")
    except (PermissionError, FileNotFoundError, IsADirectoryError) as error:
        raise MediaError(f"cannot be read: {error.strerror}") from None
    except av.FFmpegError:
        unfinished = not piped and Path(str(source)).suffix.lower() in (".mp4", ".mov", ".m4v")
        hint = ", or its recording stopped before the index was written" if unfinished else ""
        raise MediaError(f"not a video or image that can be read{hint}") from None
