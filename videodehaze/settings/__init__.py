"""One validated settings object, filled from defaults, a YAML file and flags."""

from videodehaze.settings.model import VIEWS, Settings

__all__ = ["VIEWS", "Settings"]
