"""Write pictures as one still, as an animation, or as numbered stills."""

from pathlib import Path

import av

from videodehaze.errors import MediaError, Warn
from videodehaze.media.containers import STILLS
from videodehaze.media.images import xmp
from videodehaze.media.images.encoding import ANIMATORS, DEEP, encode_still
from videodehaze.media.images.extras import Extras
from videodehaze.media.images.sequences import Pattern
from videodehaze.media.picture import Picture
from videodehaze.media.pixel_formats import PACKED
from videodehaze.media.read.image_reader import AnimationReader
from videodehaze.media.read.inputs import PIPE
from videodehaze.media.read.video_reader import VideoReader
from videodehaze.media.reader import DemuxedFrame, Reader
from videodehaze.media.side_data import PROJECTION, Sphere
from videodehaze.media.write.conformer import Conformer
from videodehaze.media.write.outputs import FileOptions, FileOutput, writing
from videodehaze.media.write.shape import Shape
from videodehaze.system.whole_file import Destination


class ImageOutput(FileOutput):
    """With a `pattern`, each image is published as soon as it is whole."""

    def __init__(
        self,
        target: Path,
        pattern: Pattern | None,
        extension: str,
        reader: Reader,
        view: str,
        file_options: FileOptions,
        warn: Warn,
    ) -> None:
        self._target, self._pattern, self._extension = target, pattern, extension
        self._file_options, self._warn = file_options, warn
        self._aspect = reader.info.upright().pixel_aspect or 1
        self._conformer: Conformer | None = None
        self._count = 0
        self._frames: list[tuple[bytes, float]] = []  # Of a single output, with the seconds that each is shown.
        self._size = (0, 0)
        self._loops = reader.loops if isinstance(reader, AnimationReader) else None
        self._is_sphere = reader.info.sphere == Sphere() and view != "side-by-side"
        if reader.info.sphere and not self._is_sphere:  # A photo's tags know no other kind.
            warn(f"dropped: {PROJECTION}")
        from_video = isinstance(reader, VideoReader)
        # Few viewers heed EXIF in anything but a JPEG.
        self.keeps_orientation = not from_video and STILLS[extension] == "JPEG" and view == "result"
        if isinstance(reader, VideoReader) and len(reader.tracks) > 1:
            warn("dropped: every track but the video")

    def write(self, demuxed: DemuxedFrame) -> None:
        if demuxed.picture and demuxed.extras:
            self._save(demuxed.picture, demuxed.extras, demuxed.number)
        elif demuxed.picture:
            self._conformer = self._conformer or Conformer(self._shape(demuxed.picture))
            for frame in self._conformer.conform(demuxed.picture):
                self._save_frame(frame)

    def close(self) -> None:
        for frame in self._conformer.flush() if self._conformer else ():
            self._save_frame(frame)

    def publish(self) -> None:
        if len(self._frames) > 1:
            self._store(self._target, ANIMATORS[STILLS[self._extension]](self._frames, self._size, self._loops or 0))
        elif self._frames:
            if self._count > 1:
                self._warn(f"dropped: all but the first of {self._count} frames")
            self._store(self._target, self._frames[0][0])

    def _shape(self, first: Picture) -> Shape:
        """Frames of a video become packed, progressive and square of pixel."""
        colored = len(first.planes) == 3 or first.planes[0].ndim == 3
        deep = first.color.bit_depth > 8 and STILLS[self._extension] in DEEP
        size = max(1, round(first.size[0] * self._aspect)), first.size[1]
        return Shape(size, PACKED[colored, 16 if deep else 8], "bt709", True, stretch=self._aspect != 1, sdr=True)

    def _save_frame(self, frame: av.VideoFrame) -> None:
        metadata = {"xmp": xmp.of_a_sphere(frame.width, frame.height)} if self._is_sphere else {}
        self._save(Picture.from_frame(frame, 0), Extras(metadata=metadata))

    def _save(self, picture: Picture, extras: Extras, number: int | None = None) -> None:
        self._count += 1
        if self._pattern:
            path = self._pattern.path(self._count if number is None else number)
            self._store(path, self._encode(picture, extras), number)
        elif self._target == PIPE and self._loops is None:
            self._store(PIPE, self._encode(picture, extras))
        elif self._count > 1 and self._loops is None:
            raise MediaError(
                f"{self._target} can hold one frame only; name a video, or images such as %04d{self._extension}"
            )
        elif self._count == 1 or STILLS[self._extension] in ANIMATORS:
            self._frames.append((self._encode(picture, extras), picture.duration))
            self._size = picture.size

    def _encode(self, picture: Picture, extras: Extras) -> bytes:
        stamp = self._file_options.stamp
        return encode_still(picture.planes[0], self._extension, extras, self._warn, str(stamp) if stamp else None)

    def _store(self, path: Path, data: bytes, number: int | None = None) -> None:
        if path == PIPE:
            with writing(path), Destination(None) as pipe:
                pipe.write(data)
                pipe.check()
        else:
            with self._file_options.begin(path, number) as file:
                file.path.write_bytes(data)
