"""How long to wait before trying a connection again."""

import random
import time

_FIRST = 0.25
_LONGEST = 5.0


class Backoff:
    """A connection that lasts for `steady` seconds has worked, and the waits start short again."""

    def __init__(self, steady: float = 1.0) -> None:
        self._steady = steady
        self._wait = _FIRST
        self._working_since: float | None = None

    def working(self) -> bool:
        """Note a success; return whether successes have gone on for long enough to be trusted."""
        if self._working_since is None:
            self._working_since = time.monotonic()
        steady = time.monotonic() - self._working_since >= self._steady
        if steady:
            self._wait = _FIRST
        return steady

    def failed(self) -> float:
        """Return the seconds to wait. They vary a little, so that the cameras of one recorder do not knock at once."""
        wait, self._wait, self._working_since = self._wait, min(_LONGEST, 2 * self._wait), None
        return wait * random.uniform(0.8, 1)
