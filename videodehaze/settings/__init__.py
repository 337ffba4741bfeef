"""One validated settings object, filled from defaults, a YAML file and flags."""

from videodehaze.settings.model import CONTROLS, FILE_SETTINGS, SHOT_KEYS, VIEWS, Settings

__all__ = ["CONTROLS", "FILE_SETTINGS", "SHOT_KEYS", "VIEWS", "Settings"]
