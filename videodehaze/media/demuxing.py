"""What files and streams share in being taken apart: reading to the end, and choosing among several videos."""

import io
from collections.abc import Iterator, Sequence
from contextlib import suppress

import av
from av.container import InputContainer
from av.stream import Disposition, Stream


def demux(container: InputContainer) -> Iterator[av.Packet]:
    """Like `container.demux()`, which may fail at the very end if a track has appeared since the opening."""
    with suppress(IndexError):
        yield from container.demux()


def has_unseen_track(container: InputContainer) -> bool:
    """Tell whether PyAV has passed over a track that appeared after the opening. Ask only at the end of the input."""
    # PyAV hides FFmpeg's count of tracks, but checks against it the number of a track that it is asked to read.
    with av.open(io.BytesIO(), "w", "null") as other:
        *_, one_more = [other.add_data_stream() for _ in range(len(container.streams) + 1)]
        try:
            next(container.demux(one_more), None)
        except ValueError:
            return False
        except (IndexError, av.FFmpegError):
            pass
    return True


def best_video(videos: Sequence[av.VideoStream]) -> av.VideoStream:
    """Return a playlist's best variant. Elsewhere, the first video that is marked as the default, or the first."""
    if any(map(_bandwidth, videos)):
        return max(videos, key=lambda video: (video.width * video.height, _bandwidth(video)))
    return max(videos, key=lambda video: (video.width > 0, bool(video.disposition & Disposition.default)))


def other_variants(container: InputContainer, video: av.VideoStream) -> list[Stream]:
    """Return the tracks of a playlist that only repeat, at another quality, what goes with `video`."""
    if not any(map(_bandwidth, container.streams.video)):
        return []

    def is_repeat(track: Stream) -> bool:
        if track.type == "video":
            return track.index != video.index
        alike = {_bandwidth(other) for other in container.streams if _role(other) == _role(track)}
        # A track that several variants share may state no bandwidth, or that of any of them.
        return _bandwidth(track) != next((own for own in (_bandwidth(video), 0) if own in alike), max(alike))

    return [track for track in container.streams if is_repeat(track)]


def _role(track: Stream) -> tuple[str, str | None]:
    return track.type, track.language


def _bandwidth(track: Stream) -> int:
    # Files that FFmpeg has copied from a playlist keep the tag.
    stated = track.metadata.get("variant_bitrate", "") if track.container.format.name == "hls" else ""
    return int(stated) if stated.isdecimal() else 0
