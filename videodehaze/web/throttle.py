"""Slow down whoever keeps giving a wrong token."""

import asyncio
import ipaddress
import logging
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import TypeVar

from videodehaze.errors import DehazeError

log = logging.getLogger("videodehaze")

Right = TypeVar("Right")

_FREE_TRIES = 5
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 2.0
_MOST_WAITING = 16
_FORGOTTEN_AFTER = 600.0
_MOST_ADDRESSES = 4096


class TooManyTriesError(DehazeError):
    pass


@dataclass
class _Record:
    failures: int = 0
    next_turn: float = 0.0
    waiting: int = 0


class Throttle:
    """After a few wrong tokens, an address gets one try in each pause, over all its connections and both protocols.

    The right token waits for its turn too, or the delay itself would tell it from the wrong ones.
    """

    def __init__(
        self,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], Awaitable[None]] = asyncio.sleep,
    ) -> None:
        self._clock, self._sleep = clock, sleep
        self._records: dict[str, _Record] = {}

    async def judged(self, address: str, verify: Callable[[], Right | None]) -> Right | None:
        """Return what `verify` finds, once it is this address's turn. None counts as a wrong token."""
        key = _network_of(address)
        if record := self._records.get(key):
            await self._await_turn(record)
        if (right := verify()) is None:
            self._note_failure(key)
        return right

    async def _await_turn(self, record: _Record) -> None:
        while (pause := record.next_turn - self._clock()) > 0:
            if record.waiting >= _MOST_WAITING:
                raise TooManyTriesError("too many wrong tokens have come from this address")
            record.waiting += 1
            try:
                await self._sleep(pause)
            finally:
                record.waiting -= 1

    def _note_failure(self, key: str) -> None:
        record, now = self._records.pop(key, _Record()), self._clock()
        record.failures = 1 if now - record.next_turn > _FORGOTTEN_AFTER else record.failures + 1
        excess = record.failures - _FREE_TRIES
        record.next_turn = now + (min(_LONGEST_PAUSE, _FIRST_PAUSE * 2 ** min(excess, 10)) if excess >= 0 else 0)
        if excess == 0:
            log.warning("%d wrong tokens have come from %s; slowing it down", _FREE_TRIES, key)
        self._records[key] = record
        if len(self._records) > _MOST_ADDRESSES:
            del self._records[next(iter(self._records))]


def _network_of(address: str) -> str:
    """One IPv6 host may use any address of its /64."""
    try:
        host = ipaddress.IPv6Address(address.partition("%")[0])
    except ValueError:
        return address
    return str(host.ipv4_mapped or ipaddress.IPv6Network((host, 64), strict=False))
