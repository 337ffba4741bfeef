"""What is said about compiling, once in a process."""

import logging
from functools import cache

log = logging.getLogger("videodehaze")


@cache
def announce_compiling() -> None:
    log.info("note: compiling kernels for this processor; it can take up to a minute, and is cached for later runs")


@cache
def announce_no_cache() -> None:
    log.info("note: no cache folder is writable, so every run compiles; set NUMBA_CACHE_DIR to a writable folder")
