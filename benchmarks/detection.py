"""AP50 of a stock detector for vehicles in fog, on raw and on dehazed pictures. Needs the `training` extra.

The folder is `fog/road` of a data folder, with Pascal VOC boxes beside its pictures.
The detector is never trained or tuned.
"""

import argparse
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import cv2
import numpy as np

import videodehaze

DETECTOR = "facebook/detr-resnet-50"
VEHICLES = {"car", "bus", "truck", "motorcycle", "bicycle"}
# What the detector was trained on.
SHORT_SIDE, LONGEST_SIDE = 800, 1333
MEANS, DEVIATIONS = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)


def true_boxes(path):
    """Return left, top, right and bottom as shares of the picture, which may have been resized since it was marked."""
    root = ElementTree.parse(path).getroot()
    size = [float(root.findtext(f"size/{side}")) for side in ("width", "height")] * 2
    vehicles = [thing for thing in root.iter("object") if thing.findtext("name") in VEHICLES]
    corners = [[float(v.findtext(f"bndbox/{edge}")) for edge in ("xmin", "ymin", "xmax", "ymax")] for v in vehicles]
    return np.reshape(corners, (-1, 4)) / size


def renamed(name):
    """The stored backbone is timm's, which needs torchvision. transformers has the same ResNet under other names."""
    if "conv_encoder" not in name:
        return name
    name = re.sub(r"model\.(conv|bn)1", r"model.embedder.embedder.\1", name)
    name = re.sub(r"layer(\d)", lambda found: f"encoder.stages.{int(found[1]) - 1}.layers", name)
    name = re.sub(r"(conv|bn)(\d)", lambda found: f"layer.{int(found[2]) - 1}.{found[1]}", name)
    name = name.replace("downsample.0", "shortcut.conv").replace("downsample.1", "shortcut.bn")
    return name.replace(".conv.", ".convolution.").replace(".bn.", ".normalization.")


def load_detector():
    import torch
    from huggingface_hub import hf_hub_download
    from safetensors.torch import load_file
    from transformers import DetrConfig, DetrForObjectDetection, ResNetConfig

    config = DetrConfig.from_pretrained(DETECTOR)
    config.backbone_config = ResNetConfig(out_features=["stage4"])
    stored = load_file(hf_hub_download(DETECTOR, "model.safetensors"))
    weights = {renamed(name): values for name, values in stored.items()}
    model, notes = DetrForObjectDetection.from_pretrained(
        None, config=config, state_dict=weights, output_loading_info=True
    )
    if notes["missing_keys"]:
        sys.exit(f"error: this version of transformers finds no weights for {min(notes['missing_keys'])}")
    model.eval()
    classes = [number for number, name in model.config.id2label.items() if name in VEHICLES]

    def detect(bgr):
        scale = min(SHORT_SIDE / min(bgr.shape[:2]), LONGEST_SIDE / max(bgr.shape[:2]))
        rgb = (cv2.resize(bgr, None, fx=scale, fy=scale)[..., ::-1] / 255 - MEANS) / DEVIATIONS
        with torch.no_grad():
            found = model(torch.from_numpy(rgb).float().permute(2, 0, 1)[None])
        centres, sizes = np.hsplit(found.pred_boxes[0].numpy(), 2)
        scores = found.logits[0].softmax(1)[:, classes].sum(1).numpy()
        return scores, np.hstack([centres - sizes / 2, centres + sizes / 2])

    return detect


def match(scores, boxes, truth):
    """Return each detection's score, and whether it is the surest one to overlap a true box by half."""
    free, rows = np.ones(len(truth), bool), []
    for index in np.argsort(-scores):
        box = boxes[index]
        shared = (np.minimum(box[2:], truth[:, 2:]) - np.maximum(box[:2], truth[:, :2])).clip(min=0).prod(axis=1)
        overlaps = free * shared / ((box[2:] - box[:2]).prod() + (truth[:, 2:] - truth[:, :2]).prod(axis=1) - shared)
        if is_hit := overlaps.max(initial=0) >= 0.5:
            free[overlaps.argmax()] = False
        rows.append((scores[index], is_hit))
    return np.array(rows)


def average_precision(matches, count):
    scores, hits = np.concatenate(matches).T
    hits = hits[np.argsort(-scores)]
    precision = hits.cumsum() / np.arange(1, len(hits) + 1)
    return 100 * (np.maximum.accumulate(precision[::-1])[::-1] * hits).sum() / count


def report(title, rows):
    def precisions(chosen):
        counts, *columns = zip(*chosen, strict=True)
        return [average_precision(column, sum(counts)) for column in columns]

    raw, dehazed = precisions(rows)
    draws = np.random.default_rng(0).integers(len(rows), size=(300, len(rows)))
    low, high = np.percentile([np.diff(precisions([rows[n] for n in draw]))[0] for draw in draws], (5, 95))
    print(f"{title}: {len(rows)} pictures, {sum(row[0] for row in rows)} vehicles")
    print(f"  AP50 raw {raw:.1f}, dehazed {dehazed:.1f}, gain {dehazed - raw:+.1f} (90%: {low:+.1f} to {high:+.1f})")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only-held-out", action="store_true", help="leave out what `auto` was trained on")
    options = parser.parse_args()
    paths = sorted(path for path in options.folder.glob("*.jpg") if path.with_suffix(".xml").exists())
    sys.path.append(str(Path(__file__).resolve().parents[1]))
    from training.corpus import list_items

    unseen = {item.path for item in list_items(options.folder.parents[1]) if item.part != "training"}
    held_out = [path for path in paths if path in unseen]
    if not (paths := held_out if options.only_held_out else paths):
        sys.exit(f"error: {options.folder} has no such .jpg with an .xml of the same name")
    detect, rows = load_detector(), {}
    for path in paths:
        raw, truth = cv2.imread(str(path)), true_boxes(path.with_suffix(".xml"))
        rows[path] = len(truth), *(match(*detect(picture), truth) for picture in (raw, videodehaze.dehaze(raw)))
    if held_out:
        report("Held out", [rows[path] for path in held_out])
    if len(paths) > len(held_out):
        report("All", list(rows.values()))


if __name__ == "__main__":
    main()
