"""Score the shipped `auto` on what it was never trained on. Needs no PyTorch."""

from collections import defaultdict
from itertools import islice

import numpy as np

from training import measures
from training.command import parser_for, run
from training.corpus import DataError, Item, list_items, read_clip, read_picture
from videodehaze import Dehazer, dehaze
from videodehaze.metrics import ssim

_PHOTO_SIDE, _CLIP_SIDE, _CLIP_FRAMES = 800, 640, 90
_OF_A_FRAME = {
    "contrast gain": measures.contrast_gain,
    "brightness kept": measures.brightness_kept,
    "newly clipped %": measures.newly_clipped,
    "sky noise gain": measures.sky_noise_gain,
}


def score(item: Item) -> dict[str, float]:
    if item.is_clip:
        return _score_clip(item)
    before = read_picture(item.path, _PHOTO_SIDE)
    after = dehaze(before)
    if item.truth:
        truth = read_picture(item.truth, _PHOTO_SIDE)
        likenesses = {"PSNR": measures.psnr, "SSIM": ssim}
        pictures = {"input": before, "result": after}
        return {
            f"{which} {name}": like(truth, pictures[which]) for which in pictures for name, like in likenesses.items()
        }
    if item.is_hazy:
        return {"missed %": 100 * (not measures.is_cleared(before, after))}
    return {"changed %": 100 * measures.is_changed(before, after)}


def _score_clip(item: Item) -> dict[str, float]:
    dehazer, frames = Dehazer(), list(islice(read_clip(item.path, _CLIP_SIDE), _CLIP_FRAMES))
    befores, afters = [frame for _, frame in frames], [dehazer.process(frame, time) for time, frame in frames]
    if not item.is_hazy:
        return {"changed %": 100 * (sum(map(measures.is_changed, befores, afters)) > len(frames) / 2)}
    scores = {name: _mean(list(map(measure, befores[::10], afters[::10]))) for name, measure in _OF_A_FRAME.items()}
    return scores | {"flicker": measures.flicker(befores, afters)}


def _mean(values: list[float]) -> float:
    known = [value for value in values if not np.isnan(value)]
    return float(np.mean(known)) if known else np.nan


def _groups(item: Item) -> list[str]:
    if item.is_clip or item.truth or item.kind == "fog/night":
        return [item.kind]
    return [item.kind, "all fog but fog/night" if item.is_hazy else "all clear photos"]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--trained-on", action="store_true", help="score the other side of the split")
    options, groups = parser.parse_args(), defaultdict(list)
    for item in list_items(options.data):
        if item.is_held_out != options.trained_on:
            scores = score(item)
            for group in _groups(item):
                groups[group].append(scores)
    if not groups:
        raise DataError(f"{options.data} has nothing on this side of the split")
    for group, rows in sorted(groups.items()):
        means = (f"{name} {_mean([row[name] for row in rows]):.3f}" for name in rows[0])
        print(f"{group:22} {len(rows):4}", *means, sep="  ")


if __name__ == "__main__":
    run(main)
