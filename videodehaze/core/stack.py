"""Align the frames around one frame to it, and average them wherever they show the same thing.

A frame is moved as a whole, by one homography. Nothing is bent to fit, so every shape in the result is real.
"""

import math
from collections.abc import Sequence

import numpy as np

from videodehaze.core.frame import Box
from videodehaze.core.opencv import cv2

Planes = Sequence[np.ndarray]  # Luma and perhaps two of chroma: uint16, all of one size.

_LEVEL = 256  # One step of 8 bits, in 16.
_LEAST_SIDE = 32  # Pixels. A smaller crop is aligned together with what surrounds it.
_FINEST, _COARSEST = 640, 128  # The long side of a box, in the levels of the pyramid at which it is aligned.
_MOST_POINTS = 12_000
_STEPS = 12
# How far each term of a homography is expected to change from one frame to the next, in half widths of the box.
_EXPECTED = np.array([0.02, 0.02, 0.2, 0.02, 0.02, 0.2, 0.002, 0.002])
_BLURS = (0.8, 2.5)  # Frames are compared at two scales: for small things, and for faint ones.
_FITS, _DIFFERS = 2.5, 6.0  # A squared difference over that of noise, at which a pixel counts in full, and not at all.
_PLAY = 0.3  # Pixels by which an edge may differ, as it does through compression and shimmering air.
_LEAST_FIT = 0.3  # The share of the detail that must fit, or the frame shows something else.


class FrameStack:
    """`box` is the part that is followed and averaged. Outside it, the result is the reference."""

    def __init__(self, reference: Planes, box: Box | None = None) -> None:
        self._reference = reference
        height, width = reference[0].shape
        whole = 0, height, 0, width
        top, bottom, left, right = self._box = _widened(box, whole) if box else whole
        self._area = np.s_[top:bottom, left:right]
        self._own = [plane[self._area].astype(np.float32) for plane in reference]
        self._sums, self._weights = [plane.copy() for plane in self._own], np.ones_like(self._own[0])
        pyramid = _Pyramid(reference[0])
        self._camera = _Tracker(pyramid, whole, is_centred=False)
        self._subject = _Tracker(pyramid, self._box, is_centred=True) if box else None
        self._white_noise = [_white_noise(plane[self._area]) for plane in reference]
        self._noise: dict[tuple[int, float], list[float]] = {}
        self._leeway = {
            (index, blur): np.square(_PLAY * np.hypot(*_slopes(_blurred(plane, blur))))
            for index, plane in enumerate(self._own)
            for blur in _blurs_of(index)
        }
        window = _window(self._weights.shape, is_centred=bool(box))
        self._middle = window > 0.4  # What lies around it may move otherwise.
        energy = _energy(_detail(self._own[0])) * window**3
        self._detail = energy >= np.quantile(energy, 0.9)

    def add(self, planes: Planes, *, is_later: bool) -> bool:
        """Return whether the frame could be used. The frames of each side must come nearest first."""
        pyramid = _Pyramid(planes[0])
        warp = self._camera.follow(pyramid, is_later)
        if self._subject:
            warp = self._subject.follow(pyramid, is_later, rival=warp)
        top, bottom, left, right = self._box
        warp, size = warp @ _shift(left, top), (right - left, bottom - top)
        inside = _warped(np.ones(planes[0].shape, np.uint8), warp, size, cv2.INTER_NEAREST, cv2.BORDER_CONSTANT) > 0
        if (judged := inside & self._middle).sum() < _LEAST_FIT * self._middle.sum():
            return False
        moved = [
            _warped(plane, warp, size, cv2.INTER_CUBIC, cv2.BORDER_REPLICATE).astype(np.float32) for plane in planes
        ]
        misfit = np.zeros_like(self._weights)
        for index, (plane, own) in enumerate(zip(moved, self._own, strict=True)):
            plane -= np.median(_some(_blurred(plane - own, _BLURS[0]), judged))  # The exposure may have changed.
            for blur in _blurs_of(index):
                difference = _blurred((plane - own) * inside, blur)
                noise = self._noise_of(_some(difference, judged), index, blur)
                np.maximum(
                    misfit,
                    _blurred(np.square(difference) / (noise**2 + self._leeway[index, blur]), 1.5 * blur),
                    out=misfit,
                )
        weight = np.clip((_DIFFERS - misfit) / (_DIFFERS - _FITS), 0, 1) * inside
        if weight[self._detail].mean() < _LEAST_FIT:
            return False
        weight = np.minimum(weight, _blurred(cv2.erode(weight, np.ones((3, 3))), 1))  # A ghost's edge is faint.
        for total, plane in zip(self._sums, moved, strict=True):
            total += weight * plane
        self._weights += weight
        return True

    def write(self, planes: Planes) -> None:
        for target, reference, total in zip(planes, self._reference, self._sums, strict=True):
            target[...] = reference
            target[self._area] = np.clip(total / self._weights + 0.5, 0, 65535)

    def _noise_of(self, differences: np.ndarray, plane: int, blur: float) -> float:
        """A far frame may differ more than the nearest two, as after a keyframe. Much more than that is not noise."""
        found = _deviation(differences)
        nearest = self._noise.setdefault((plane, blur), [])
        if len(nearest) < 2:
            nearest.append(found)
        white = self._white_noise[plane] / (math.sqrt(2 * math.pi) * blur)
        return max(min(found, 1.5 * max(min(nearest), white) + 0.5 * _LEVEL), 0.6 * _LEVEL / math.sqrt(blur))


