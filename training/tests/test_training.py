"""Training runs, resumes, keeps to the split, and agrees with the product."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import torch
from videodehaze.haze.auto.following import Belief
from videodehaze.haze.auto.network import Reading, read_weights

from tests.core.scenes import SAMPLES, still
from training import fit as fitting
from training import precision
from training.corpus import DataError, list_items
from training.export import export
from training.library import load_library
from training.losses import WEIGHTS, measure_losses
from training.network import Network
from training.restoration import restore, to_ycc
from training.samples import Batches
from training.teacher import add_hints
from videodehaze import Dehazer
from videodehaze.haze.auto import outputs as out


@pytest.fixture(scope="module")
def pictures(data):
    add_hints(pictures := load_library(data), None)
    return pictures


@pytest.fixture(scope="module")
def batch(pictures):
    return {name: torch.from_numpy(values) for name, values in Batches(pictures, 1, 1)[0].items()}


def command(*words):
    return subprocess.run([sys.executable, "-m", *map(str, words)], cwd=SAMPLES.parent, capture_output=True, text=True)


def test_held_out_and_non_commercial_pictures_and_their_copies_are_not_trained_on(data, pictures):
    assert {item.path.name for item in list_items(data) if item.is_held_out} == {"restricted.png", "haze-001.png"}
    assert {picture.name.split("/")[2] for picture in pictures} == {"one.png", "0001.png", "one.mp4"}


def test_a_picture_without_a_licence_is_refused(data, tmp_path):
    copy = shutil.copytree(data, tmp_path / "data")
    shutil.copy(copy / "fog/day/one.png", copy / "fog/day/new.png")
    with pytest.raises(DataError, match=r"new\.png is not in SOURCES"):
        list_items(copy)


def test_the_command_writes_weights_that_the_product_reads(data, tmp_path):
    flags = "--no-teacher", "--rounds", 1, "--batches", 2, "--work", tmp_path, "-o", tmp_path / "new.npz"
    done = command("training", data, *flags)
    assert done.returncode == 0, done.stderr
    with (tmp_path / "new.npz").open("rb") as file:
        assert all(np.isfinite(matrix).all() and matrix.any() for matrix, _ in read_weights(file).values())
    other = command("training", data, *flags, "--seed", 2)
    assert other.stderr.splitlines()[-1].startswith("error:")
    assert "other seed" in other.stderr


def test_a_run_that_stopped_early_can_go_on_but_not_back(pictures, tmp_path):
    plan, checkpoint = fitting.Plan(1, 2, 1, False), tmp_path / "checkpoint.pt"
    for stop in 1, 2:
        fitting.fit(pictures, plan, checkpoint, stop)
        assert torch.load(checkpoint)["done"] == stop
    with pytest.raises(DataError, match="already at round 2"):
        fitting.fit(pictures, plan, checkpoint, 1)


def test_a_missing_folder_is_one_line(tmp_path):
    done = command("training.score", tmp_path / "nowhere")
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "SOURCES.tsv" in done.stderr


def test_scores_are_of_the_held_out_side(data):
    lines = [line.split() for line in command("training.score", data).stdout.splitlines()]
    assert [words[:2] for words in lines if words[0] != "all"] == [["clear/nature", "1"], ["fog/road", "1"]]
    assert float(lines[-1][-1]) == 0, "the fog is cleared"


def test_an_interrupted_run_ends_as_an_undisturbed_one(pictures, tmp_path, monkeypatch):
    plan = fitting.Plan(seed=1, rounds=2, batches=1, has_teacher=False)
    whole = fitting.fit(pictures, plan, tmp_path / "whole.pt")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(fitting.log, "info", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        fitting.fit(pictures, plan, tmp_path / "broken.pt")
    assert torch.load(tmp_path / "broken.pt")["done"] == 1
    resumed = fitting.fit(pictures, plan, tmp_path / "broken.pt")
    torch.testing.assert_close(resumed.state_dict(), whole.state_dict(), rtol=0, atol=0)


def test_the_losses_fall(batch):
    torch.manual_seed(0)
    network, totals = Network(), []
    optimizer = torch.optim.Adam(network.parameters(), 2e-3)
    for _ in range(12):
        losses = measure_losses(network, batch)
        optimizer.zero_grad()
        (total := sum(WEIGHTS[name] * loss for name, loss in losses.items())).backward()
        optimizer.step()
        totals.append(total.item())
    assert losses.keys() == WEIGHTS.keys()
    assert totals[-1] < 0.8 * totals[0]


def test_exported_weights_give_what_the_trained_network_gives(batch, tmp_path, monkeypatch):
    monkeypatch.setattr(precision, "_IS_FASTER", False)
    torch.manual_seed(0)
    network, features, anchors = Network(), batch["features"], batch["anchors"]
    with torch.no_grad():
        network.maps.weight *= 10
        network.numbers.weight *= 10
        for _ in range(20):  # Gives the normalisation something to fold in.
            network(features[:8], anchors[:8])
        numbers, maps, _ = network.eval()(features[:1], anchors[:1])
    export(network, tmp_path / "new.npz")
    with (tmp_path / "new.npz").open("rb") as file:
        reading = Reading(read_weights(file), features[0].numpy(), anchors[0].numpy())
    np.testing.assert_allclose(reading.numbers, numbers[0], atol=5e-3)
    np.testing.assert_allclose(reading.maps(), maps[0], atol=1e-2)


def test_the_restoration_that_is_trained_through_is_the_products():
    foggy = still("foggy", 240, 135)
    bgr = torch.from_numpy(np.ascontiguousarray(foggy.transpose(2, 0, 1)) / np.float32(255))
    belief, shipped = (
        Belief(bgr.numpy()),
        to_ycc(torch.from_numpy(Dehazer().process(foggy) / 255).permute(2, 0, 1)[None]),
    )
    maps, exposure = torch.from_numpy(belief.maps()[None]), torch.from_numpy(belief.numbers[None, out.EXPOSURE])
    copy = restore(to_ycc(bgr[None]), maps, exposure).ycc
    assert (copy - shipped).abs().mean() < 0.2 * (to_ycc(bgr[None]) - shipped).abs().mean()
