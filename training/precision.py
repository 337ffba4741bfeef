"""16-bit arithmetic, on the processors where it is faster."""

import torch

_IS_FASTER = torch.cpu._is_avx512_bf16_supported()


def fast_floats() -> torch.autocast:
    return torch.autocast("cpu", torch.bfloat16, enabled=_IS_FASTER)
