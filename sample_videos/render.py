"""Render foggy.mp4, clear.mp4 and depth.mkv: `python sample_videos/render.py`."""

import argparse
from pathlib import Path

import av
import cv2
import numpy as np
from scene.camera import SKY_DISTANCE, Camera
from scene.noise import noise

WIDTH, HEIGHT, RATE, FRAMES = 960, 540, 25, 100
DEPTH_SIZE, NEAREST = (256, 144), 10.0
AIRLIGHT = np.float32([0.80, 0.82, 0.84])
BETA = 0.012  # Per metre.
SAMPLE_RATE = 48_000


def fogged(picture, distance, seconds):
    """I = J t + A (1 - t), in fog whose density varies by about a tenth and drifts to the right."""
    x, y = np.meshgrid(np.linspace(0, 3, 48), np.linspace(0, 3, 27))
    density = BETA * (1 + 0.1 * cv2.resize(noise(x - 0.05 * seconds, y, 2), distance.shape[::-1]))
    return AIRLIGHT + (picture - AIRLIGHT) * np.exp(-density * distance)[..., None]


def through_sensor(picture, rng):
    """Soften as a lens does, average the samples of each pixel, add noise and round to 8 bits."""
    picture = cv2.GaussianBlur(picture, None, 0.42 * picture.shape[1] / WIDTH)
    picture = cv2.resize(picture, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA)
    grain = rng.standard_normal(picture.shape, np.float32) * (0.9 + 0.9 * np.sqrt(picture))
    return np.clip(picture * 255 + grain + 0.5, 0, 255).astype(np.uint8)


def coded_depth(distance):
    levels = 255 * np.log(distance / NEAREST) / np.log(SKY_DISTANCE / NEAREST)
    return np.clip(cv2.resize(levels, DEPTH_SIZE, interpolation=cv2.INTER_AREA) + 0.5, 0, 255).astype(np.uint8)


def wind(seconds, rng):
    """A quiet, gusting rumble."""
    count = round(seconds * SAMPLE_RATE)
    rumble = np.convolve(rng.normal(0, 1, count), np.hanning(90), "same")
    gusts = 1 + 0.4 * noise(np.arange(count) / SAMPLE_RATE, 0.0, 2)
    return (0.02 * gusts * rumble / rumble.std()).astype(np.float32)


def write_video(path, pictures, crf, sound=None):
    with av.open(path, "w", options={"movflags": "+faststart"}) as file:
        video = file.add_stream("libx264", RATE, {"crf": str(crf), "preset": "slow"}, width=WIDTH, height=HEIGHT)
        codec = video.codec_context
        codec.colorspace = codec.color_primaries = codec.color_trc = codec.color_range = 1  # BT.709, limited range.
        if sound is not None:
            audio = file.add_stream("aac", SAMPLE_RATE, layout="mono", bit_rate=32_000)
            samples = av.AudioFrame.from_ndarray(sound[None], "fltp", "mono")
            samples.sample_rate, samples.pts = SAMPLE_RATE, 0
            file.mux(audio.encode(samples) + audio.encode())
        for picture in pictures:
            frame = av.VideoFrame.from_ndarray(picture, "rgb24")
            file.mux(video.encode(frame.reformat(format="yuv420p", dst_colorspace="ITU709", dst_color_range="MPEG")))
        file.mux(video.encode())


def write_depth(path, maps):
    with av.open(path, "w") as file:
        video = file.add_stream("libx264", RATE, {"qp": "0", "preset": "veryslow"}, pix_fmt="gray")
        video.width, video.height = DEPTH_SIZE
        video.codec_context.color_range = 2  # Full range, so that no decoder stretches the levels.
        for levels in maps:
            file.mux(video.encode(av.VideoFrame.from_ndarray(levels, "gray")))
        file.mux(video.encode())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path(__file__).parent, help="where the three files go")
    parser.add_argument("--frames", type=int, default=FRAMES)
    parser.add_argument("--samples", type=int, default=2, help="samples along each side of a pixel")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)

    rng = np.random.default_rng(3)
    camera = Camera(WIDTH * options.samples, HEIGHT * options.samples)
    clear, foggy, depth = [], [], []
    for index in range(options.frames):
        picture, distance = camera.shoot(index / RATE)
        clear.append(through_sensor(picture, rng))
        foggy.append(through_sensor(fogged(picture, distance, index / RATE), rng))
        depth.append(coded_depth(distance))
        print(f"\rframe {index + 1} of {options.frames}", end="", flush=True)
    print()
    write_video(options.folder / "clear.mp4", clear, crf=23)
    write_video(options.folder / "foggy.mp4", foggy, crf=19, sound=wind(options.frames / RATE, rng))
    write_depth(options.folder / "depth.mkv", depth)


if __name__ == "__main__":
    main()
