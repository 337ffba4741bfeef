"""Train the network of `auto` and write its weights. Run it again after an interruption, and it goes on."""

import argparse
import math
from pathlib import Path

from training.command import parser_for, run

_SHIPPED = Path(__file__).resolve().parents[1] / "videodehaze/haze/auto/weights.npz"
_STOP_SHARE = 41 / 64  # docs/training.md says why.


def _positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be 1 or more")
    return int(text)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("-o", "--output", type=Path, default=_SHIPPED, help="the weights")
    parser.add_argument("--work", type=Path, default=Path("build/training"), help="for the checkpoint and the teacher")
    parser.add_argument("--seed", type=_positive, default=1, help="decides every random choice")
    parser.add_argument("--rounds", type=_positive, default=64, help="the schedule's length; each ends in a checkpoint")
    parser.add_argument(
        "--stop", type=_positive, help="the last round to do; by default, early, as for what is shipped"
    )
    parser.add_argument("--batches", type=_positive, default=100, help="new batches in each round")
    parser.add_argument("--no-teacher", action="store_true", help="download no backbone; the model will be worse")
    options = parser.parse_args()

    from training.export import export
    from training.fit import Plan, fit
    from training.library import load_library
    from training.teacher import add_hints

    pictures = load_library(options.data)
    for folder in options.work, options.output.parent:
        folder.mkdir(parents=True, exist_ok=True)
    add_hints(pictures, None if options.no_teacher else options.work)
    plan = Plan(options.seed, options.rounds, options.batches, not options.no_teacher)
    stop = options.stop or math.ceil(_STOP_SHARE * options.rounds)
    export(fit(pictures, plan, options.work / "checkpoint.pt", stop), options.output)
    print(options.output)


if __name__ == "__main__":
    run(main)
