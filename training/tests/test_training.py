"""Training runs, resumes, keeps to the split, and agrees with the product."""

import shutil
import subprocess
import sys

import cv2
import numpy as np
import onnx
import pytest
import torch

from tests.core.scenes import SAMPLES, clip, grey, still, veiled
from training import audit, measures, precision
from training import fit as fitting
from training.corpus import DataError, list_items
from training.export import export
from training.features import Features
from training.filming import film, layers_of
from training.library import load_library
from training.network import GateNetwork, PictureNetwork
from training.pool import Pool, fill_pool
from training.restoration import restore, to_ycc
from training.samples import Scene
from training.teacher import add_hints
from training.views import SIZE, View
from videodehaze import dehaze
from videodehaze.core.auto import model
from videodehaze.core.color import Color
from videodehaze.core.orientation import Orientation


@pytest.fixture(scope="module")
def pictures(data):
    torch.set_num_threads(1)
    add_hints(pictures := load_library(data), None)
    return pictures


@pytest.fixture(scope="module")
def pool(pictures, tmp_path_factory):
    fill_pool(pictures, folder := tmp_path_factory.mktemp("pool"), 1, 1)
    return Pool(folder)


def command(*words):
    return subprocess.run([sys.executable, "-m", *map(str, words)], cwd=SAMPLES.parent, capture_output=True, text=True)


def canvas_of(bgr):
    small = cv2.resize(bgr / np.float32(255), (128, 128), interpolation=cv2.INTER_AREA)
    return np.stack([*cv2.split(small), grey(small)])


def prediction_of(bgr):
    return model.Prediction(canvas_of(bgr), Orientation(), Color())


def test_held_out_and_non_commercial_pictures_and_their_copies_are_not_trained_on(data, pictures):
    assert {item.path.name for item in list_items(data) if item.part != "training"} == {"restricted.png", "13.png"}
    assert {picture.name.split("/")[2] for picture in pictures} == {"scene.png", "one.mp4"}


def test_a_picture_without_a_licence_is_refused(data, tmp_path):
    copy = shutil.copytree(data, tmp_path / "data")
    shutil.copy(copy / "fog/day/scene.png", copy / "fog/day/new.png")
    with pytest.raises(DataError, match=r"new\.png is not in SOURCES"):
        list_items(copy)


def test_the_command_writes_a_model_that_the_product_runs(data, tmp_path, monkeypatch):
    flags = "--no-teacher", "--samples", 1, "--gate-steps", 1, "--steps", 1, "--work", tmp_path, "-o", tmp_path / "new"
    done = command("training", data, *flags)
    assert done.returncode == 0, done.stderr
    shipped = dehaze(still("foggy"), always=True)
    monkeypatch.setattr(model, "FOLDER", tmp_path / "new")
    assert 10 < cv2.PSNR(dehaze(still("foggy"), always=True), shipped) < 40
    other = command("training", data, *flags, "--seed", 2)
    assert other.stderr.splitlines()[-1].startswith("error:")
    assert "other seed" in other.stderr


def test_a_missing_folder_is_one_line(tmp_path):
    done = command("training.score", tmp_path / "nowhere")
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "SOURCES.tsv" in done.stderr


def test_scores_are_of_the_part_that_is_asked_for(data):
    lines = [line.split() for line in command("training.score", data, "--part", "test").stdout.splitlines()]
    assert lines[-1][:2] == ["pairs/garden", "1"]
    assert not {"fog/day", "clips/hazy"} & {words[0] for words in lines}
    assert float(lines[-1][-1]) > 0, "the fog is cleared"


