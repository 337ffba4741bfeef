"""How readers and writers say what they could not keep."""

from collections.abc import Callable

Warn = Callable[[str], None]
