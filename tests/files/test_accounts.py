"""`convert` says what it did: in its closing line, its JSON, its records and the tags of its outputs."""

import hashlib
import json
import os
import shutil
from pathlib import Path

import pytest

from tests.files.media import X264, cli, ffmpeg, names, needs_ffmpeg, probe, raw
from tests.files.pieces import WHOLE, run
from videodehaze import DehazeError, __version__, convert

pytestmark = needs_ffmpeg

STAMP = f'Processed by videodehaze {__version__} with the settings {{"strength": 0.5}}'


def sha256(*paths):
    return hashlib.sha256(b"".join(Path(path).read_bytes() for path in paths)).hexdigest()


def test_the_frames_that_are_counted_as_changed_are_those_that_differ(typed, passing_fog):
    done = typed(["convert", str(passing_fog), "-o", "out.mkv", "--codec", "ffv1", "--json"])
    before, after, size = raw(passing_fog), raw(Path("out.mkv")), 320 * 180 * 3 // 2
    changed = sum(before[at : at + size] != after[at : at + size] for at in range(0, len(before), size))
    report = json.loads(done.out)
    (entry,) = report["files"]
    assert (report["version"], report["settings"]["codec"], report["settings"]["strength"]) == (__version__, "ffv1", 1)
    assert (entry["changed_frames"], changed, done.err.endswith("; 20 dehazed (33%)\n")) == (20, 20, True)
    assert 0.05 < entry["mean_haze_level"] < entry["peak_haze_level"] / 2


def test_a_clear_file_is_said_to_be_clear_and_one_at_strength_0_is_not(typed, clear_clip, passing_fog):
    assert "; no haze found (--always" in typed(["convert", str(clear_clip), "-o", "a.mp4"]).err
    assert "; 0 dehazed (0%)" in typed(["convert", str(passing_fog), "-o", "b.mp4", "--strength", "0"]).err


def test_pieces_add_up_to_the_account_of_one_piece(tmp_path, passing_fog):
    settings = {"method": "auto", "analysis_size": 240}
    whole, cut = (run(passing_fog, tmp_path / f"{size}.mkv", size, **settings).as_json() for size in (WHOLE, 1.5))
    for name in ("frames", "changed_frames", "mean_haze_level", "peak_haze_level"):
        assert cut[name] == whole[name] > 0


def test_a_record_proves_the_files_and_repeats_the_run(typed, passing_fog):
    words = "--start 2.5 --duration 0.5 --strength 1.3 --region 0,0,0.5,1 --crf 0 --record"
    assert typed(["convert", str(passing_fog), "-o", "a.mp4", *words.split()]).status == 0
    text = Path("a.mp4.json").read_text()
    record = json.loads(text)
    assert (record["record_version"], record["version"], record["frames"]) == (2, __version__, 5)
    assert (record["input_sha256"], record["output_sha256"]) == (sha256(passing_fog), sha256("a.mp4"))
    weights = (Path(__file__).parents[2] / "videodehaze" / "core" / "auto").glob("*.onnx")
    assert (record["weights_sha256"], str(passing_fog.parent) in text) == (sha256(*sorted(weights)), False)

    assert typed(["convert", str(passing_fog), "-o", "b.mp4", "--config", "a.mp4.json"]).status == 0
    assert sha256("b.mp4") == record["output_sha256"]
    assert "2 frames" in typed(["convert", str(passing_fog), "-o", "c.mp4", "--config=a.mp4.json", "--duration=.2"]).err
    assert "strength: 1.3" in typed("config --config a.mp4.json").out


def test_equal_runs_give_equal_files_whatever_lies_in_freed_memory(tmp_path):
    source = tmp_path / "in.mp4"
    ffmpeg("-i", Path(__file__).parents[2] / "sample_videos" / "clear.mp4", "-t 1.5 -s 480x270", X264, source)
    for filler in ("1", "165"):
        done = cli("convert", source, "-o", tmp_path / f"{filler}.mkv", env=os.environ | {"MALLOC_PERTURB_": filler})
        assert done.returncode == 0
    assert sha256(tmp_path / "1.mkv") == sha256(tmp_path / "165.mkv")