def test_an_interrupted_run_ends_as_an_undisturbed_one(pool, tmp_path, monkeypatch):
    def run(name):
        torch.manual_seed(1)
        (tmp_path / name).mkdir(exist_ok=True)
        return fitting.fit(fitting.PICTURE, pool, 2, 1, tmp_path / name, None)

    monkeypatch.setattr(fitting, "ROUND", 1)
    whole = run("whole")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(fitting.log, "info", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        run("broken")
    assert torch.load(tmp_path / "broken/picture.pt")["done"] == 1
    torch.testing.assert_close(run("broken").state_dict(), whole.state_dict(), rtol=0, atol=0)


@pytest.mark.parametrize("recipe", [fitting.GATE, fitting.PICTURE], ids=["gate", "picture"])
def test_the_losses_fall(pool, recipe):
    torch.manual_seed(0)
    network, batch, totals = recipe.network(), pool.batch(recipe.counts, np.random.default_rng(0), recipe.fields), []
    optimizer = torch.optim.Adam(network.parameters(), recipe.rate)
    for _ in range(12):
        losses = recipe.measure(network, batch)
        optimizer.zero_grad()
        (total := sum(recipe.weights[name] * loss for name, loss in losses.items())).backward()
        optimizer.step()
        totals.append(total.item())
    assert losses.keys() == recipe.weights.keys()
    assert totals[-1] < 0.8 * totals[0]


def test_a_true_picture_scores_better_than_its_hazy_one(pictures):
    clear = cv2.resize(still("clear"), SIZE)
    view = View(veiled(clear, 0.35) / np.float32(255), clear / np.float32(255), pictures[0].hints)
    samples = [film(Scene(view), np.random.default_rng(seed), True) for seed in range(4)]
    hazy, true = audit.losses_of(samples, "hazy"), audit.losses_of(samples, "wanted")
    assert true["veil"] < 0.5 * hazy["veil"]
    assert true["contrast"] < hazy["contrast"]


@pytest.mark.parametrize("seed", range(4))
def test_a_twin_shows_each_cell_where_its_place_says(pictures, monkeypatch, seed):
    monkeypatch.setattr("training.filming._OVERLAID", 0)
    first, later = (cv2.resize(clip("clear")[0][:, left : left + 400] / np.float32(255), SIZE) for left in (0, 20))
    sample = film(Scene(View(first, None, pictures[0].hints, later)), np.random.default_rng(seed), True)
    one, twin = (
        cv2.resize(sample[name][3], (32, 32), interpolation=cv2.INTER_AREA) for name in ("canvas", "twin_canvas")
    )
    x, y = (sample["places"].astype(np.float32) + 1) * 16 - 0.5
    inside = np.abs(sample["places"]).max(axis=0) < 0.9
    assert (
        np.abs(cv2.remap(twin, x, y, cv2.INTER_LINEAR) - one)[inside].mean() < 0.4 * np.abs(twin - one)[inside].mean()
    )


def test_the_exported_model_gives_what_the_trained_one_gives_and_names_no_path(tmp_path, monkeypatch):
    monkeypatch.setattr(precision, "_IS_FASTER", False)
    torch.manual_seed(0)
    parts = {"features": Features(), "gate": GateNetwork().eval(), "picture": PictureNetwork()}
    with torch.no_grad():
        features, statistics = parts["features"](torch.from_numpy(canvas_of(still("foggy"))[None]))
        verdict, maps = parts["gate"](features), parts["picture"](features, statistics)
    for name, part in parts.items():
        new = export(name, part, tmp_path)
        assert b".py" not in new.read_bytes()
        shipped, found = (
            [tuple(weights.dims) for weights in onnx.load(path).graph.initializer if len(weights.dims) == 4]
            for path in (model.FOLDER / new.name, new)
        )
        assert shipped == found
    monkeypatch.setattr(model, "FOLDER", tmp_path)
    prediction = prediction_of(still("foggy"))
    np.testing.assert_allclose(prediction.verdict, verdict[0], atol=2e-3)
    np.testing.assert_allclose(prediction.maps, maps[0], atol=2e-3)


def test_the_restoration_that_is_trained_through_is_the_products():
    foggy = still("foggy", 128, 128)
    before, shipped = (
        to_ycc(torch.from_numpy(canvas_of(bgr)[None, :3])) for bgr in (foggy, dehaze(foggy, always=True))
    )
    layers, maps = (
        torch.from_numpy(part[None]) for part in (layers_of(canvas_of(foggy)[3]), prediction_of(foggy).maps)
    )
    assert (restore(before, layers, maps) - shipped).abs().mean() < 0.2 * (before - shipped).abs().mean()


def test_each_measure_sees_its_own_fault_and_no_other():
    foggy = still("foggy", 320, 180)
    foggy[:70] = 200
    blotch = cv2.GaussianBlur(np.pad(np.ones((20, 20)), [(20, 140), (150, 150)]), (0, 0), 4)[..., None]
    darkened = (foggy - blotch * 30).astype(np.uint8)
    blue, paler = (np.full_like(foggy, colour) for colour in ((230, 170, 130), (205, 175, 155)))
    greyer = cv2.addWeighted(still("clear"), 0.5, np.dstack([grey(still("clear")).astype(np.uint8)] * 3), 0.5, 0)
    assert measures.mottle(foggy, darkened) > 0.05 > abs(measures.mottle(foggy, foggy - 20))
    assert measures.blue_kept(blue, paler) == pytest.approx(0.5, abs=0.05)
    assert measures.color_gain(greyer, still("clear")) == pytest.approx(2, abs=0.1)
    assert measures.veil_left(foggy, foggy // 2) == pytest.approx(0.5, abs=0.01)
    assert measures.lag(darkened, foggy) > 2 > measures.lag(foggy, foggy) == 0
    assert measures.shadow_lift(foggy, foggy + 9) == pytest.approx(9, abs=0.1)
    assert measures.clearing(foggy, cv2.convertScaleAbs(foggy, alpha=1.25, beta=-40)) == pytest.approx(1.25, abs=0.03)
    assert measures.gain_at_equal_exposure(foggy, foggy // 2, still("clear", 320, 180)) == pytest.approx(0, abs=0.05)
    assert measures.shimmer([foggy] * 3, [foggy, foggy + 3, foggy]) == pytest.approx(3, abs=0.1)
