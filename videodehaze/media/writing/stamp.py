"""What an output says in its own tags about how it was made."""

import json
from dataclasses import dataclass

from videodehaze import __version__
from videodehaze.settings import Settings


@dataclass(frozen=True)
class Stamp:
    software: str
    settings: str  # Those that differ from the defaults, as JSON. No setting holds a path or a password.

    @classmethod
    def of(cls, settings: Settings) -> "Stamp":
        return cls(f"videodehaze {__version__}", json.dumps(settings.changes()))

    def __str__(self) -> str:
        return f"Processed by {self.software} with the settings {self.settings}"
