"""Show what each threshold on the model's evidence costs, on the validation photos. Needs no PyTorch."""

import numpy as np

from training.command import parser_for, run
from training.corpus import list_items, read_picture
from videodehaze.core.auto.model import Prediction
from videodehaze.core.auto.outputs import CANVAS, EVIDENCE
from videodehaze.core.frame import Frame
from videodehaze.core.thumbnail import reduced
from videodehaze.core.workers import Workers


def main() -> None:
    evidence: dict[bool, list[float]] = {False: [], True: []}
    for item in list_items(parser_for(__doc__).parse_args().data):
        if item.part == "validation" and not item.is_clip and not item.truth:
            frame = Frame.from_image(read_picture(item.path, 800))
            prediction = Prediction(reduced(frame, (CANVAS, CANVAS), Workers(1)), frame.orientation, frame.color)
            evidence[item.is_hazy].append(prediction.verdict[EVIDENCE])
    print(f"threshold  of {len(evidence[False])} clear above  of {len(evidence[True])} hazy below")
    for threshold in np.arange(-3, 3.1, 0.5):
        print(f"{threshold:9.1f}  {sum(threshold < evidence[False]):18}  {sum(threshold >= evidence[True]):16}")


if __name__ == "__main__":
    run(main)
