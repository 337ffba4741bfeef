"""One validated settings object, filled from defaults, a YAML file and flags."""

from videodehaze.settings.model import CONTROLS, VIEWS, Settings

__all__ = ["CONTROLS", "VIEWS", "Settings"]
