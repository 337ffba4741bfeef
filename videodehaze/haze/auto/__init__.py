"""The default method. docs/auto.md explains how it decides."""

from videodehaze.haze.auto.method import AutoMethod
from videodehaze.haze.auto.model import MODEL_PATH

__all__ = ["MODEL_PATH", "AutoMethod"]
