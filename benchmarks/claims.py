"""Check the papers' claims: run the `videodehaze compare` commands behind docs/methods.md and print their gist.

    python benchmarks/claims.py DATA [--only CLAIM ...]

DATA holds photos/ (hazy photos) and pairs/outdoor, pairs/dense and pairs/frida, each with hazy/ and clear/.
"""

import argparse
import json
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

PAIRS = ("pairs/outdoor", "pairs/dense", "pairs/frida")
FULL = "--analysis-size full"
EQUAL = f"--methods gf,wgif,ggif {FULL} --airlight-search quad-tree --omega 0.95 --t-min 0.1 --exposure 1"

# For each claim: the folders, the options of each run, and the figures that matter.
CLAIMS = {
    "overview": [(PAIRS, "", ("psnr", "ssim"))],
    "ggif": [
        (PAIRS, f"{EQUAL} --sky-compensation 0", ("psnr", "correlation")),
        (PAIRS, EQUAL, ("psnr", "correlation")),
        (["photos"], f"{EQUAL} --sky-compensation 0", ("psnr", "correlation")),
    ],
    "fusion": [
        (["pairs/frida"], f"--methods matting,fusion {FULL}", ("psnr", "ssim")),
        (["photos"], "--methods matting,fusion --sweep omega=0.5:1:0.25", ("psnr", "contrast_gain", "icc")),
    ],
    "patch": [(["photos", *PAIRS], f"--methods dcp {FULL} --sweep patch=3,5", ("psnr", "ssim"))],
    "ycbcr": [(["photos"], f"--methods ycbcr {FULL} --sweep omega=0.5,0.7,0.95", ("ssim", "entropy", "luminance"))],
    "frida": [(["pairs/frida"], f"--methods gf {FULL} --sweep exposure=auto,1", ("rmse", "ssim"))],
}


def run(data: Path, folder: str, options: str, figures: tuple[str, ...]) -> None:
    print(f"\nvideodehaze compare DATA/{folder} {options}", flush=True)
    command = [sys.executable, "-m", "videodehaze", "compare", str(data / folder), "--json", *options.split()]
    report = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    files = [file["results"] for file in report["files"]]
    print(f"{len(files)} files against the {report['against']}; in brackets, the files that score above the row before")
    for index, row in enumerate(report["results"]):
        cells = []
        for name in figures:
            steps = [list(pairwise(result[name] for result in results))[index - 1] for results in files]
            higher = f"({sum(new > old for old, new in steps)})" if index else ""
            cells.append(f"{name} {row[name]:8.3f} {higher:5}")
        print(f"  {row['method']:8}{'' if row['value'] is None else row['value']!s:6}", *cells, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--only", nargs="+", choices=CLAIMS, default=list(CLAIMS))
    arguments = parser.parse_args()
    for claim in arguments.only:
        for folders, options, figures in CLAIMS[claim]:
            for folder in folders:
                run(arguments.data, folder, options, figures)


if __name__ == "__main__":
    main()
