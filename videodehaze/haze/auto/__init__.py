"""The default method. docs/auto.md explains how it decides."""

from videodehaze.haze.auto.method import AutoMethod

__all__ = ["AutoMethod"]
