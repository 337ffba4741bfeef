"""How many pieces this machine works on at once."""

import math
import os
from contextlib import suppress
from pathlib import Path

from videodehaze.files.convert.pieces.plan import Plan
from videodehaze.media.write.codecs import encoder_threads, usable_cores
from videodehaze.settings import Settings

_CONTAINER_LIMITS = Path("/sys/fs/cgroup")
_BYTES_A_PROCESS, _BYTES_A_PIXEL = 200e6, 120
_HUNGRY = 5  # Times as much for each pixel, with another encoder or preset than the default.
_ASSUMED_MEMORY = 8e9  # Where the system does not tell.


def lanes_for(plan: Plan) -> int:
    """One piece for each core, within half of the memory."""
    job, settings = plan.job, plan.job.options.settings
    if job.options.lanes:
        return job.options.lanes
    is_usual = not (settings.codec or settings.preset) and plan.encoder == "libx264"
    each = _BYTES_A_PROCESS + plan.pixels * _BYTES_A_PIXEL * (1 if is_usual else _HUNGRY)
    return max(1, min(_cores(), int(_memory() / 2 / each)) // job.sharers)


def threads_for(sharers: int, settings: Settings) -> int:
    """Where every core has a piece, an encoder's threads only add work."""
    return 1 if sharers >= _cores() else encoder_threads(sharers, settings)


def _cores() -> int:
    with suppress(OSError, ValueError):  # Without a limit, the first word is "max".
        quota, period = map(int, (_CONTAINER_LIMITS / "cpu.max").read_text().split())
        return min(usable_cores(), math.ceil(quota / period))
    return usable_cores()


def _memory() -> float:
    memory = _ASSUMED_MEMORY
    with suppress(AttributeError, OSError, ValueError):
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):
        memory = min(memory, int((_CONTAINER_LIMITS / "memory.max").read_text()))
    return memory
