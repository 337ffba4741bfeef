"""Show what converting in pieces is for.

`killed` ends a conversion three times with SIGKILL, and compares what comes of it with an undisturbed run.
`workers` times one file on one Dask worker and on two, each bound to a core of its own. It needs Linux.
"""

import argparse
import filecmp
import hashlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

import av
from clips import CONVERT, RATE, add_clip_options, cost_of, looped

from videodehaze.files.cluster import WORKER_OPTIONS
from videodehaze.files.convert.pieces.seams import PieceInfo

KILLS = 3


def killed(source, folder, seconds):
    calm, disturbed = folder / "calm.mp4", folder / "disturbed.mp4"
    cost = cost_of(*CONVERT, source, "-o", calm)
    print(f"undisturbed: {cost.cpu_seconds:.0f} s of CPU, {cost.megabytes:.0f} MB of memory", flush=True)
    made = {}  # The seconds of each piece, by its name and the time at which it was written.
    for number in range(KILLS + 1):
        with subprocess.Popen([*CONVERT, source, "-o", disturbed]) as run:
            finished_before, due = len(made), (number + 1) / (KILLS + 1) * seconds if number < KILLS else None
            while run.poll() is None:
                _note_pieces(folder, made)
                in_work = _in_work(folder)
                if due and len(made) > finished_before and sum(made.values()) >= 0.9 * due and in_work:
                    run.kill()
                    print(f"killed with {len(made)} pieces finished and {in_work} in work", flush=True)
                    break
                time.sleep(0.05)
        if (number < KILLS) == disturbed.exists():
            sys.exit("the run failed, or ended before it could be killed; take a longer video")
    ours, theirs = _contents(disturbed), _contents(calm)
    checks = {
        f"the same {name}": ours[name] == theirs[name] for name in ("video times", "audio times", "audio data")
    } | {
        f"all {round(seconds * RATE)} frames": len(ours["video times"]) == round(seconds * RATE),
        "no finished piece made again": len({name for name, _ in made}) == len(made),
        f"no piece longer than a minute (the longest is {max(made.values()):.1f} s)": max(made.values()) <= 60,
        "nothing left behind": not any(folder.glob(".*")),
    }
    for name, holds in checks.items():
        print(f"{'yes' if holds else 'NO':>3}  {name}")
    print(f"the two files are {'' if filecmp.cmp(calm, disturbed, shallow=False) else 'not '}equal byte for byte")
    sys.exit(not all(checks.values()))


def workers(source, folder, seconds):
    cores = sorted(os.sched_getaffinity(0))[:2]
    if len(cores) < 2:
        sys.exit("this benchmark needs two cores")
    with ExitStack() as stack:

        def start(*words, **options):
            local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
            command = [sys.executable, "-m", "dask", *words, *local]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL, **options))
            stack.callback(process.kill)
            return process

        contact = folder / "scheduler.json"
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", contact)
        while not (contact.exists() and contact.read_text().rstrip().endswith("}")):
            if scheduler.poll() is not None:
                sys.exit("the Dask scheduler did not start")
            time.sleep(0.1)
        address, times = json.loads(contact.read_text())["address"], []
        for count, core in enumerate(cores, 1):
            bind = partial(os.sched_setaffinity, 0, {core})
            start("worker", address, *WORKER_OPTIONS.split(), "--no-nanny", preexec_fn=bind)
            _load_everywhere(address, count, source, folder)
            cost = cost_of(*CONVERT, source, "-o", folder / "out.mp4", "--overwrite", "--cluster", address)
            times.append(cost.seconds)
            print(f"{count} of one core: {cost.seconds:.1f} s, {seconds * RATE / cost.seconds:.1f} fps", flush=True)
    print(f"two workers are {times[0] / times[1]:.2f} times as fast as one")


def _load_everywhere(address, count, source, folder):
    """A cluster's workers are up before the work comes, so their start is not timed. The command's own is."""
    from distributed import Client

    from videodehaze import convert

    with Client(address) as client:
        client.wait_for_workers(count, timeout=120)
        for worker in client.nthreads():
            client.submit(
                convert, source, folder / "out.mp4", duration=0.1, overwrite=True, workers=[worker], pure=False
            ).result()


def _note_pieces(folder, made):
    with suppress(FileNotFoundError):  # The run has just ended.
        for path in folder.glob(".*.pieces/*.piece"):
            if (key := (path.name, path.stat().st_mtime_ns)) not in made:
                made[key] = PieceInfo.of(path).stats.frames / RATE


def _in_work(folder):
    """Count the unfinished pieces, once one of them is a third as large as a finished one."""
    with suppress(FileNotFoundError):
        finished, begun = ([path.stat().st_size for path in folder.glob(f".*/*.{end}")] for end in ("piece", "tmp"))
        if finished and begun and max(begun) > min(finished) / 3:
            return len(begun)
    return 0


def _contents(path):
    found = defaultdict(list)
    with av.open(path) as file:
        for packet in file.demux():
            if packet.size:
                found[f"{packet.stream.type} times"].append(packet.pts)
                found[f"{packet.stream.type} data"].append(hashlib.sha256(packet).digest())
    found["video times"].sort()
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    shows = parser.add_subparsers(required=True)
    for show, seconds in (killed, 1800), (workers, 100):
        options = shows.add_parser(show.__name__)
        options.set_defaults(show=show)
        add_clip_options(options, seconds)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        print("{:g} s of {}x{} with sound".format(options.seconds, *options.size), flush=True)
        source = looped(options.clip, folder, options.seconds, options.size, sound=True)
        options.show(source, Path(folder), options.seconds)


if __name__ == "__main__":
    main()
