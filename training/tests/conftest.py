"""A data folder made from the rendered sample."""

import cv2
import numpy as np
import pytest

from tests.core.scenes import SAMPLES, clip


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    folder, licences = tmp_path_factory.mktemp("data"), {}

    def write(name, picture, licence="CC0"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        cv2.imwrite(str(folder / name), picture)
        licences[name] = licence

    clear, foggy = clip("clear"), clip("foggy")
    for number, kind in enumerate(["nature", "landscape", "indoor", "night", "sky"]):
        write(f"clear/{kind}/scene.png", clear[number * 10])
    write("fog/day/scene.png", foggy[0])
    write("pairs/outdoor/hazy/scene.png", foggy[50])
    write("pairs/outdoor/clear/scene.png", clear[50])
    write("clear/nature/restricted.png", clear[0][::-1], "CC BY-NC 4.0")
    write("clear/nature/scene copy.jpg", np.ascontiguousarray(clear[0][::-1]) // 2)
    write("pairs/garden/hazy/13.png", foggy[99][:, ::-1])
    write("pairs/garden/clear/13.png", clear[99][:, ::-1])
    (folder / "clips/hazy").mkdir(parents=True)
    (folder / "clips/hazy/one.mp4").write_bytes((SAMPLES / "foggy.mp4").read_bytes())
    rows = [("file", "licence"), *licences.items(), ("clips/hazy/one.mp4", "CC0")]
    (folder / "SOURCES.tsv").write_text("".join(f"{name}\t{licence}\n" for name, licence in rows))
    return folder
