"""The training loop. It goes in rounds: fresh batches, a few passes over them, and a checkpoint."""

import logging
import math
import shutil
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import torch
from torch import Tensor
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn
from torch.utils.data import DataLoader, Subset

from training.corpus import DataError
from training.library import Picture
from training.losses import WEIGHTS, measure_losses
from training.network import Network
from training.samples import Batches

log = logging.getLogger("training")

_VERSION = 1
_PASSES = 2  # Making a batch takes longer than learning from it, so each is used again, mirrored.
_RATE, _DECAY, _WARM_UP = 4e-3, 0.08, 100
_ACROSS = {"features": 2, "twin_features": 2, "meanings": 2}  # The axis of the columns, where it is not the last.

Batch = dict[str, Tensor]


@dataclass(frozen=True)
class Plan:
    seed: int
    rounds: int
    batches: int  # In each round.
    has_teacher: bool

    @property
    def steps(self) -> int:
        return self.rounds * self.batches * _PASSES


def fit(pictures: list[Picture], plan: Plan, checkpoint: Path, stop: int | None = None) -> Network:
    """Return the network after round `stop`, with its weights averaged over the last steps.

    Go on from the checkpoint if there is one.
    """
    torch.set_num_threads(1)  # The other core makes batches.
    torch.manual_seed(plan.seed)
    network = Network().to(memory_format=torch.channels_last)
    memory = 1 - min(15 / plan.steps, 1)
    average = AveragedModel(network, multi_avg_fn=get_ema_multi_avg_fn(memory), use_buffers=True)
    groups = [[p for p in network.parameters() if (p.ndim > 1) == is_matrix] for is_matrix in (True, False)]
    optimizer = torch.optim.AdamW(
        [{"params": groups[0], "weight_decay": _DECAY}, {"params": groups[1], "weight_decay": 0}], fused=True
    )
    parts = {"network": network, "average": average, "optimizer": optimizer}
    identity = {"version": _VERSION, "pictures": [picture.name for picture in pictures]} | asdict(plan)
    done, stop = _resume(checkpoint, identity, parts), min(stop or plan.rounds, plan.rounds)
    if done > stop:
        raise DataError(f"{checkpoint} is already at round {done}; give that as --stop, or use another --work")

    # Compiling takes a few minutes, and then saves a third of each step.
    is_worth_compiling = plan.steps > 3000 and shutil.which("g++")
    losses_of = torch.compile(measure_losses, dynamic=False) if is_worth_compiling else measure_losses
    supply = _supply(Batches(pictures, plan.seed, plan.rounds * plan.batches), done * plan.batches, plan.batches // 2)
    for number in range(done, stop):
        torch.manual_seed(plan.seed + 1 + number)
        sums: dict[str, float] = defaultdict(float)
        for step, batch in enumerate(_passes(islice(supply, plan.batches)), number * plan.batches * _PASSES):
            for group in optimizer.param_groups:
                group["lr"] = _RATE * min((step + 1) / _WARM_UP, 0.51 + 0.49 * math.cos(math.pi * step / plan.steps))
            losses = losses_of(network, batch)
            optimizer.zero_grad()
            torch.stack([WEIGHTS[name] * loss for name, loss in losses.items()]).sum().backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimizer.step()
            average.update_parameters(network)
            for name, loss in losses.items():
                sums[name] += loss.item() / (plan.batches * _PASSES)
        state = {name: part.state_dict() for name, part in parts.items()}
        torch.save(state | {"identity": identity, "done": number + 1}, draft := checkpoint.with_suffix(".draft"))
        draft.replace(checkpoint)
        log.info("round %d of %d: %s", number + 1, stop, ", ".join(f"{k} {v:.4f}" for k, v in sums.items()))
    return average.module.eval()


def _resume(checkpoint: Path, identity: dict[str, object], parts: dict[str, Any]) -> int:
    """Load the checkpoint, and return how many rounds are done."""
    if not checkpoint.exists():
        return 0
    try:
        state = torch.load(checkpoint, weights_only=True)
    except Exception:
        raise DataError(f"{checkpoint} is damaged; delete it to start again") from None
    if changed := [name for name, value in identity.items() if state["identity"].get(name) != value]:
        raise DataError(f"{checkpoint} is from a run with other {', '.join(changed)}; delete it, or use another --work")
    for name, part in parts.items():
        part.load_state_dict(state[name])
    log.info("going on after round %d", state["done"])
    return state["done"]


def _supply(batches: Batches, first: int, ahead: int) -> Iterator[Batch]:
    cv2.setNumThreads(0)
    remaining = Subset(batches, range(first, len(batches)))
    # As arrays, since tensors would wait in shared memory, of which containers have little.
    # With a generator of its own, the loader takes no number from the one that a resumed run must repeat.
    loader = DataLoader(
        remaining, None, num_workers=1, prefetch_factor=ahead + 1, collate_fn=dict, generator=torch.Generator()
    )
    for batch in loader:
        yield {name: torch.from_numpy(np.asarray(values)) for name, values in batch.items()}


def _passes(fresh: Iterator[Batch]) -> Iterator[Batch]:
    kept = []
    for batch in fresh:
        kept.append(batch)
        yield batch
    for number in range(1, _PASSES):
        yield from map(_mirrored, kept) if number % 2 else kept


def _mirrored(batch: Batch) -> Batch:
    return {name: values.flip(_ACROSS.get(name, -1)) if values.ndim > 2 else values for name, values in batch.items()}
