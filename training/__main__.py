"""Train the model of `auto` and export it. Run it again after an interruption, and it goes on."""

import argparse
import json
from pathlib import Path

from training.command import parser_for, run
from training.corpus import DataError
from videodehaze.core.auto.model import FOLDER


def _positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be 1 or more")
    return int(text)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("-o", "--output", type=Path, default=FOLDER, help="the folder for the ONNX files")
    parser.add_argument("--work", type=Path, default=Path("build/training"), help="for samples and checkpoints")
    parser.add_argument("--seed", type=_positive, default=1, help="decides every random choice")
    parser.add_argument("--samples", type=_positive, default=32_000, help="how many are made, at about 120 kB each")
    parser.add_argument("--only", choices=("gate", "picture"), help="train one network, and leave the other as it is")
    parser.add_argument("--gate-steps", type=_positive, default=1250, help="for the network that finds haze")
    parser.add_argument(
        "--steps", type=_positive, default=10_000, help="for the one that takes it off; a quarter more follow"
    )
    parser.add_argument("--start", type=Path, help="the model.onnx of commit 45a18bb, to go on from its weights")
    parser.add_argument("--no-teacher", action="store_true", help="download no backbone; the model will be worse")
    options = parser.parse_args()

    import cv2
    import torch

    from training.export import export
    from training.features import Features
    from training.fit import FINISH, GATE, PICTURE, fit
    from training.library import load_library
    from training.pool import Pool, fill_pool
    from training.teacher import add_hints

    torch.set_num_threads(1)  # The result then does not depend on the number of cores.
    torch.set_flush_denormal(True)
    cv2.setNumThreads(0)
    pictures, work = load_library(options.data), options.work
    for folder in work, options.output:
        folder.mkdir(parents=True, exist_ok=True)
    names = [picture.name for picture in pictures]
    _claim(
        work, {"seed": options.seed, "samples": options.samples, "teacher": not options.no_teacher, "pictures": names}
    )
    add_hints(pictures, None if options.no_teacher else work)
    fill_pool(pictures, work / "pool", options.samples, options.seed)
    del pictures
    pool = Pool(work / "pool")

    print(export("features", Features(), options.output))
    for recipe, steps in (GATE, options.gate_steps), (PICTURE, options.steps):
        if options.only in (None, recipe.name):
            network = fit(recipe, pool, steps, options.seed, work, options.start)
            if recipe is PICTURE:
                network = fit(FINISH, pool, -(-steps // 4), options.seed, work, network)
            print(export(recipe.name, network, options.output))


def _claim(work: Path, run: dict[str, object]) -> None:
    """Refuse a work folder whose samples were made for another run."""
    path, run = work / "run.json", {"version": 2} | run
    if not path.exists():
        (draft := path.with_suffix(".draft")).write_text(json.dumps(run), "utf-8")
        draft.replace(path)
    try:
        earlier = json.loads(path.read_text("utf-8"))
    except ValueError:
        raise DataError(f"{path} is damaged; delete {work} to start again") from None
    if changed := [name for name, value in run.items() if earlier.get(name) != value]:
        raise DataError(f"{work} is from a run with other {', '.join(changed)}; delete it, or use another --work")


if __name__ == "__main__":
    run(main)
