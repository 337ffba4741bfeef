"""Draw one frame of foggy.mp4 beside its default result: `python sample_videos/before_after.py`."""

import argparse
import tempfile
from itertools import islice
from pathlib import Path

import av
import cv2
import numpy as np

import videodehaze

HERE = Path(__file__).resolve().parent
FRAME = 20


def labelled_frame(path, label):
    with av.open(path) as file:
        picture = next(islice(file.decode(video=0), FRAME, None)).to_ndarray(format="bgr24")
    font, scale, weight = cv2.FONT_HERSHEY_SIMPLEX, 0.95, 2
    (width, height), _ = cv2.getTextSize(label, font, scale, weight)
    picture[16 : 40 + height, 16 : 44 + width] //= 3
    cv2.putText(picture, label, (30, 26 + height), font, scale, (255, 255, 255), weight, cv2.LINE_AA)
    return picture


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=HERE.parent / "docs" / "before-after.jpg")
    output = parser.parse_args().output
    with tempfile.TemporaryDirectory() as folder:
        foggy, dehazed = HERE / "foggy.mp4", Path(folder, "dehazed.mp4")
        videodehaze.convert(foggy, dehazed)
        before, after = labelled_frame(foggy, "Before"), labelled_frame(dehazed, "After")
    sheet = np.hstack([before, np.full_like(before[:, :8], 255), after])
    output.parent.mkdir(parents=True, exist_ok=True)
    output.write_bytes(cv2.imencode(".jpg", sheet, [cv2.IMWRITE_JPEG_QUALITY, 88])[1].tobytes())
    print(output)


if __name__ == "__main__":
    main()