def test_a_record_of_numbered_images_covers_those_that_were_written(tmp_path, clear_clip):
    convert(clear_clip, tmp_path / "%d.png", duration=0.3)
    convert(clear_clip, tmp_path / "%d.png", duration=0.2, overwrite=True, record=True)
    record = json.loads((tmp_path / "%d.png.json").read_text())
    assert record["output_sha256"] == sha256(tmp_path / "1.png", tmp_path / "2.png")


@pytest.mark.parametrize(
    ("text", "status", "message"),
    [
        ('{"record_version": 3}', 2, "does not know"),
        ('{"record_version": 1, "settings": []}', 2, "lacks its settings"),
        ('{"record_version": 1, "settings": {}, "options": {"start": [1]}}', 2, "start must be a time"),
        ('{"record_version": 1, "version": "0.0", "settings": {}, "options": {}}', 0, "the result may differ"),
    ],
)
def test_a_strange_record_is_explained(typed, clear_clip, text, status, message):
    Path("a.json").write_text(text)
    done = typed(["convert", str(clear_clip), "-o", "a.mp4", "--config", "a.json"])
    assert (done.status, message in done.err) == (status, True)


def test_a_file_with_the_name_of_a_record_is_not_replaced(typed, tmp_path, clear_clip):
    Path("a.mp4.json").write_text("precious")
    done = typed(["convert", str(clear_clip), "-o", "a.mp4", "--record"])
    assert (done.status, "a.mp4.json exists" in done.err, names(tmp_path)) == (1, True, ["a.mp4.json"])


@pytest.mark.parametrize("extension", ["mp4", "mov", "mkv", "webm", "avi", "flv", "ts"])
def test_each_format_with_tags_says_how_it_was_made(tmp_path, foggy, extension):
    output = convert(foggy, tmp_path / f"a.{extension}", duration=0.1, strength=0.5).output
    found = probe(output, "-show_programs")
    assert STAMP in [text for part in (found["format"], *found["programs"]) for text in part.get("tags", {}).values()]


@pytest.mark.parametrize("extension", ["mp4", "mov", "mkv"])
def test_no_tag_makes_way_however_often_a_file_is_converted(tmp_path, foggy, extension):
    source = tmp_path / "0.mp4"
    ffmpeg("-i", foggy, "-t 0.1 -c copy -metadata comment=mine -metadata title=Fog", source)
    for number in range(1, 4):
        source = convert(source, tmp_path / f"{number}.{extension}", strength=0.5).output
        tags = {key.lower(): text for key, text in probe(source)["format"]["tags"].items()}
        assert (tags["comment"], tags["title"], " ".join(tags.values()).count(STAMP)) == ("mine", "Fog", number)


def test_without_o_each_output_lies_beside_its_input(typed, tmp_path, clear_clip):
    Path("trip").mkdir()
    for name in ("a.mp4", "a.wmv", "b.MOV", "trip/c.mp4"):
        shutil.copy(clear_clip, name)
    before = names(tmp_path)
    for words in ("b.MOV", "b.MOV --format mkv", "b.MOV --at 1", "trip/", "a.mp4 a.wmv"):
        assert typed(f"convert {words}").status == 0
    made = "a-dehazed.mp4 a-dehazed.wmv.mp4 b-dehazed.MOV b-dehazed.mkv b-dehazed.png trip-dehazed/c.mp4"
    assert sorted({*names(tmp_path)} - {*before}) == made.split()
    assert "0 done, 2 skipped, 0 failed" in typed("convert a.mp4 a-dehazed.mp4 trip trip-dehazed").err
    assert (typed("convert -").status, typed("convert b.MOV").status) == (2, 1)


def test_the_record_of_a_replaced_output_goes_and_another_file_of_its_name_stays(tmp_path, clear_clip):
    (tmp_path / "b.mp4.json").write_text('{"notes": "precious"}')
    convert(clear_clip, tmp_path / "a.mp4", duration=0.1, record=True)
    with pytest.raises(DehazeError, match="no frame after"):
        convert(clear_clip, tmp_path / "a.mp4", start=99, overwrite=True)
    assert names(tmp_path) == ["a.mp4", "a.mp4.json", "b.mp4.json"]
    for name in ("a.mp4", "b.mp4"):
        convert(clear_clip, tmp_path / name, duration=0.2, overwrite=True)
    assert names(tmp_path) == ["a.mp4", "b.mp4", "b.mp4.json"]
