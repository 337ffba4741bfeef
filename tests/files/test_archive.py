"""Many files: finding them, naming their outputs, and knowing which are done."""

import json
import os
import shutil
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.files.media import COMMAND, cli, clip, names, needs_ffmpeg, probe
from videodehaze import DehazeError, convert
from videodehaze.files.batch import run_jobs
from videodehaze.files.batch.plan import default_output, make_plan
from videodehaze.files.convert.job import Options

pytestmark = needs_ffmpeg


def fill(folder, source, *files):
    for name in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, folder / name)
    return folder


def planned(inputs, folder, **options):
    jobs = make_plan(inputs, folder, Options(**options)).jobs
    return [job.target.relative_to(folder).as_posix() for job in jobs]


def statuses(source, folder, **options):
    return [report.status for report in run_jobs(make_plan([source], folder, Options(**options)).jobs)]


def packets(path):
    return int(probe(path, "-count_packets")["streams"][0]["nb_read_packets"])


def unfinished(folder):
    return [*folder.rglob(".*.tmp")]


def test_a_folders_thumbnails_and_earlier_results_are_passed_over(tmp_path, foggy):
    results = ["a-dehazed.mp4", "a-dehazed-2.mov", "a-dehazed-at-1.20s.png", "a-dehazed.partial.mp4"]
    fill(tmp_path / "in", foggy, "a.mp4", "alone-dehazed.mp4", *results)
    fill(tmp_path / "in", clip(tmp_path / "a.jpg", "-frames:v 1"), "a.THM", "MISC/a.SCR", "scanned")
    plan = make_plan([tmp_path / "in"], tmp_path / "out", Options())
    assert [job.source.name for job in plan.jobs] == ["a.mp4", "alone-dehazed.mp4", "scanned"]
    assert plan.search.passed_over() == "1 .scr, 1 .thm, 4 dehazed earlier"


def test_long_names_are_cut_by_their_bytes_and_stay_apart(tmp_path, foggy):
    fill(tmp_path / "in", foggy, *("雾" * 82 + ending for ending in ("1.ts", "2.ts")))
    sources = sorted((tmp_path / "in").iterdir())
    outputs = {default_output(source, ".webm") for source in sources}
    assert [(path.name[:70], path.name[-13:]) for path in outputs] == [("雾" * 70, "-dehazed.webm")] * 2
    fill(tmp_path / "in", foggy, *outputs)
    assert [job.source for job in make_plan([tmp_path / "in"], tmp_path / "out", Options()).jobs] == sources


@pytest.mark.parametrize(("head", "kind"), [(b"%PDF-1.4\n", "a PDF document"), (b"PK\3\4", "an archive")])
def test_a_document_with_pictures_in_it_is_no_video(tmp_path, head, kind):
    (tmp_path / "in").write_bytes(head + 5 * clip(tmp_path / "a.jpg", "-frames:v 1").read_bytes())
    with pytest.raises(DehazeError, match=f"is {kind}"):
        convert(tmp_path / "in", tmp_path / "out.mp4")


def test_a_tree_is_converted_past_a_bad_file(tmp_path, foggy):
    archive = fill(tmp_path / "in", foggy, "a.mp4", "2024/雾 b.MOV", ".hidden/c.mp4", "._a.mp4", "notes.txt")
    clip(archive / "2024/d.jpg", "-frames:v 1")
    (archive / "0bad.mp4").write_text("not a video")
    done = cli("convert", "in", "-o", "out/new", "--jobs", "2", "--json", cwd=tmp_path)
    assert done.returncode == 1
    assert names(tmp_path / "out/new") == ["2024/d.jpg", "2024/雾 b.MOV", "a.mp4"]
    assert "failed: in/0bad.mp4: not a video" in done.stderr
    assert "3 done, 0 skipped, 1 failed, 1 other file ignored; 101 frames" in done.stderr
    report = json.loads(done.stdout)
    assert [(entry["status"], entry["frames"]) for entry in report["files"]] == [
        ("failed", 0), ("done", 1), ("done", 50), ("done", 50),
    ]  # fmt: skip


def test_finished_files_are_skipped_unless_overwritten(tmp_path, foggy):
    archive, out = fill(tmp_path / "in", foggy, "a.mp4"), tmp_path / "in/clear"
    assert statuses(archive, out) == ["done"]
    first = (out / "a.mp4").stat().st_ino
    assert statuses(archive, out) == ["skipped"]
    assert (out / "a.mp4").stat().st_ino == first
    assert statuses(archive, out, overwrite=True) == ["done"]


def test_another_recording_of_the_same_name_is_not_taken_for_finished(tmp_path, foggy):
    archive = fill(tmp_path / "in", foggy, "a.mp4")
    statuses(archive, tmp_path / "out")
    clip(archive / "a.mp4")
    remembers = hasattr(os, "listxattr") and os.listxattr(tmp_path / "out/a.mp4")
    assert statuses(archive, tmp_path / "out") == ["failed" if remembers else "skipped"]