class _Pyramid:
    """The detail of a frame's luma. Each level has half the size of the one before, and is made when first read."""

    def __init__(self, luma: np.ndarray) -> None:
        self._sizes: list[np.ndarray] = [luma.astype(np.float32)]
        self._levels: dict[int, np.ndarray] = {}

    def __getitem__(self, level: int) -> np.ndarray:
        while len(self._sizes) <= level:
            self._sizes.append(cv2.pyrDown(self._sizes[-1]))
        if level not in self._levels:
            self._levels[level] = _detail(self._sizes[level])
        return self._levels[level]


class _Tracker:
    """Finds a box of the reference in other frames. A warp leads from the pixels of the reference to theirs."""

    def __init__(self, reference: _Pyramid, box: Box, *, is_centred: bool) -> None:
        sides = box[1] - box[0], box[3] - box[2]
        finest = max(0, math.ceil(math.log2(max(sides) / _FINEST)))
        coarsest = min(math.ceil(math.log2(max(sides) / _COARSEST)), int(math.log2(min(sides) / 16)))
        levels = range(max(finest, coarsest), finest - 1, -1)
        self._templates = [_Template(reference, level, box, is_centred) for level in levels]
        self._latest = {is_later: (np.eye(3), np.eye(3)) for is_later in (False, True)}

    def follow(self, frame: _Pyramid, is_later: bool, rival: np.ndarray | None = None) -> np.ndarray:
        """The `rival` wins unless it is plainly worse. What noise hides in one frame cannot be followed by itself."""
        before, last = self._latest[is_later]
        finest = self._templates[-1]
        warp = self._templates[0].search(frame, _shift(*(finest.centre_in(last) - finest.centre_in(before))) @ last)
        for template in self._templates:
            warp = template.refine(frame, warp)
        if not finest.is_better(frame, warp, than=(rival := last if rival is None else rival)):
            warp = rival if finest.is_centred else finest.refine(frame, rival)
        self._latest[is_later] = last, warp
        return warp


