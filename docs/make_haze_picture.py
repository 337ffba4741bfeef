"""Draw haze.jpg, the picture in haze.md, from the sample clip: python docs/make_haze_picture.py"""

from pathlib import Path

import numpy as np

from videodehaze import Dehazer
from videodehaze.core.opencv import cv2
from videodehaze.files.compare.pictures import mosaic, tile
from videodehaze.media.read.inputs import open_input

DOCS = Path(__file__).resolve().parent
SIZE = (480, 270)


def main() -> None:
    with open_input(DOCS.parent / "sample_videos/foggy.mp4") as reader:
        hazy = next(reader.pictures()).to_bgr()
    dehazer = Dehazer()
    result = dehazer.process(hazy)
    estimate = dehazer.estimate
    panels = {
        f"The input: haze level {estimate.haze_level:.2f}": hazy,
        "Airlight: the colour of the haze": np.full_like(hazy, estimate.airlight[::-1]),
        "Transmission: white is clear, black is hidden": np.dstack([np.uint8(255 * estimate.transmission)] * 3),
        "The result": result,
    }
    tiles = [tile(image, text, SIZE[0] / SIZE[1], SIZE) for text, image in panels.items()]
    cv2.imwrite(str(DOCS / "haze.jpg"), mosaic([tiles[:2], tiles[2:]]), [cv2.IMWRITE_JPEG_QUALITY, 88])


if __name__ == "__main__":
    main()
