"""A picture with one row for each variant: its stages, its result and its main figures."""

from pathlib import Path

import numpy as np

from videodehaze.comparison.drawing import label, mosaic, resized, size_within, tile, tile_size
from videodehaze.comparison.outcome import Moment, Outcome, Report
from videodehaze.comparison.scores import COLUMNS
from videodehaze.media.picture import Picture
from videodehaze.opencv import cv2
from videodehaze.rendering import lay_out

_TILE_BOX = (400, 300)
_STAGES = ("dark-channel", "coarse-transmission", "transmission", "depth")
_FIGURES = [column for column in COLUMNS if column.name in ("psnr", "ssim")]


class Sheet(Report):
    """Shows the first file: a still, or the middle of a video."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._moment: Moment | None = None

    def show(self, moment: Moment) -> None:
        if moment.is_sample and (self._moment is None or self._moment.pair == moment.pair):
            self._moment = moment

    def finish(self, outcome: Outcome) -> None:
        moment = self._moment
        assert moment
        size = tile_size(moment.aspect, _TILE_BOX)
        canvas = Picture.from_array(resized(moment.before, size_within(moment.aspect, size)))
        # A video that breaks off midway is shown, but has no figures.
        scored = next((file.rows for file in outcome.files if file.pair == moment.pair), [])
        figures = {
            row.variant: "".join(f"   {column.heading} {column.text(row.scores)}" for column in _FIGURES)
            for row in scored
        }

        rows = [[(moment.before, f"input{figures.get(None, '')}")]]
        if moment.truth is not None:
            rows[0].append((moment.truth, "truth"))
        for variant, image, estimate in moment.results:
            stages = [(lay_out(view, canvas, canvas, estimate).to_bgr(), view.replace("-", " ")) for view in _STAGES]
            rows.append([(image, variant.label + figures.get(variant, "")), *stages])
        body = mosaic([[tile(image, text, moment.aspect, size) for image, text in row] for row in rows])
        title = f"{moment.caption}: scores of this file against the {outcome.against}"
        if len(outcome.files) > 1 or outcome.left_out:
            title += f" (the first of {len(outcome.files)} files; {len(outcome.left_out)} left out)"
        self.path.write_bytes(cv2.imencode(".png", np.vstack([label(title, body.shape[1]), body]))[1].tobytes())
