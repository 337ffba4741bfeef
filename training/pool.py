"""The samples of a run. Making one costs more than learning from it, so each is made once and kept on disk."""

import logging
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from training.features import Features
from training.filming import film
from training.library import Picture
from training.samples import Scenes
from videodehaze.core.auto.outputs import MEAN

log = logging.getLogger("training")

Batch = dict[str, Tensor]
Counts = dict[str, int]  # For each kind of sample.

# Each kind's share of the pool.
KINDS = {"synthetic": 0.302, "paired": 0.1, "real": 0.198, "clear": 0.4}
_CHUNK = 32


def fill_pool(pictures: list[Picture], folder: Path, size: int, seed: int) -> None:
    """Make the kinds that the folder lacks. A sample follows from the seed and its number alone."""
    scenes, features = Scenes(pictures), Features()
    folder.mkdir(parents=True, exist_ok=True)
    for index, (kind, share) in enumerate(KINDS.items()):
        if (path := folder / f"{kind}.npy").exists():
            continue
        count, table = max(round(size * share / _CHUNK), 1) * _CHUNK, None
        log.info("making %d %s samples", count, kind)
        for start in range(0, count, _CHUNK):
            random = np.random.default_rng([seed, index, start])
            samples = [film(getattr(scenes, kind)(random), random, kind != "clear") for _ in range(_CHUNK)]
            chunk = {name: np.array([sample[name] for sample in samples], np.float32) for name in samples[0]}
            for prefix in "", "twin_":
                if (canvas := chunk.pop(f"{prefix}canvas", None)) is not None:
                    chunk[f"{prefix}features"], statistics = features(torch.from_numpy(canvas))
                    if kind != "clear":
                        chunk[f"{prefix}anchors"] = statistics[:, MEAN:]
            if table is None:
                fields = [(name, np.float16, tuple(values.shape[1:])) for name, values in chunk.items()]
                table = np.lib.format.open_memmap(path.with_suffix(".draft"), "w+", fields, (count,))
            for name, values in chunk.items():
                table[name][start : start + _CHUNK] = torch.as_tensor(values).half().numpy()
        del table
        path.with_suffix(".draft").replace(path)


class Pool:
    def __init__(self, folder: Path) -> None:
        self._tables = {kind: np.load(folder / f"{kind}.npy", mmap_mode="r") for kind in KINDS}

    def batch(self, counts: Counts, random: np.random.Generator, names: set[str] | None = None) -> Batch:
        """Draw samples in the order of `counts`, mirrored by chance. A field has no rows for the kinds that lack it."""
        parts: dict[str, list[np.ndarray]] = {}
        for kind, count in counts.items():
            table = self._tables[kind]
            rows = random.integers(len(table), size=count)
            for name in (names or set(table.dtype.names)).intersection(table.dtype.names):
                parts.setdefault(name, []).append(table[name][rows])
        batch = {name: torch.from_numpy(np.concatenate(parts[name])).float() for name in sorted(parts)}
        if random.random() < 0.5:
            batch = {name: values.flip(-1) if values.ndim > 2 else values for name, values in batch.items()}
            if "places" in batch:
                batch["places"][:, 0] *= -1
        return batch
