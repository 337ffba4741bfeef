"""The training loop. It goes in rounds, each of which ends in a checkpoint."""

import logging
import math
import shutil
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from training import losses
from training.corpus import DataError
from training.earlier import fit_level, take_weights
from training.network import GateNetwork, PictureNetwork
from training.picture_losses import Losses
from training.pool import Batch, Counts, Pool

log = logging.getLogger("training")

ROUND = 250  # Steps.
_VERSION = 3
_LAST_RATE, _DECAY, _WARM_UP = 1e-5, 0.02, 100


@dataclass(frozen=True)
class Recipe:
    """How one network is trained."""

    name: str
    network: Callable[[], nn.Module]
    measure: Callable[[Any, Batch], Losses]
    weights: dict[str, float]
    counts: Counts
    rate: float
    fields: set[str] | None = None  # Those of a batch that `measure` reads, or None for all.


GATE = Recipe(
    "gate", GateNetwork, losses.gate_losses, losses.GATE_WEIGHTS, losses.GATE_BATCH, 2.5e-4, losses.GATE_FIELDS
)
PICTURE = Recipe("picture", PictureNetwork, losses.picture_losses, losses.PICTURE_WEIGHTS, losses.PICTURE_BATCH, 1e-3)
FINISH = replace(PICTURE, name="finish", weights=losses.FINISH_WEIGHTS, rate=4e-4)


def fit(recipe: Recipe, pool: Pool, steps: int, seed: int, work: Path, earlier: Path | nn.Module | None) -> nn.Module:
    """Return the network with its weights averaged over the last steps. Go on from the checkpoint if there is one."""
    torch.manual_seed(seed)
    model = recipe.network().to(memory_format=torch.channels_last).train()
    if isinstance(earlier, nn.Module):
        model.load_state_dict(earlier.state_dict())
    elif earlier:
        take_weights(model, earlier)
    average = AveragedModel(model, multi_avg_fn=get_ema_multi_avg_fn(1 - min(30 / steps, 1)), use_buffers=True)
    groups = [[p for p in model.parameters() if (p.ndim > 1) == is_matrix] for is_matrix in (True, False)]
    optimizer = torch.optim.AdamW(
        [{"params": groups[0], "weight_decay": _DECAY}, {"params": groups[1], "weight_decay": 0}], fused=True
    )
    parts, checkpoint = {"model": model, "average": average, "optimizer": optimizer}, work / f"{recipe.name}.pt"
    identity = {"version": _VERSION, "steps": steps, "start": bool(earlier)}
    # Compiling takes a few minutes, and then saves much of the time that the losses of pictures take.
    is_worth_compiling = steps > 1000 and recipe is not GATE and shutil.which("g++")
    measure = torch.compile(recipe.measure, dynamic=False) if is_worth_compiling else recipe.measure
    for start in range(_resume(checkpoint, identity, parts), steps, ROUND):
        torch.manual_seed(seed + start)
        random, end = np.random.default_rng([seed, len(recipe.name), start]), min(start + ROUND, steps)
        sums: dict[str, float] = defaultdict(float)
        for step in range(start, end):
            rate = _LAST_RATE + (recipe.rate - _LAST_RATE) * math.cos(math.pi / 2 * step / steps) ** 2
            for group in optimizer.param_groups:
                group["lr"] = rate * min((step + 1) / _WARM_UP, 1)
            found = measure(model, pool.batch(recipe.counts, random, recipe.fields))
            optimizer.zero_grad()
            torch.stack([recipe.weights[name] * loss for name, loss in found.items()]).sum().backward()
            torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0, foreach=True)
            optimizer.step()
            average.update_parameters(model)
            for name, loss in found.items():
                sums[name] += loss.item() / (end - start)
        state = {name: part.state_dict() for name, part in parts.items()}
        torch.save(state | {"identity": identity, "done": end}, draft := checkpoint.with_suffix(".draft"))
        draft.replace(checkpoint)
        log.info("%s, step %d of %d: %s", recipe.name, end, steps, ", ".join(f"{k} {v:.4f}" for k, v in sums.items()))
    if isinstance(average.module, GateNetwork) and not isinstance(earlier, nn.Module):
        fit_level(average.module, pool, earlier)
    return average.module


def _resume(checkpoint: Path, identity: dict[str, int], parts: dict[str, Any]) -> int:
    """Load the checkpoint, and return how many steps are done."""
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
    log.info("going on after step %d", state["done"])
    return state["done"]
