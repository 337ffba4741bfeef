"""Clear pictures that look like haze, made from ordinary ones or from nothing."""

import cv2
import numpy as np

from training.camera import grain
from training.hazes import at_night
from training.views import ACROSS, DOWN, SHAPE, SIZE, Random, View, between, clouds, coloured, luma, power


def flat_footage(view: View, random: Random) -> np.ndarray:
    """A dull lens, or video levels shown as if they were full range."""
    black, white = random.uniform(0.02, 0.075), random.uniform(0.7, 1)
    return black + (white - black) * view.bgr


def dull_webcam(view: View, random: Random) -> np.ndarray:
    """A cheap lens behind a window: grey blacks, flare around what is bright, and weak colours. Far things are as crisp
    as near ones, which they never are in haze.
    """
    small = cv2.resize(view.bgr * view.bgr, (20, 20), interpolation=cv2.INTER_AREA)
    flare = cv2.resize(cv2.GaussianBlur(small, (0, 0), between(random, 0.8, 5)), SIZE)
    saturation, glare, black = random.uniform(0.5, 1), random.uniform(0, 0.18), random.uniform(0.03, 0.14)
    bgr = cv2.addWeighted(view.bgr, saturation, coloured(luma(view.bgr)), 1 - saturation, 0)
    bgr = cv2.addWeighted(power(bgr, random.uniform(0.8, 1.1)), 1 - glare, flare, glare, 0)
    return black + (random.uniform(0.85, 1.1) - black) * bgr


def white_room(view: View, random: Random) -> np.ndarray:
    """A room with pale walls, brightly exposed. Its few dark things stay dark."""
    saturation, black = random.uniform(0.25, 0.9), random.uniform(0, 0.1)
    bgr = cv2.addWeighted(view.bgr, saturation, coloured(luma(view.bgr)), 1 - saturation, 0)
    pale = 1 - power(1 - bgr, random.uniform(1.5, 3.5))
    return black + (random.uniform(0.7, 1) - black) * pale


def dim_footage(view: View, random: Random) -> np.ndarray:
    return (
        view.bgr * random.uniform(0.15, 0.6)
        + random.uniform(0, 0.04)
        + grain(random, False) * between(random, 0.002, 0.015)
    )


def clear_night(view: View, random: Random) -> np.ndarray:
    return at_night(view.bgr, view.distance(random)[1], random)[0] + random.uniform(0, 0.03)


def infrared_lamp(view: View, random: Random) -> np.ndarray:
    """A night camera's own lamp: grey, bright nearby and in the middle, over a lifted, noisy black."""
    depth, sky = view.distance(random)
    beam = 1 / (1 + ((ACROSS - 0.5) ** 2 + (DOWN - 0.7) ** 2) / random.uniform(0.1, 1))
    lit = power(luma(view.bgr), random.uniform(0.5, 1)) * beam * (1 - sky) * (1 - random.uniform(0.3, 0.9) * depth)
    level = random.uniform(0.02, 0.2) + lit * random.uniform(0.5, 1.1)
    return coloured(level) + grain(random, True) * between(random, 0.002, 0.02)


def thermal(view: View, random: Random) -> np.ndarray:
    """Grey by warmth and not by light, under a cold sky, with the local contrast raised."""
    level = cv2.transform(view.bgr, random.normal(0, 1, (1, 3))) + random.choice([-1, 1]) * luma(view.bgr)
    level = (level - level.mean()) / (level.std() + 0.02)
    level -= random.uniform(0, 0.7) * cv2.blur(level, (21, 21)) + random.uniform(0, 2) * view.distance(random)[1]
    return coloured(random.uniform(0.3, 0.65) + level * random.uniform(0.07, 0.2))


def sensor_noise(view: View, random: Random) -> np.ndarray:
    """A capped lens, or a night with nothing in it."""
    level = between(random, 0.02, 0.35) * np.exp(clouds(random, 2) * random.uniform(0, 0.15))
    is_grey = random.random() < 0.5
    noise = cv2.GaussianBlur(grain(random, is_grey), (0, 0), random.uniform(0.2, 1)) * between(random, 0.003, 0.06)
    return coloured(level, None if is_grey else random.normal(1, 0.05, 3)) + noise


def surface(view: View, random: Random) -> np.ndarray:
    """Asphalt, a wall or paper: an even texture, often with crisp marks."""
    texture = clouds(random, 7, random.uniform(0.8, 1.3)) * between(random, 0.012, 0.06)
    level = random.uniform(0.25, 0.85) * (1 + 0.04 * clouds(random, 2)) + texture
    for _ in range(random.integers(1, 7)):
        start, end = (random.uniform(0, SIZE, (2, 2))).astype(int).tolist()
        cv2.line(level, start, end, (random.choice([0.1, 0.9]),), int(random.integers(1, 4)))
    return coloured(level, random.normal(1, 0.03, 3))


