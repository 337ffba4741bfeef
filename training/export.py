"""Write the parts of the model as the ONNX files that the package runs."""

from pathlib import Path

import onnx
import torch
from torch import nn

from training.features import Features
from videodehaze.core.auto.outputs import CANVAS

_OPSET, _IR_VERSION = 18, 10  # What the oldest ONNX Runtime that the package allows can read.
# The inputs and the outputs of each part.
_PARTS = {
    "features": (["canvas"], ["features", "statistics"]),
    "gate": (["features"], ["verdict"]),
    "picture": (["features", "statistics"], ["maps"]),
}


def export(name: str, network: nn.Module, folder: Path) -> Path:
    (inputs, outputs), canvas, path = _PARTS[name], torch.zeros(1, 4, CANVAS, CANVAS), folder / f"{name}.onnx"
    examples = dict(zip(("canvas", "features", "statistics"), (canvas, *Features()(canvas)), strict=True))
    program = torch.onnx.export(
        network.eval().to(memory_format=torch.contiguous_format),
        tuple(examples[name] for name in inputs),
        input_names=inputs,
        output_names=outputs,
        opset_version=_OPSET,
        verbose=False,
    )
    proto = program.model_proto
    proto.ir_version = _IR_VERSION
    graph = proto.graph
    # The exporter notes the source file and line of everything, with this machine's paths.
    for part in proto, graph, *graph.node, *graph.input, *graph.output, *graph.value_info, *graph.initializer:
        del part.metadata_props[:]
    onnx.save(proto, draft := path.with_suffix(".draft"), format="protobuf")
    return draft.replace(path)
