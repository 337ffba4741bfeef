"""Write a trained model as the ONNX file that the package runs."""

from pathlib import Path

import onnx
import torch

from training.network import Model
from videodehaze.core.auto.outputs import CANVAS

_OPSET, _IR_VERSION = 18, 10  # What the oldest ONNX Runtime that the package allows can read.


def export(model: Model, path: Path) -> None:
    program = torch.onnx.export(
        model.eval().to(memory_format=torch.contiguous_format),
        (torch.zeros(1, 4, CANVAS, CANVAS),),
        input_names=["canvas"],
        output_names=["numbers", "maps", "statistics"],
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
    draft.replace(path)
