"""One stream, made of a camera's own packets and of pictures that are encoded in place of others.

A recorder writes the parameter sets into its file's header, once. So the encoder's have other ids than the camera's,
and every keyframe carries both, from the start and in the same order.
"""

import math
from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace

from videodehaze.media.bitstream import H264, SYNTAXES, Entry, Relabelling, Syntax
from videodehaze.media.capture.live_info import soundtrack_of
from videodehaze.media.capture.packets import Arrival, CameraPacket
from videodehaze.media.capture.soundtrack import Listener
from videodehaze.media.packet_buffer import PacketBuffer
from videodehaze.media.picture import Picture
from videodehaze.media.stream.chunks import Chunk, ChunkEncoder, StreamFormat
from videodehaze.media.stream_info import StreamInfo
from videodehaze.settings import Settings
from videodehaze.system.memory import free_codecs

_SAME_RATE = 0.2  # Each connection guesses the frame rate anew, and the encoder's parameter sets state it.


class SplicedStream:
    """All viewers and outputs of a camera read `chunks`. `camera_sets` are to be kept up to date."""

    def __init__(self, settings: Settings, bit_rate: int | None) -> None:
        self._settings, self._bit_rate = settings, bit_rate
        self.chunks: PacketBuffer[Chunk] = PacketBuffer()
        self.camera_sets: tuple[bytes, ...] = ()
        self.end = -math.inf  # The highest timestamp so far.
        self.reordering = 0.0
        self.encoded = Counter(dict.fromkeys(SYNTAXES, 0))
        self._given_info = self._info = StreamInfo()
        self._syntax: Syntax = H264
        self._depth = 0
        self._clock_offset = 0.0  # From timestamps to the monotonic clock.
        self._listener = Listener(-math.inf)
        self._encoder: ChunkEncoder | None = None
        self._has_no_past = self._is_copying = False
        self._first_copied = self._keyframe = -math.inf
        # What a trial of the encoder has shown.
        self._tried: object = None
        self._labels = Relabelling(0, 0, 0)
        self._own_sets: list[bytes] = []
        self._decoy = b""

    @property
    def codec(self) -> str:
        return self._syntax.name

    def follow(self, info: StreamInfo, arrival: Arrival) -> None:
        if info is not self._given_info:
            is_same = self._tried and abs(info.rate / self._info.rate - 1) < _SAME_RATE
            self._given_info, self._info = info, replace(info, rate=self._info.rate) if is_same else info
        self._syntax, self._depth, self.reordering = arrival.syntax, arrival.depth, arrival.reordering
        self._clock_offset = arrival.arrived - arrival.timestamp - arrival.reordering

    def copy(self, packet: CameraPacket, offset: float, like: Picture) -> bool:
        """Return False for a frame that needs one from before the splice. `like` is a recent picture."""
        data, timestamp = packet.data, packet.timestamp + offset
        reordering = packet.timestamp - packet.decode_time
        if not self._is_copying:
            self._is_copying, self._first_copied = True, -math.inf if packet.entry is Entry.CLOSED else timestamp
            if packet.entry is Entry.SPLICE and self.end > -math.inf:
                data, reordering = self._syntax.as_splice_point(data), self.reordering
        if timestamp < self._first_copied:
            return False
        if packet.entry:
            self._try_encoder(like)
        self.end, self._has_no_past = max(self.end, timestamp), False
        self._keyframe = timestamp if packet.entry else self._keyframe
        is_leading = timestamp < self._keyframe  # A viewer who begins at that keyframe does not get it.
        sounds = () if is_leading else tuple(self._listener.until(self.end, soundtrack_of(self._info)))
        form, is_keyframe = StreamFormat.of(self._syntax, like.size, self._info), packet.entry >= Entry.VIEWER
        is_open, arrived = packet.entry is Entry.SPLICE and bool(self._depth), timestamp + self._clock_offset
        self._add(
            Chunk(form, timestamp, data, is_keyframe, sounds, False, reordering, arrived, is_open), is_copied=True
        )
        return True

    def encode(self, picture: Picture) -> None:
        picture = replace(picture, arrived=picture.timestamp + self._clock_offset)
        if self._has_no_past:  # From an encoder of its own, so that a viewer can also begin after it.
            self._encoder = self._new_encoder(picture)
            self._add_encoded(self._encoder.lead_in(picture, self._info))
            self.stop_encoding()
        self._encoder = self._encoder or self._new_encoder(picture)
        self._add_encoded(self._encoder.encode(picture, self._info))
        self.end, self._has_no_past, self._is_copying = picture.timestamp, False, False
        self.encoded[self.codec] += 1

    def leave_out(self, picture: Picture) -> None:
        """Nobody would read it, nor could anybody later go on from what came before it."""
        self.stop_encoding()
        self.chunks.clear()
        self._listener.until(picture.timestamp, soundtrack_of(self._info))
        self.end, self._has_no_past = picture.timestamp, True

    def stop_encoding(self) -> None:
        """What is copied next need not follow what was copied before."""
        self._is_copying = False
        if self._encoder:
            self._add_encoded(self._encoder.flush(self._info))
            self._encoder.close()
            self._encoder = None
            free_codecs()

    def _new_encoder(self, first: Picture) -> ChunkEncoder:
        self._try_encoder(first)
        return ChunkEncoder(self._syntax, first, self._info, self._settings, self._bit_rate, self._listener)

    def _try_encoder(self, like: Picture) -> None:
        """Encode two grey frames, to learn the parameter sets that dehazed video will have."""
        syntax, info = self._syntax, self._info
        self._labels = labels = syntax.labels_beside(self.camera_sets, self._depth)
        conditions = syntax, labels, like.size, like.color, info.rate, info.pixel_aspect
        if conditions == self._tried:
            return
        grey = like.blank()
        for plane in grey.planes:
            plane[...] = 128
        with closing(ChunkEncoder(syntax, grey, info, self._settings, self._bit_rate)) as encoder:
            pictures = [replace(grey, timestamp=float(count / info.rate)) for count in range(2)]
            chunks = [chunk for each in pictures for chunk in encoder.encode(each, info)] + encoder.flush(info)
        del encoder
        free_codecs()
        first, *_, last = (syntax.relabelled(chunk.video, labels) for chunk in chunks)
        self._tried, self._own_sets = conditions, syntax.sets_in(first)
        self._decoy = syntax.as_skipped(last) if self._depth and not chunks[-1].is_keyframe else b""

    def _add_encoded(self, chunks: Iterable[Chunk]) -> None:
        for chunk in chunks:  # Decode times run behind as the camera's do, or they would step back when it returns.
            video = self._syntax.relabelled(chunk.video, self._labels)
            if chunk.is_keyframe:
                self._own_sets = self._syntax.sets_in(video)
            self._add(replace(chunk, video=video, reordering=self.reordering), is_copied=False)

    def _add(self, chunk: Chunk, *, is_copied: bool) -> None:
        syntax = self._syntax
        if syntax.sps in map(syntax.kind_of, syntax.split(chunk.video)[0]):
            video = syntax.with_sets(chunk.video, [*self.camera_sets, *self._own_sets])
            spare = tuple(self._own_sets) if is_copied else self.camera_sets
            chunk = replace(chunk, video=video, spare_sets=spare, decoy=self._decoy)
        self.chunks.append(chunk)
