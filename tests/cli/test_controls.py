"""The settings that steer the look, as flags, as YAML and as keywords."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from videodehaze import Settings, SettingsError
from videodehaze.settings import CONTROLS
from videodehaze.settings.yaml_file import load_settings

FLAGS = (
    "--always --threshold 0.3 --denoise 1.5 --warmth -0.5 --tint 0.5 --saturation 1.5 --brightness -2 "
    "--keep-distance 0.25 --region 0,0.4,1,0.6 --exclude 0,0,0.2,0.1+0.5,0.5,0.1,0.1"
)
VALUES = {
    "always": True,
    "threshold": 0.3,
    "denoise": 1.5,
    "warmth": -0.5,
    "tint": 0.5,
    "saturation": 1.5,
    "brightness": -2,
    "keep_distance": 0.25,
    "region": (0, 0.4, 1, 0.6),
    "exclude": ((0, 0, 0.2, 0.1), (0.5, 0.5, 0.1, 0.1)),
}


def test_each_control_goes_from_a_flag_through_yaml_to_the_same_keyword(typed, tmp_path):
    (tmp_path / "look.yaml").write_text(typed(f"config {FLAGS}").out)
    assert load_settings(tmp_path / "look.yaml").changes() == VALUES
    assert set(VALUES) == set(CONTROLS)


def test_a_flag_takes_back_the_region_of_a_file(typed, tmp_path):
    (tmp_path / "look.yaml").write_text("region: [0, 0, 0.5, 1]\n")
    assert "region: null" in typed("config --config look.yaml --region all").out


@pytest.mark.parametrize(
    ("flag", "allowed"),
    [
        ("--warmth 1.1", "-1 to 1"),
        ("--saturation -0.1", "0 to 2"),
        ("--brightness nan", "-2 to 2"),
        ("--keep-distance 2", "0 to 1"),
        ("--region 0,0,1920,1080", "fractions from 0 to 1"),
    ],
)
def test_a_wrong_value_gets_the_range_and_status_2(typed, flag, allowed):
    done = typed(f"config {flag}")
    assert (done.status, allowed in done.err) == (2, True)


@pytest.mark.parametrize(
    "region", ["0,0,1", (0.5, 0, 0.6, 1), (0, 0, 0, 1), (1, 0, 1e-9, 1), 1, {0, 0.1, 0.2, 0.3}, ""]
)
def test_a_region_must_be_a_rectangle_inside_the_picture(region):
    with pytest.raises(SettingsError, match="left,top,width,height"):
        Settings(region=region)


@given(st.integers(1, 99))
def test_a_region_may_reach_the_edge_however_its_sum_is_rounded(percent):
    assert Settings(region=f"{percent / 100},0,{(100 - percent) / 100},1").region[0] == percent / 100


def test_the_whole_picture_is_no_region():
    assert Settings(region=[0, 0, 1, 1]) == Settings(region="all") == Settings()
