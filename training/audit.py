"""Score the true pictures of the real pairs with the losses that know no truth. A loss that they lose is wrong."""

import numpy as np
import torch

from training.command import parser_for, run
from training.filming import film
from training.library import load_library
from training.losses import shown_in
from training.picture_losses import Losses, brightness, without_truth
from training.restoration import to_ycc
from training.samples import Scene
from training.teacher import add_hints
from training.views import look_at


def losses_of(samples: list[dict[str, np.ndarray | float]], name: str) -> Losses:
    """Score the pictures of this name. A truth is first given its hazy picture's exposure, as far as white allows."""
    batch = {key: torch.tensor(np.array([sample[key] for sample in samples], np.float32)) for key in samples[0]}
    exposure = batch["hazy"].mean((1, 2, 3), keepdim=True) / batch[name].mean((1, 2, 3), keepdim=True)
    shown, result = shown_in(batch), to_ycc((batch[name] * exposure).clamp(max=1))
    return without_truth(shown, result, torch.zeros(len(result))) | brightness(shown, result, torch.tensor(0.9))


def main() -> None:
    pairs = [picture for picture in load_library(parser_for(__doc__).parse_args().data) if picture.truth is not None]
    add_hints(pairs, None)
    random = np.random.default_rng(0)
    for kind in sorted({picture.kind for picture in pairs}):
        samples = [film(Scene(look_at(pair, random, 1)), random, True) for pair in pairs if pair.kind == kind]
        hazy, true = losses_of(samples, "hazy"), losses_of(samples, "wanted")
        print(f"{kind:14}", *(f"{name}: hazy {hazy[name]:.3f}, true {true[name]:.3f}" for name in hazy), sep="   ")


if __name__ == "__main__":
    run(main)