class _Template:
    """A box at one level of the pyramid. In one that `is_centred`, the middle counts most: that is what was meant."""

    def __init__(self, reference: _Pyramid, level: int, box: Box, is_centred: bool) -> None:
        self.is_centred, self._level = is_centred, level
        top, bottom, left, right = (side >> level for side in box)
        image, area = reference[level], np.s_[top:bottom, left:right]
        self._patch = image[area]
        height, width = self._patch.shape
        self._to_frame = np.diag([1 << level, 1 << level, 1.0])
        self._corner, self._reach = (
            (left, top),
            max(max(height, width) // (2 if is_centred else 6), image.shape[1] // 24),
        )
        self._window = _window((height, width), is_centred=is_centred)
        energy = _energy(image)[area]
        typical = float(np.median(energy)) + 1
        self._limit = 3 * _deviation(self._patch) + _LEVEL
        # The points with most detail, but so that a few bright things do not outvote the rest.
        worth = (self._window * energy / (energy + 4 * typical)).ravel()
        chosen = np.sort(np.argsort(worth, kind="stable")[-(len(worth) // 3 + 1) :])
        rows, columns = np.divmod(chosen[:: len(chosen) // _MOST_POINTS + 1], width)
        self._values = self._patch[rows, columns]
        self._weights = self._window[rows, columns] / (1 + energy[rows, columns] / (30 * typical))
        self._radius = radius = max(height, width) / 2
        self._from_unit = self._to_frame @ _shift(left + width / 2, top + height / 2) @ np.diag([radius, radius, 1])
        x, y = (columns - width / 2) / radius, (rows - height / 2) / radius
        self._points = np.stack([x, y, np.ones_like(x)])
        dx, dy = (radius * slope[area][rows, columns] for slope in _slopes(image))
        outward = dx * x + dy * y
        self._jacobian = np.stack([dx * x, dx * y, dx, dy * x, dy * y, dy, -outward * x, -outward * y])

    def centre_in(self, warp: np.ndarray) -> np.ndarray:
        x, y, scale = (warp @ self._from_unit)[:, 2]
        return np.array([x, y]) / scale

    def search(self, frame: _Pyramid, warp: np.ndarray) -> np.ndarray:
        """Try every shift by whole pixels nearby."""
        reach, (left, top), (height, width) = self._reach, self._corner, self._patch.shape
        to_level = np.linalg.inv(self._to_frame)
        around = to_level @ warp @ self._to_frame @ _shift(left - reach, top - reach)
        size = width + 2 * reach, height + 2 * reach
        seen = np.tanh(_warped(frame[self._level], around, size, cv2.INTER_LINEAR, cv2.BORDER_CONSTANT) / self._limit)
        wanted = np.tanh(self._patch / self._limit)
        cost = cv2.matchTemplate(seen * seen, self._window, cv2.TM_CCORR) + np.sum(self._window * wanted * wanted)
        cost -= 2 * cv2.matchTemplate(seen, self._window * wanted, cv2.TM_CCORR)
        away = np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1]) / reach
        cost = (cost + 1e-3 * self._window.sum()) * (1 + 0.5 * away)  # A fence fits in many places.
        row, column = divmod(int(np.argmin(cost)), cost.shape[1])
        return warp @ self._to_frame @ _shift(column - reach, row - reach) @ to_level

    def refine(self, frame: _Pyramid, start: np.ndarray) -> np.ndarray:
        """Gauss-Newton steps in the inverse compositional form, in which points that do not fit lose their say."""
        warp, moved = start, np.zeros(8)
        for _ in range(_STEPS):
            errors = self._errors(frame, warp)
            if (is_seen := np.isfinite(errors)).sum() < 16:
                return start
            spread, errors = _deviation(errors[is_seen]) + 0.05 * _LEVEL, np.nan_to_num(errors)
            weighted = self._jacobian * (is_seen * self._weights / (1 + np.square(errors / (3 * spread))) ** 2)
            prior = (4 * spread / _EXPECTED) ** 2  # Neighbouring points share their noise.
            # einsum, since a matrix product may add in another order on another number of threads.
            curvature = np.einsum("ip,jp->ij", weighted, self._jacobian) + np.diag(prior)
            step = np.linalg.solve(curvature, np.einsum("ip,p->i", weighted, errors) - prior * moved)
            moved += step
            if np.abs(moved).max() > 0.3:
                return start
            change = np.eye(3) + np.append(step, 0).reshape(3, 3)
            warp = warp @ self._from_unit @ np.linalg.inv(self._from_unit @ change)
            if np.abs(step).max() * self._radius < 0.005:
                break
        return warp / warp[2, 2]

    def is_better(self, frame: _Pyramid, warp: np.ndarray, than: np.ndarray) -> bool:
        """Tell whether a warp gains more than a search among noise would."""
        errors = np.abs([self._errors(frame, warp), self._errors(frame, than)])
        is_seen = np.isfinite(errors).all(axis=0)
        own, other = (errors[:, is_seen] * self._weights[is_seen]).sum(axis=1)
        return bool(own < other * (0.98 - min(0.4, 8 / math.sqrt(is_seen.sum() + 1))))

    def _errors(self, frame: _Pyramid, warp: np.ndarray) -> np.ndarray:
        """Return how the frame differs at each point, or NaN where that lies outside it."""
        image = frame[self._level]
        x, y, scale = np.einsum("ij,jp->ip", np.linalg.inv(self._to_frame) @ warp @ self._from_unit, self._points)
        x, y = (np.clip(each / np.maximum(scale, 1e-6), -1, 32000).astype(np.float32) for each in (x, y))
        seen = cv2.remap(image, x[None], y[None], cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)[0]
        is_inside = (np.minimum(x, y) > -0.5) & (x < image.shape[1] - 0.5) & (y < image.shape[0] - 0.5)
        return np.where(is_inside, seen - self._values, np.nan)


def stretch_levels(image: np.ndarray) -> np.ndarray:
    """Let the brightness of a grey or BGR image, as floats from 0 to 1, fill that range.

    Colour gains less, or a slight cast and coloured noise would hide what the stretch is meant to show.
    """
    luma = image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)[..., None]
    low, high = map(float, np.quantile(luma, [0.0005, 0.9995]))
    if high - low < 1 / 255:
        return image
    gain = 1 / (high - low)
    return (luma - low) * gain + (image - luma) * min(gain, 1.5)


def _blurs_of(plane: int) -> tuple[float, ...]:
    return _BLURS[bool(plane) :]  # Chroma has no fine detail.


def _widened(box: Box, whole: Box) -> Box:
    def side(start: int, end: int, length: int) -> tuple[int, int]:
        wanted = min(length, max(end - start, _LEAST_SIDE))
        start = min(max(0, (start + end - wanted) // 2), length - wanted)
        return start, start + wanted

    return *side(*box[:2], whole[1]), *side(*box[2:], whole[3])


def _window(shape: tuple[int, ...], *, is_centred: bool) -> np.ndarray:
    down, across = (np.hanning(side + 2)[1:-1] if is_centred else np.ones(side) for side in shape)
    return np.outer(down, across).astype(np.float32)


def _shift(x: float, y: float) -> np.ndarray:
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1]], float)


def _warped(image: np.ndarray, warp: np.ndarray, size: tuple[int, int], quality: int, border: int) -> np.ndarray:
    return cv2.warpPerspective(image, warp, size, flags=quality | cv2.WARP_INVERSE_MAP, borderMode=border)


def _blurred(image: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(image, (2 * math.ceil(2.5 * sigma) + 1,) * 2, sigma)


def _detail(image: np.ndarray) -> np.ndarray:
    """Leave out most of the noise, and the veil."""
    return _blurred(image, 1) - _blurred(image, 4)


def _slopes(image: np.ndarray) -> list[np.ndarray]:
    return [cv2.Sobel(image, cv2.CV_32F, *order, scale=1 / 8) for order in ((1, 0), (0, 1))]


def _energy(image: np.ndarray) -> np.ndarray:
    return _blurred(np.square(np.hypot(*_slopes(image))), 2)


def _some(image: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return image[mask][:: image.size // 50_000 + 1]


def _deviation(values: np.ndarray) -> float:
    """That of the noise among the values, though half of them may be something else."""
    return float(np.quantile(np.abs(values), 0.4)) / 0.524


def _white_noise(plane: np.ndarray) -> float:
    line = np.array([1, -2, 1], np.float32)
    return _deviation(cv2.sepFilter2D(plane.astype(np.float32), -1, line, line)) / 6
