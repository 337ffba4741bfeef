"""Make one image that is stacked, cropped, enlarged or labelled."""

import math
from collections import deque
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from itertools import islice

import numpy as np

from videodehaze.core.frame import Box
from videodehaze.core.opencv import cv2
from videodehaze.core.stack import FrameStack, stretch_levels
from videodehaze.engine.processor import Processed, Processor
from videodehaze.engine.views import PHOTOGRAPHS, labelled
from videodehaze.errors import SettingsError, Warn
from videodehaze.files.convert.job import Job, Options
from videodehaze.media.containers import STILLS
from videodehaze.media.images import xmp
from videodehaze.media.images.encoding import DEEP
from videodehaze.media.images.extras import Extras
from videodehaze.media.picture import MAX_SIDE, Picture
from videodehaze.media.pixel_formats import PACKED
from videodehaze.media.read.inputs import open_input, reading
from videodehaze.media.read.seeking import PieceReader
from videodehaze.media.reader import DemuxedFrame, Reader
from videodehaze.media.side_data import PROJECTION, Sphere
from videodehaze.media.write.conformer import Conformer
from videodehaze.media.write.shape import Shape
from videodehaze.settings import Settings

_LEAD = 4  # Frames before the first that may be stacked. A cut is told by how much those before it changed.
_MOST_BYTES = 2 << 30  # Of the decoded frames of a stack.
_SAME_TIME = 1e-5  # Seconds.


def stacked(
    job: Job, reader: Reader, frame: Picture, warn: Warn, progress: Callable[[float], None]
) -> tuple[Picture, tuple[float, ...]]:
    """Return `frame`, which has its time in the file, averaged with those around it, and the times of all of them."""
    fitting = _MOST_BYTES // sum(plane.nbytes for plane in frame.planes)
    if (count := min(job.options.stack, fitting)) < job.options.stack:
        warn(f"frames of this size take so much memory that at most {count} are stacked")
    earlier, later = _neighbours(job, reader, frame, count, lambda: progress(0))
    reference = _deep(frame, frame)
    stack = FrameStack(reference.planes, job.options.crop and _box(job.options.crop, frame.size))
    queue = sorted(earlier + later, key=lambda other: abs(other.timestamp - frame.timestamp))
    times = [frame.timestamp]
    for number, other in enumerate(queue, 1):
        if stack.add(_deep(other, frame).planes, is_later=other.timestamp > frame.timestamp):
            times.append(other.timestamp)
        progress(number / (len(queue) + 1))
    stack.write((result := reference.blank()).planes)
    return result, tuple(sorted(round(time, 6) for time in times))


def _neighbours(
    job: Job, reader: Reader, frame: Picture, count: int, check: Callable[[], None]
) -> tuple[list[Picture], list[Picture]]:
    """Return the frames before and after. Half lie on each side unless the file ends, and none beyond a cut."""
    rate, time = reader.info.rate, frame.timestamp
    reach = float((count + _LEAD) / rate)
    while True:
        start = float(max(0, math.floor((time - reach) * rate)) / rate)  # Numbered images begin on a whole one.
        held: deque[tuple[Picture, int]] = deque(maxlen=count)
        before = after = 0
        with closing(_with_shots(job, start)) as pictures:
            for picture, shot in pictures:
                check()
                if picture.timestamp < time + _SAME_TIME:
                    before += 1
                elif after >= count // 2 and len(held) == count:
                    break
                else:
                    after += 1
                held.append((picture, shot))
        if not start or before >= count + _LEAD // 2:
            break
        reach *= 4  # The frames come more slowly here than the file states.
    own = len(held) - after - 1
    shot = held[max(0, own)][1]
    earlier, later = islice(held, max(0, own)), islice(held, own + 1, None)
    return [each for each, its in earlier if its == shot], [each for each, its in later if its == shot]


def _with_shots(job: Job, start: float) -> Generator[tuple[Picture, int], None, None]:
    """Yield each picture from `start` on, with the number of its shot."""
    source, rate, shots = job.source, job.options.rate, job.options.settings.shots
    cuts = Processor(Settings().updated(shots=[{"start": shot["start"]} for shot in shots or ()]), source, rate)
    shot = 0
    with reading(source), open_input(source, start=start, rate=rate, warn=lambda _: None, video=PieceReader) as reader:
        for picture in reader.pictures():
            picture = replace(picture, timestamp=start + picture.timestamp)
            shot += cuts.measure(picture).is_cut
            yield picture, shot


def _deep(picture: Picture, like: Picture) -> Picture:
    """Return the picture without fields, in planes of 16 bits that have the size and the colours of `like`."""
    pixel_format = "yuv444p16le" if _has_color(like) else PACKED[False, 16]
    matrix = like.color.matrix
    deep = _conformed(picture, Shape(like.size, pixel_format, matrix, like.color.full_range))
    return replace(deep, color=replace(like.color, bit_depth=16), is_panorama=like.is_panorama)


