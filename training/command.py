"""What the commands of this folder share."""

import argparse
import logging
import sys
from collections.abc import Callable
from pathlib import Path

from training.corpus import DataError


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("data", type=Path, help="a folder laid out as docs/training.md says")
    return parser


def run(main: Callable[[], None]) -> None:
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%X")
    logging.getLogger("training").setLevel(logging.INFO)
    try:
        main()
    except (DataError, OSError) as error:
        sys.exit(f"error: {error}")
    except ModuleNotFoundError as error:
        sys.exit(f'error: {error.name} is missing; install it with: pip install ".[training]"')
    except KeyboardInterrupt:
        sys.exit(130)
