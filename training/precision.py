"""16-bit arithmetic, on the processors where it is faster. The exported model counts in 32 bits."""

from contextlib import AbstractContextManager, nullcontext

import torch

_IS_FASTER = torch.cpu._is_avx512_bf16_supported()


def fast_floats() -> AbstractContextManager[object]:
    return torch.autocast("cpu", torch.bfloat16) if _IS_FASTER and not torch.compiler.is_exporting() else nullcontext()