def _conformed(picture: Picture, shape: Shape) -> Picture:
    conformer = Conformer(shape)
    (frame,) = conformer.conform(picture) + conformer.flush()
    return Picture.from_frame(frame, picture.timestamp)


def _has_color(picture: Picture) -> bool:
    return len(picture.planes) == 3 or picture.planes[0].ndim == 3


def _box(crop: tuple[float, ...], size: tuple[int, int]) -> Box:
    def side(start: float, share: float, length: int) -> tuple[int, int]:
        first = min(round(start * length), length - 1)
        return first, min(length, first + max(1, round(share * length)))

    return *side(crop[1], crop[3], size[1]), *side(crop[0], crop[2], size[0])


class StillLayout:
    """Turns the results for one upright frame into the image. Raises SettingsError if that would be too large."""

    def __init__(self, options: Options, extension: str, reader: Reader, source: DemuxedFrame, warn: Warn) -> None:
        assert source.picture
        self._options, self._extras, self._warn = options, source.extras, warn
        (width, height), aspect = source.picture.size, reader.info.upright().pixel_aspect or 1
        self._whole = max(1, round(width * aspect)), height
        top, bottom, left, right = _box(options.crop or (0, 0, 1, 1), self._whole)
        self._area = np.s_[top:bottom, left:right]
        self._size = round((right - left) * options.zoom), round((bottom - top) * options.zoom)
        if options.zoom > 1 and max(self._size) > MAX_SIDE:
            raise SettingsError(
                f"a zoom of {options.zoom:g} would make {self._size[0]}x{self._size[1]} pixels, "
                f"and the limit is {MAX_SIDE} a side; use a smaller zoom or crop"
            )
        # A photo keeps its bits, and the writer warns if its format cannot hold them.
        is_deep = source.picture.color.bit_depth > 8 and (source.extras or STILLS[extension] in DEEP)
        self._type = np.uint16 if is_deep or options.depth16 else np.uint8
        self._is_sphere = reader.info.sphere == Sphere()

    def image(self, view: str, original: Picture, done: Processed, frames: int | None) -> DemuxedFrame:
        """`original` is the single frame, after any LUT. `frames` were averaged, or it is None for a photo."""
        is_stretched = bool(self._options.crop and done.settings.strength and view in PHOTOGRAPHS)
        result = self._shown(done.after if view in PHOTOGRAPHS else done.view(view), is_stretched)
        if view == "split":
            middle = self._size[0] // 2
            result[:, :middle] = self._shown(original)[:, :middle]
        elif view == "side-by-side":
            notes = [f"{frames} frames stacked"] * bool(frames and frames > 1)
            if done.settings.strength:
                notes.append("dehazed" if done.estimate.effect else "no haze found")
            notes += ["levels stretched"] * is_stretched
            before = ["original"] + ["with a LUT"] * bool(self._options.settings.lut)
            before += [f"frame at {original.timestamp:.3f} s"] * bool(frames)
            result = labelled(np.hstack([self._shown(original), result]), [before, notes or ["unchanged"]])
        return DemuxedFrame(Picture.from_array(result), extras=self._extras_for(view, result))

    def _shown(self, picture: Picture, is_stretched: bool = False) -> np.ndarray:
        # Eight bits are converted as for any other still, so that the original is the same with a crop as without.
        bits = 16 if is_stretched or picture.color.bit_depth > 8 else 8
        shape = Shape(self._whole, PACKED[_has_color(picture), bits], "bt709", True, stretch=True, sdr=True)
        image = _conformed(picture, shape).planes[0][self._area] / np.float32((1 << bits) - 1)
        image = self._zoomed(stretch_levels(image) if is_stretched else image)
        return (image.clip(0, 1) * np.iinfo(self._type).max + 0.5).astype(self._type)

    def _zoomed(self, image: np.ndarray) -> np.ndarray:
        return cv2.resize(image, self._size, interpolation=cv2.INTER_CUBIC)

    def _extras_for(self, view: str, image: np.ndarray) -> Extras:
        extras = self._extras or Extras()
        extras = extras if view in PHOTOGRAPHS else extras.of_a_map()
        is_whole = not self._options.crop and view != "side-by-side"
        if self._is_sphere and is_whole:
            return Extras(metadata={"xmp": xmp.of_a_sphere(*self._size)})
        if not is_whole or self._size != self._whole:
            if self._is_sphere or extras.is_panorama:
                self._warn(f"dropped: {PROJECTION}")
                extras = replace(extras, metadata={key: each for key, each in extras.metadata.items() if key != "xmp"})
            if extras.georeference:
                self._warn("dropped: the georeference, which holds only for the whole picture at its own size")
                extras = replace(extras, georeference=None)
        if extras.alpha is None:
            return extras
        alpha = np.full(image.shape[:2], np.iinfo(extras.alpha.dtype).max, extras.alpha.dtype)
        alpha[: self._size[1]] = np.tile(self._zoomed(extras.alpha[self._area]), image.shape[1] // self._size[0])
        return replace(extras, alpha=alpha)
