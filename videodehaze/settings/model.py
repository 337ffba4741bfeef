"""Every setting, with its default, its rule and its help text. Flags and `videodehaze config` are made from these."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

from videodehaze.methods import METHOD_NAMES
from videodehaze.settings.rules import Choice, Number, Rgb, Rule, Switch, Word, checked, refuse_unknown

VIEWS = ("result", "split", "side-by-side", "transmission", "dark-channel", "coarse-transmission", "depth")

DEHAZING = "Dehazing"
PUBLISHED = "Published methods"
OUTPUT = "Output"


def _setting(default: Any, rule: Rule, group: str, help: str) -> Any:
    return field(default=default, metadata={"rule": rule, "group": group, "help": help})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """All settings, checked when the object is made. None leaves a value to the method or the encoder.

    Example:
        settings = Settings(method="ggif", strength=1.2)
        gentler = settings.updated(strength=0.6)
    """

    method: str = _setting("auto", Choice(METHOD_NAMES), DEHAZING, "How haze is estimated.")
    strength: float = _setting(1.0, Number(0, 2), DEHAZING, "0 changes nothing, 1 is normal, 2 pushes hardest.")
    airlight: tuple[float, float, float] | None = _setting(
        None, Rgb(), DEHAZING, "The colour of the haze. Estimated when not set."
    )
    luma_only: bool = _setting(False, Switch(), DEHAZING, "Dehaze luminance and leave the colours as they are.")
    smoothing: float = _setting(
        1.0, Number(0, 60), DEHAZING, "Seconds over which the estimate follows the scene. 0 treats each frame alone."
    )
    analysis_size: int | Literal["full"] = _setting(
        240, Number(32, 8192, whole=True, words=("full",)), DEHAZING, "The long side of the thumbnail that is analysed."
    )
    threads: int = _setting(1, Number(1, 64, whole=True), DEHAZING, "Threads that share the dehazing of one frame.")

    omega: float | None = _setting(None, Number(0, 1), PUBLISHED, "The share of the haze that is removed.")

    view: str = _setting("result", Choice(VIEWS), OUTPUT, "What is written or shown.")
    codec: str | None = _setting(
        None, Word(), OUTPUT, "The video encoder. Follows the output's extension when not set."
    )
    crf: float | None = _setting(None, Number(0, 63), OUTPUT, "The encoder's quality; lower is better and larger.")
    preset: str | None = _setting(None, Word(), OUTPUT, "The encoder's speed preset, such as veryfast or slow.")

    def __post_init__(self) -> None:
        for setting in fields(self):
            value = getattr(self, setting.name)
            if value is not None or setting.default is not None:
                object.__setattr__(self, setting.name, checked(setting.name, value, setting.metadata["rule"]))

    def updated(self, /, **changes: Any) -> "Settings":
        """Return a copy with some settings changed. Raises SettingsError for an unknown name or a wrong value."""
        refuse_unknown(changes, (setting.name for setting in fields(self)))
        return replace(self, **changes)
