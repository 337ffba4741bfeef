from dataclasses import fields

import cv2
import pytest

from tests.live.helpers import foggy_image
from videodehaze import Dehazer, Settings
from videodehaze.settings.methods import METHOD_NAMES, Parameters
from videodehaze.settings.unused import parameters_read

NAMES = {field.name for field in fields(Parameters)}


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        ("convert in.png -o out.png --omega 0.5", "--omega does nothing under the method auto; it applies to dcp, gf"),
        ("convert in.png -o out.png --method gf --rgb-weight 1", "under the method gf; it applies to ycbcr"),
        ("config --method gf --airlight 200 --airlight-map", "--airlight-map does nothing when the airlight is given"),
        ("compare in.png --methods dcp,gf --smoothness 9", "under the methods dcp, gf; it applies to ggif"),
        ("convert in.png -o out.png --method gf --omega 0.5", None),
        ("compare in.png --methods auto gf --omega 0.5", None),
    ],
)
def test_a_flag_that_does_nothing_gets_a_warning(typed, words, warning):
    cv2.imwrite("in.png", foggy_image())
    done = typed(words)
    warnings = [line for line in done.err.splitlines() if line.startswith("warning: --")]
    assert done.status == 0
    assert [warning in line for line in warnings] == [True] * bool(warning)


@pytest.mark.parametrize("method", METHOD_NAMES)
@pytest.mark.parametrize("changes", [{}, {"airlight": 200}, {"airlight_map": True, "airlight_search": "quad-tree"}])
def test_the_table_lists_what_each_method_reads(monkeypatch, method, changes):
    settings, read = Settings(method=method, **changes), set()
    dehazer = Dehazer(settings=settings)
    dehazer.process(foggy_image((48, 32)))
    with monkeypatch.context() as patch:
        patch.setattr(Parameters, "__getattribute__", lambda *got: read.add(got[1]) or object.__getattribute__(*got))
        dehazer.process(foggy_image((48, 32)))
    assert read & NAMES == parameters_read(settings)
