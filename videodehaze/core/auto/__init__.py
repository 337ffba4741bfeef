"""The default method. docs/auto.md explains how it decides."""

from videodehaze.core.auto.method import AutoMethod
from videodehaze.core.auto.model import MODEL_PATH

__all__ = ["MODEL_PATH", "AutoMethod"]
