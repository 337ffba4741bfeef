"""Open a video file so that FFmpeg knows all its tracks, also those that begin late."""

import threading
from concurrent.futures import Future, wait
from pathlib import Path

import av
from av.container import InputContainer

from videodehaze.errors import MediaError
from videodehaze.media.picture import MAX_SIDE
from videodehaze.media.read.pipes import StandardInput

# In these a track can begin anywhere, and FFmpeg by itself looks only at the first seconds.
_OPEN_ENDED = ("mpegts", "mpeg", "flv", "dhav", "hls")
_REWOUND = ("mpegts", "mpeg")  # FFmpeg goes back to the start of these after a search, and so need keep none of it.
_MOST_KEPT = str(256 << 20)
_ENDLESS = 1 << 50
_MARGIN = 10  # Seconds by which one track may lag another in a file.
_PIPE_SEARCH = {"probesize": str(64 << 20), "analyzeduration": str(30 * av.time_base)}
_TS_PACKET, _TS_SYNC = 188, b"G"


def open_container(source: Path | StandardInput, reach: float) -> InputContainer:
    """`reach` is the seconds of a file that are searched for tracks."""
    if isinstance(source, StandardInput):
        # The search of a transport stream ends as soon as each track that it announces has been seen.
        is_transport_stream = source.peek(2 * _TS_PACKET + 1)[::_TS_PACKET] == 3 * _TS_SYNC
        return _open(source, _PIPE_SEARCH if is_transport_stream else {})
    plain = _open(source, {})
    name, known = plain.format.name, _usable_tracks(plain)
    if name not in _OPEN_ENDED or not reach or not source.is_file():
        return plain
    first_kinds = _kinds(plain)
    plain.close()
    search = {"scan_all_pmts": "1", "analyzeduration": str(round(min(_ENDLESS, (reach + _MARGIN) * av.time_base)))}
    whole = search | {"probesize": str(_ENDLESS), "fflags": "+nobuffer"}
    searched = _open_interruptibly(source, whole)
    found_more = _usable_tracks(searched) != known
    if name == "mpegts" and len(kinds := _kinds(searched)) > len(set(kinds)) and kinds != first_kinds:
        # Joined recordings may carry on the same tracks under new numbers. FFmpeg matches them by their place alone.
        merged = _open_interruptibly(source, whole | {"merge_pmt_versions": "1"})
        if len(_kinds(merged)) < len(kinds) and _kinds(merged) == list(dict.fromkeys(kinds)):
            searched, merged = merged, searched
        merged.close()
    if found_more and name in _REWOUND:
        return searched
    searched.close()
    return _open(source, search | {"probesize": _MOST_KEPT} if found_more else {})


def follows_new_pids(container: InputContainer) -> bool:
    """Tell whether this is a transport stream whose tracks go on under new numbers."""
    return "merge_pmt_versions" in container.options


def open_again(source: Path | StandardInput, like: InputContainer) -> InputContainer:
    return _open(source, dict(like.options))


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
            opened.set_result(_open(source, options))
        except Exception as error:
            opened.set_exception(error)

    threading.Thread(target=work, name="videodehaze-search", daemon=True).start()
    while not opened.done():
        wait([opened], 0.25)  # An endless wait would hold back Ctrl-C on Windows.
    return opened.result()


def _open(source: Path | StandardInput, options: dict[str, str]) -> InputContainer:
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
