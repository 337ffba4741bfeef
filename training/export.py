"""Write a trained network as the package reads it."""

from pathlib import Path
from typing import Any

import numpy as np
from torch import nn
from torch.nn.utils import fuse_conv_bn_eval

from training.network import Network
from videodehaze.haze.auto.network import FORMAT


def export(network: Network, path: Path) -> None:
    """Each layer is one matrix: a row for each output, holding its weights by row, column and input, then its bias."""
    arrays: dict[str, Any] = {"version": np.array(FORMAT)}
    for name, layer in network.eval().named_children():
        convolution = fuse_conv_bn_eval(*layer) if isinstance(layer, nn.Sequential) else layer
        if isinstance(convolution, nn.Conv2d) and layer is not network.meanings:
            weights = convolution.weight.detach().permute(0, 2, 3, 1).flatten(1)
            arrays[name] = np.column_stack([weights.numpy(), convolution.bias.detach().numpy()]).astype(np.float16)
    with (draft := path.with_suffix(".draft")).open("wb") as file:
        np.savez(file, **arrays)
    draft.replace(path)
