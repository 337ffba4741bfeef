"""What lies over a scene and must not sway the judgement: masks, captions, a dashboard, something passing."""

import cv2
import numpy as np

from training.camera import grain
from training.views import ACROSS, DOWN, SHAPE, SIZE, Random, between, clouds, coloured

_WIDTH, _HEIGHT = 2 * SIZE[0], 2 * SIZE[1]  # Shapes are drawn at twice the size, for their edges.
_LETTERS = list("0123456789 0123456789 :-/CAMERGTOUKIN")


def random_overlay(random: Random) -> tuple[np.ndarray, np.ndarray]:
    """Return how much of each pixel is covered, and the paint times that share."""
    cover, paint = np.zeros((_HEIGHT, _WIDTH), np.uint8), np.zeros((_HEIGHT, _WIDTH), np.uint8)
    drawings = _fisheye, _privacy_masks, _captions, _captions, _captions, _passer_by, _dashboard, _poles, _poles
    draw = drawings[random.integers(len(drawings))]
    draw(cover, paint, random)
    share, level = (cv2.resize(p, SIZE, interpolation=cv2.INTER_AREA) / np.float32(255) for p in (cover, paint))
    if draw in (_passer_by, _dashboard, _poles):
        level = level * (1 + 0.2 * clouds(random, 5, 0.7))
        return share, coloured(level, random.uniform(0.9, 1.1, 3)) + coloured(share) * grain(random, False) / 150
    return share, coloured(level)


def cover(bgr: np.ndarray, overlay: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    return (bgr * coloured(1 - overlay[0]) + overlay[1]).clip(0, 1)


def _fisheye(cover: np.ndarray, paint: np.ndarray, random: Random) -> None:
    tall = random.uniform(0.46, 0.65)
    radii = int(_WIDTH * tall * random.choice([1, 3 / 4, 9 / 16])), int(_HEIGHT * tall)
    cover[:] = 255
    cv2.ellipse(cover, (_WIDTH // 2, _HEIGHT // 2), radii, 0, 0, 360, (0,), -1)
    if random.random() < 0.3:
        cover[:] = cv2.blur(cover, (7, 7))
    paint[:] = cover * (random.uniform(0, 12) / 255)


def _privacy_masks(cover: np.ndarray, paint: np.ndarray, random: Random) -> None:
    level = int(random.choice([0, 0, 16, 128, int(random.integers(40, 200))]))
    for _ in range(random.integers(1, 3)):
        size = random.uniform(0.08, 0.5, 2)
        corners = random.uniform(-0.05, 1.05 - size) + size * np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
        corners += random.normal(0, 0.04, (4, 2)) * (random.random() < 0.3)
        cv2.fillPoly(cover, [(corners * (_WIDTH, _HEIGHT)).astype(np.int32)], (255,))
    paint[cover > 0] = level


def _captions(cover: np.ndarray, paint: np.ndarray, random: Random) -> None:
    for _ in range(random.integers(1, 3)):
        text, scale = "".join(random.choice(_LETTERS, random.integers(6, 45))), random.uniform(0.3, 0.8)
        (width, height), _ = cv2.getTextSize(text, 0, scale, 1)
        x = int(random.uniform(0, max(_WIDTH - width, 20)))
        y = int(random.choice([random.uniform(height + 2, 40), random.uniform(_HEIGHT - 45, _HEIGHT - 3)]))
        ink, style, margin = int(random.choice([255, 255, 235, 0])), random.random(), int(random.integers(2, 10))
        for plane, ground, letters in (cover, 255, 255), (paint, 255 - ink, ink):
            if style < 0.4:
                cv2.rectangle(plane, (x - margin, y - height - margin), (x + width + margin, y + margin), (ground,), -1)
            elif style < 0.6:
                cv2.putText(plane, text, (x + 1, y + 1), 0, scale, (ground,), 1)
            cv2.putText(plane, text, (x, y), 0, scale, (letters,), 1)


def _passer_by(cover: np.ndarray, paint: np.ndarray, random: Random) -> None:
    size = random.uniform(0.08, 0.36, 2) * (_WIDTH, _HEIGHT)
    corner = random.uniform((-0.1, 0.35), (0.9, 0.8)) * (_WIDTH, _HEIGHT)
    cv2.rectangle(cover, corner.astype(int).tolist(), (corner + size).astype(int).tolist(), (255,), -1)
    paint[cover > 0] = random.choice([20, 50, 235])


def _poles(cover: np.ndarray, paint: np.ndarray, random: Random) -> None:
    """Posts, wires and branches right in front of the lens."""
    for _ in range(random.integers(2, 9)):
        if random.random() < 0.7:
            x, y, thickest = random.random(), random.uniform(-0.1, 0.2), 22
            ends = (x, y), (x + random.normal(0, 0.12), y + random.uniform(0.4, 1.1))
        else:
            ends, thickest = ((0, random.random()), (1, random.random())), 5
        start, end = (np.array(ends) * (_WIDTH, _HEIGHT)).astype(int).tolist()
        cv2.line(cover, start, end, (255,), int(between(random, 2, thickest)))
    paint[:] = cover * random.uniform(0.02, 0.2)


def _dashboard(cover: np.ndarray, paint: np.ndarray, random: Random) -> None:
    edge = random.uniform(0.72, 0.92) + random.uniform(0, 0.4) * (ACROSS - random.uniform(0.3, 0.7)) ** 2
    cover[:] = cv2.resize((edge < DOWN).reshape(SHAPE).astype(np.uint8) * 255, (_WIDTH, _HEIGHT))
    paint[:] = cover * random.uniform(0.04, 0.25)
