"""Score the shipped `auto` on one part of the split. Needs no PyTorch."""

from collections import defaultdict
from itertools import islice

import cv2
import numpy as np

from training import measures
from training.command import parser_for, run
from training.corpus import PARTS, DataError, Item, list_items, read_clip, read_picture
from videodehaze import Dehazer, dehaze, metrics

Scores = dict[str, float]

_PHOTO_SIDE, _CLIP_SIDE, _CLIP_FRAMES = 800, 640, 90
_LIFTED = 5  # Grey levels.


def score(item: Item) -> Scores:
    if item.is_clip:
        return _score_clip(item)
    before = read_picture(item.path, _PHOTO_SIDE)
    after = dehaze(before)
    if item.truth:
        truth = cv2.resize(read_picture(item.truth, _PHOTO_SIDE), before.shape[1::-1], interpolation=cv2.INTER_AREA)
        pictures = {"input": before, "result": after}
        likenesses = {"PSNR": metrics.psnr, "SSIM": metrics.ssim}
        scores = {
            f"{which} {name}": like(truth, pictures[which]) for which in pictures for name, like in likenesses.items()
        }
        return scores | {"gain at equal exposure": measures.gain_at_equal_exposure(before, after, truth)}
    if not item.is_hazy:
        change = metrics.psnr(before, after)
        return {"changed %": 100 * (change < measures.UNSEEN), "harmed %": 100 * (change < measures.PLAIN)}
    return {
        "missed %": 100 * (not measures.is_cleared(before, after)),
        **_score_frame(before, after),
        "shadows lifted %": 100 * (measures.shadow_lift(before, after) > _LIFTED),
        "clearing at strength 2": measures.clearing(before, dehaze(before, strength=2)),
        "clearing by CLAHE": measures.clearing(before, _by_clahe(before)),
    }


def _score_frame(before: np.ndarray, after: np.ndarray) -> Scores:
    return {
        "clearing": measures.clearing(before, after),
        "veil left": measures.veil_left(before, after),
        "colour gain": measures.color_gain(before, after),
        "blue kept": measures.blue_kept(before, after),
        "brightness kept": metrics.brightness_kept(before, after),
        "newly clipped %": 100 * metrics.newly_clipped(before, after),
        "mottle": measures.mottle(before, after),
    }


def _score_clip(item: Item) -> Scores:
    dehazer, frames = Dehazer(), list(islice(read_clip(item.path, _CLIP_SIDE), _CLIP_FRAMES))
    befores, afters = [frame for _, frame in frames], [dehazer.process(frame, time) for time, frame in frames]
    if not item.is_hazy:
        return {"changed %": 100 * (sum(map(measures.is_changed, befores, afters)) > len(frames) / 2)}
    late = np.s_[len(frames) // 3 :: 5]
    return _means(list(map(_score_frame, befores[::10], afters[::10]))) | {
        "lag": float(np.mean(list(map(measures.lag, afters[late], map(dehaze, befores[late]))))),
        "shimmer": measures.shimmer(befores, afters),
        "flicker": metrics.flicker(befores, afters),
    }


def _by_clahe(bgr: np.ndarray) -> np.ndarray:
    luma, *chroma = cv2.split(cv2.cvtColor(bgr, cv2.COLOR_BGR2YCrCb))
    return cv2.cvtColor(cv2.merge([cv2.createCLAHE(2.0, (8, 8)).apply(luma), *chroma]), cv2.COLOR_YCrCb2BGR)


def _means(rows: list[Scores]) -> Scores:
    known = {name: [row[name] for row in rows if not np.isnan(row[name])] for name in rows[0]}
    return {name: float(np.mean(values)) if values else np.nan for name, values in known.items()}


def _groups(item: Item) -> list[str]:
    if item.is_clip or item.truth or item.kind == "fog/night":
        return [item.kind]
    return [item.kind, "all fog but fog/night" if item.is_hazy else "all clear photos"]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--part", choices=PARTS, default="validation", help="score `test` only when all is chosen")
    options, groups = parser.parse_args(), defaultdict(list)
    for item in list_items(options.data):
        if item.part == options.part:
            scores = score(item)
            for group in _groups(item):
                groups[group].append(scores)
    if not groups:
        raise DataError(f"{options.data} has nothing in the {options.part} part")
    for group, rows in sorted(groups.items()):
        print(f"{group:22} {len(rows):4}", *(f"{name} {value:.3f}" for name, value in _means(rows).items()), sep="  ")


if __name__ == "__main__":
    run(main)