def open_sky(view: View, random: Random) -> np.ndarray:
    """Cloud from edge to edge, or blue with the sun in it."""
    if random.random() < 0.6:
        billows = clouds(random, 7, random.uniform(0.5, 0.66))
        level = between(random, 0.25, 0.8) + between(random, 0.025, 0.14) * (
            billows + random.normal(0, 0.2) * np.abs(billows)
        )
        return coloured(level, 1 + random.uniform(0, 1) ** 2 * np.array([0.3, 0.02, -0.2]))
    squares = (1.5 * (ACROSS - random.uniform(-0.5, 1.5))) ** 2 + (DOWN - random.uniform(-0.3, 0.6)) ** 2
    white = 1.2 / (1 + squares / between(random, 0.06, 0.25) ** 2) + random.uniform(0, 0.4) * DOWN
    blue = np.array([1, random.uniform(0.68, 0.82), random.uniform(0.3, 0.6)]) * random.uniform(0.6, 0.95)
    return coloured(1 - white.astype(np.float32), blue) + coloured(white.astype(np.float32))


def clutter(random: Random) -> np.ndarray:
    """A scene of shapes or specks. In haze and out of it, it teaches the haze apart from what scenes look like."""
    palette = random.random((8, 1)) ** 1.5 * (1 + random.normal(0, 0.3, 3) + random.normal(0, 0.2, (8, 3)))
    if random.random() < 0.3:
        specks = random.random(np.maximum(np.array(SHAPE) // between(random, 1, 4), 1).astype(int), np.float32) ** 2
        return coloured(cv2.resize(specks, SIZE), random.uniform(0.2, 1, 3))
    bgr = np.full((*SHAPE, 3), random.uniform(0.3, 0.9), np.float32)
    for size in np.geomspace(70, 2, int(between(random, 8, 120))):
        centre, colour = random.uniform(0, SIZE), (palette[random.integers(8)] + random.normal(0, 0.04)).tolist()
        start, end = (centre + size * random.uniform(0.2, 1, 2) * [[-1], [1]]).astype(int).tolist()
        cv2.rectangle(bgr, start, end, colour, -1)
    return (bgr * coloured(1 + 0.06 * clouds(random, 6, 0.7))).clip(0, 1)


def pale_shapes(random: Random) -> np.ndarray:
    """Like a bare, white room or a diagram: pale faces with crisp edges, and a few dark things."""
    bgr = np.full((*SHAPE, 3), random.uniform(0.7, 0.95) * random.normal(1, 0.02, 3), np.float32)
    for size in np.geomspace(80, 4, random.integers(5, 16)):
        level = random.uniform(0.65, 1) if random.random() < 0.5 + size / 160 else random.uniform(0.08, 0.6)
        colour = level * random.normal(1, 0.02 if level > 0.6 else 0.2, 3)
        corners = random.uniform(0, SIZE) + size * random.uniform(0.1, 1, 2) * [[-1, -1], [1, -1], [1, 1], [-1, 1]]
        outline = [(corners + random.normal(0, size / 6, (4, 2)) * (random.random() < 0.3)).astype(np.int32)]
        cv2.fillPoly(bgr, outline, colour.tolist())
        cv2.polylines(bgr, outline, True, (colour * random.uniform(0.7, 1)).tolist())
    return (bgr * coloured(1 + 0.04 * clouds(random, 1))).clip(0, 1)


def chart(view: View, random: Random) -> np.ndarray:
    """Blocks of flat colour: a slide, a test card, a camera's "no signal"."""
    bgr = np.full((*SHAPE, 3), random.random(3 if random.random() < 0.5 else 1), np.float32)
    for _ in range(random.integers(0, 12)):
        start, end = (random.uniform(0, SIZE, (2, 2))).astype(int).tolist()
        cv2.rectangle(bgr, start, end, random.random(3).tolist(), int(random.choice([-1, -1, 1])))
    return bgr


def colour_bars(random: Random) -> np.ndarray:
    """Stripes, discs and blocks of pure colours. They have no pale ones, so a veil over them is unmistakable."""

    def pure(*shape: int | np.integer) -> np.ndarray:
        return (random.random((*shape, 3)) < 0.5) * np.float32(random.choice([0.75, 1, 1]))

    bgr = cv2.resize(pure(random.integers(1, 4), random.integers(3, 10)), SIZE, interpolation=cv2.INTER_NEAREST)
    for size in np.geomspace(50, 3, int(between(random, 1, 26)) - 1):
        centre, colour = random.uniform(0, SIZE), pure().tolist()
        start, end = (centre + size * random.uniform(0.2, 1, 2) * [[-1], [1]]).astype(int).tolist()
        if random.random() < 0.3:
            cv2.circle(bgr, centre.astype(int).tolist(), int(size), colour, -1)
        else:
            cv2.rectangle(bgr, start, end, colour, -1)
    return cv2.GaussianBlur(bgr, (0, 0), between(random, 0.3, 4))
