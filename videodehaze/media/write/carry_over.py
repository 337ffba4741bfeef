"""Everything of an input that is not its pictures: tracks, attachments, chapters and tags."""

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer
from av.stream import Disposition, Stream

from videodehaze.errors import Warn
from videodehaze.media.containers import Container
from videodehaze.media.read.timeline import Span
from videodehaze.media.read.video_reader import VideoReader
from videodehaze.media.write.file_tags import later_timecode
from videodehaze.media.write.sound import add_sound
from videodehaze.media.write.tracks import Track, add_subtitles

# These describe the old encoding, and would be wrong for the new one.
_STALE = re.compile(
    r"(major_brand|minor_version|compatible_brands|encoder|vendor_id|alpha_mode|rotate|duration|bps|variant_bitrate"
    r"|number_of_.*|_statistics_.*)(-\w{3})?",
    re.IGNORECASE,
)
_MILLISECOND = Fraction(1, 1000)


def carry_over(
    reader: VideoReader, output: OutputContainer, video: Stream, kind: Container, warn: Warn, *, streamed: bool
) -> dict[int, Track]:
    """Set up `output` like the input, and warn of what it cannot hold. Return the tracks by their input index."""
    output.metadata.update(_tags(reader.container.metadata, reader))
    video.metadata.update(_tags(reader.video.metadata, reader))
    video.disposition = Disposition.default
    tracks, attachments = {}, []
    for source in reader.tracks:
        if source.index == reader.video.index or _is_made_anew(source, reader, kind):
            continue
        if source.type == "attachment" and kind.muxer == "matroska":
            attachments.append(source)
        elif track := _add_track(output, kind, source, reader.span, streamed):
            track.stream.metadata.update(_tags(source.metadata, reader))
            track.stream.disposition = source.disposition
            tracks[source.index] = track
        else:
            warn(f"dropped: {_describe(source)}")
    for source in attachments:  # Matroska wants them after the tracks.
        output.add_stream_from_template(source)
    if chapters := _chapters(reader):
        if kind.chapters:
            output.set_chapters(chapters)
        else:
            warn("dropped: the chapters")
    return tracks


def _add_track(output: OutputContainer, kind: Container, source: Stream, span: Span, streamed: bool) -> Track | None:
    if source.type == "data":
        is_kept = source.name in kind.copied_data and kind.muxer in source.container.format.name.split(",")
        return Track(source, output.add_stream_from_template(source), span) if is_kept else None
    if source.codec_context is None:
        return None
    if isinstance(source, av.AudioStream):
        return add_sound(output, kind, source, span, streamed=streamed)
    return add_subtitles(output, kind, source, span) if source.type == "subtitle" else None


def _describe(stream: Stream) -> str:
    codec = stream.codec_context.codec.canonical_name if stream.codec_context else _unknown_codec(stream)
    what = {"video": "a second video", "subtitle": "subtitles", "audio": "audio"}.get(stream.type, stream.type)
    if stream.disposition & Disposition.attached_pic:
        what = "cover art"
    details = ", ".join(filter(None, [what, codec or stream.metadata.get("handler_name")]))
    return f"track {stream.index} ({details})"


def _unknown_codec(stream: Stream) -> str | None:
    return stream.name if stream.type in ("data", "attachment") else "in a codec that FFmpeg does not know"


def _is_made_anew(source: Stream, reader: VideoReader, kind: Container) -> bool:
    """MP4 keeps timecode in a data track, which the muxer makes from the tags."""
    is_timecode = source.type == "data" and "timecode" in source.metadata and source.name != "bin_data"
    return is_timecode and "timecode" in reader.video.metadata and (kind.rotates or kind.muxer == "matroska")


def _tags(tags: Mapping[str, str], reader: VideoReader) -> dict[str, str]:
    # Matroska shouts its tags, and MP4 knows them only in lower case.
    kept = {key.lower() if key.isupper() else key: value for key, value in tags.items() if not _STALE.fullmatch(key)}
    if "timecode" in kept:
        kept["timecode"] = later_timecode(kept["timecode"], _frames_left_out(reader), reader.info.rate)
    return kept


def _frames_left_out(reader: VideoReader) -> int:
    first, video = reader.opening.picture, reader.video
    if not (reader.span.trimmed and first and video.start_time is not None and video.time_base):
        return 0
    return max(0, round((reader.span.origin + first.timestamp - video.start_time * video.time_base) * reader.info.rate))


def _chapters(reader: VideoReader) -> list[Any]:
    kept: list[Any] = []
    for chapter in reader.container.chapters():
        tick = chapter["time_base"] or 1 / Fraction(av.time_base)
        begins = max(0, round((chapter["start"] * tick - reader.span.origin) * 1000))
        ends = round(min(chapter["end"] * tick - reader.span.origin, reader.span.limit) * 1000)
        if ends > begins or (ends == begins and chapter["start"] == chapter["end"]):
            kept.append({**chapter, "id": len(kept) + 1, "start": begins, "end": ends, "time_base": _MILLISECOND})
    return kept