@pytest.mark.parametrize(("number", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_a_stopped_run_resumes(tmp_path, foggy, long_clip, wait_for, number, status):
    archive, out = fill(fill(tmp_path / "in", foggy, "a.mp4"), long_clip, "b.mkv"), tmp_path / "out"
    with subprocess.Popen([*COMMAND, "convert", archive, "-o", out]) as run:
        wait_for(lambda: (out / "a.mp4").exists() and unfinished(out))
        run.send_signal(number)
    assert run.returncode == status
    assert not (out / "b.mkv").exists()
    assert len(unfinished(out)) == (number == signal.SIGKILL)
    assert statuses(archive, out) == ["skipped", "done"]
    assert (names(out), packets(out / "b.mkv")) == (["a.mp4", "b.mkv"], 2000)


def test_clashing_names_are_told_apart(tmp_path, foggy):
    archive = fill(tmp_path / "in", foggy, "a.avi", "a.mp4", "a.wmv", "x/a.mp4")
    clip(archive / "b.png", "-frames:v 1")
    assert planned([archive], tmp_path / "out") == ["a.avi", "a.mp4", "a.wmv.mp4", "b.png", "x/a.mp4"]
    assert planned([archive], tmp_path / "out", extension=".mkv")[:4] == ["a.mkv", "a.mp4.mkv", "a.wmv.mkv", "b.png"]
    files = [archive / "x/a.mp4", archive / "a.mp4", archive / "a.mp4"]
    assert planned(files, tmp_path / "out") == ["a.mp4", "a-2.mp4"]
    assert planned([archive / "x", archive / "a.avi"], tmp_path / "out") == ["a.avi", "x/a.mp4"]


@given(
    st.sets(
        st.tuples(
            st.sampled_from(["one/", "two/"]),
            st.sampled_from(["a", "A", "a-2", "a.wmv", "é", "e\u0301"]),
            st.sampled_from([".mp4", ".MP4", ".wmv", ".mkv"]),
        ).map("".join),
        min_size=1,
    ),
    st.sampled_from([None, ".mp4"]),
)
def test_two_inputs_never_share_an_output(files, extension):
    inputs = [Path("no-such-archive", name) for name in files]
    targets = planned(inputs, Path("no-such-output"), extension=extension)
    assert len({name.lower().replace("e\u0301", "é") for name in targets}) == len(files)
    assert targets == planned(inputs[::-1], Path("no-such-output"), extension=extension)


def test_no_input_is_overwritten_by_another(tmp_path, foggy):
    archive = fill(tmp_path, foggy, "a.mp4", "x/a.mp4")
    with pytest.raises(DehazeError, match="never overwritten"):
        planned([archive], archive, overwrite=True)
    plan = make_plan([archive / "a.mp4", archive / "x/a.mp4"], archive / "x", Options(overwrite=True))
    assert [report.input for report in plan.failures] == [archive / "a.mp4"]


def test_a_link_that_loops_is_followed_once(tmp_path, foggy):
    archive = fill(tmp_path / "in", foggy, "x/a.mp4")
    (archive / "x/again").symlink_to(archive)
    (archive / "elsewhere").symlink_to(fill(tmp_path / "other", foggy, "b.mp4"))
    assert planned([archive], tmp_path / "out") == ["elsewhere/b.mp4", "x/a.mp4"]


def test_photos_are_found_and_named_by_their_content(tmp_path):
    photo = clip(tmp_path / "photo.jpg", "-frames:v 1")
    archive = fill(tmp_path / "in", photo, "a.jfif", "b", "c 12.03", "d.HEIC", "e.mp4", "f.mjpeg")
    out = tmp_path / "out"
    assert planned([archive], out) == ["a.jfif", "b.jpg", "c 12.03.jpg", "d.jpg", "e.jpg", "f.mp4"]
    assert planned([archive], out, extension=".png") == ["a.png", "b.png", "c 12.03.png", "d.png", "e.png", "f.mp4"]
    assert statuses(archive, out) == ["done"] * 6
    assert (out / "a.jfif").read_bytes().startswith(b"\xff\xd8")


def test_what_is_passed_over_is_counted(typed, tmp_path):
    tiff = clip(tmp_path / "photo.tif", "-frames:v 1")
    archive = fill(tmp_path / "in", tiff, "b.CR2", "x/c.cr2", "d.nef", ".e.tif", ".cache/f.tif")
    (archive / "notes").write_text("Fog until noon.")
    kinds = "passed over: 2 .cr2, 1 .nef, 1 without extension, 2 hidden"
    done = typed("convert in -o out")
    assert (done.status, done.err) == (1, f"error: no videos or images in in; {kinds}\n")
    fill(archive, tiff, "a.tif")
    done = typed("convert in -o out --json")
    assert (done.status, kinds in done.err.splitlines(), names(tmp_path / "out")) == (0, True, ["a.tif"])
    left = [".cache", ".e.tif", "b.CR2", "d.nef", "notes", "x/c.cr2"]
    assert json.loads(done.out)["passed_over"] == [f"in/{name}" for name in left]


@pytest.fixture(params=["with attributes", "without"])
def remembers(request, tmp_path, monkeypatch):
    """Whether outputs can be marked. On macOS, Windows and a memory card they cannot."""
    if request.param == "without":
        monkeypatch.delattr(os, "setxattr", raising=False)
    with suppress(OSError, AttributeError):
        os.setxattr(tmp_path, "user.trial", b"1")
        return True
    return False


@pytest.mark.parametrize("name", ["a.mp4", "a.ts", "a.264"])
@pytest.mark.parametrize("part", [{"duration": 1}, {"start": 1}])
def test_a_trial_does_not_count_as_done(tmp_path, remembers, part, name):
    archive, out = tmp_path / "in", tmp_path / "out"
    archive.mkdir()
    clip(archive / name, seconds=2)
    assert statuses(archive, out, **part) == ["done"]
    assert statuses(archive, out, **part) == ["skipped"]
    (result,) = out.iterdir()
    if not remembers:
        (report,) = run_jobs(make_plan([archive], out, Options()).jobs)
        assert (f"{result} holds only 1.0 s" in report.error, packets(result)) == (True, 25)
        result.unlink()
    assert (statuses(archive, out), packets(result)) == (["done"], 50)
    assert statuses(archive, out) == statuses(archive, out, **part) == ["skipped"]


def test_a_trial_of_one_file_does_not_count_as_done(tmp_path, foggy, remembers):
    archive = fill(tmp_path / "in", foggy, "a.mp4")
    convert(archive / "a.mp4", tmp_path / "a.mp4", duration=1)
    assert statuses(archive, tmp_path) == ["done" if remembers else "failed"]


def test_another_part_or_an_edited_trial_is_not_replaced(tmp_path, foggy):
    archive, out = fill(tmp_path / "in", foggy, "a.mp4"), tmp_path / "out"
    statuses(archive, out, duration=0.4)
    assert statuses(archive, out, start=0.2) == ["failed"]
    edited = clip(tmp_path / "edited.mp4").read_bytes()
    (out / "a.mp4").write_bytes(edited)
    assert (statuses(archive, out), (out / "a.mp4").read_bytes()) == (["failed"], edited)


def test_the_output_of_a_cut_off_recording_counts_as_done(tmp_path, remembers):
    (tmp_path / "in").mkdir()
    source = clip(tmp_path / "in/a.mkv", "-c:v ffv1 -g 1", seconds=3)
    source.write_bytes(source.read_bytes()[: source.stat().st_size // 2])
    assert [statuses(source.parent, tmp_path / "out") for _ in range(2)] == [["done"], ["skipped"]]


def test_modification_times_are_kept_on_request(typed, tmp_path, foggy):
    archive = fill(fill(tmp_path / "in", foggy, "a.mp4"), clip(tmp_path / "one.png", "-frames:v 1"), "1.png", "2.png")
    then = {name: (1_500_000_000 + 60 * number) * 10**9 for number, name in enumerate(names(archive))}
    for name, time in then.items():
        os.utime(archive / name, ns=(time, time))

    def modified(folder):
        return {path.name: path.stat().st_mtime_ns for path in (tmp_path / folder).iterdir()}

    assert typed("convert in -o kept --keep-mtime").status == typed("convert in -o new").status == 0
    assert modified("kept") == modified("in") == then
    assert min(modified("new").values()) > max(then.values())
    (tmp_path / "numbered").mkdir()
    for name in ("%d.jpg", "all.mp4"):
        convert(archive / "%d.png", tmp_path / "numbered" / name, keep_mtime=True)
    assert modified("numbered") == {"1.jpg": then["1.png"], "2.jpg": then["2.png"], "all.mp4": then["2.png"]}


def test_thumbnails_and_recycle_bins_are_passed_over_unless_they_are_named(tmp_path):
    bins = ["#recycle", "$Recycle.Bin", "@Recycle", "System Volume Information", "__MACOSX", "trip/@eaDir"]
    source = clip(tmp_path / "a.jpg", "-frames:v 1")
    fill(tmp_path / "in", source, "#1 trip/a.jpg", "@home/a.jpg", *(f"{name}/a.jpg/thumb.jpg" for name in bins))
    plan = make_plan([tmp_path / "in"], tmp_path / "out", Options())
    assert ([job.source.parent.name for job in plan.jobs], plan.search.passed_over()) == (
        ["#1 trip", "@home"],
        "6 hidden",
    )
    assert len(make_plan([tmp_path / "in" / "#recycle"], tmp_path / "out", Options()).jobs) == 1
