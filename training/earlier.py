"""Carry over from the one network of commit 45a18bb: its weights as a start, and the scale of its haze level."""

from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import torch
from torch import nn

from training.features import greyed, with_brightest_surrounding
from training.losses import GATE_BATCH
from training.network import GateNetwork
from training.pool import Pool

_BATCHES, _RIDGE = 100, 1e-3
_OLD_TRANSMISSION = 7  # Among the maps of its last layer.


def take_weights(network: nn.Module, earlier: Path) -> None:
    """Copy the layers that the two have in common."""
    is_gate, state = isinstance(network, GateNetwork), {}
    for tensor in onnx.load(earlier).graph.initializer:
        part, _, name = tensor.name.replace(".0.weight_bias", ".bias").replace(".0.", ".").partition(".")
        if part == "encoder" and not name.startswith(("scene", "verdict")):
            name = f"encoder.{name}"
        elif part != ("encoder" if is_gate else "decoder") or name.startswith(("map", "number", "enlarging")):
            continue
        state[name] = torch.tensor(onnx.numpy_helper.to_array(tensor))
    network.load_state_dict(state, strict=False)


@torch.no_grad()
def fit_level(gate: GateNetwork, pool: Pool, earlier: Path | None) -> None:
    """People's alerts are written against the earlier level, so the gate's is fitted to it. Else it is the density."""
    if earlier is None:
        gate.level.load_state_dict({name: values[1:] for name, values in gate.verdict.state_dict().items()})
        return
    model = onnx.shape_inference.infer_shapes(onnx.load(earlier))
    layers = {node.input[1]: node for node in model.graph.node if node.op_type == "Conv"}
    start, end = layers["encoder.down32.0.weight"].input[0], layers["decoder.maps.weight"].output[0]
    old = onnxruntime.InferenceSession(onnx.utils.Extractor(model).extract_model([start], [end]).SerializeToString())
    scenes, levels, random = [], [], np.random.default_rng(0)
    for _ in range(_BATCHES):
        features = pool.batch(GATE_BATCH, random, {"features"})["features"]
        features[::8] = greyed(features[::8])
        scenes.append(gate.eval().scene_of(gate.encode(features)).flatten(1))
        for one in with_brightest_surrounding(features, gate.narrow).numpy():
            levels.append(
                1 - torch.from_numpy(old.run(None, {start: one[None]})[0][0, _OLD_TRANSMISSION]).sigmoid().mean()
            )
    x, wanted = nn.functional.pad(torch.cat(scenes), (0, 1), value=1).double(), torch.stack(levels).double()
    weighted = x.T * (wanted * (1 - wanted)) ** 2  # So that errors count as they do after the sigmoid.
    line = torch.linalg.solve(weighted @ x + _RIDGE * torch.eye(x.shape[1]), weighted @ wanted.logit(0.01))
    gate.level.load_state_dict({"weight": line[None, :-1, None, None], "bias": line[-1:]})
