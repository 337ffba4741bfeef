"""Every setting, with its default, its rule and its help text. Flags and `videodehaze config` are made from these."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Literal

from videodehaze.errors import SettingsError
from videodehaze.settings.methods import AIRLIGHT_SEARCHES, GUIDES, METHOD_NAMES
from videodehaze.settings.rules import (
    Choice,
    Duration,
    FilePath,
    Number,
    Region,
    Regions,
    Rgb,
    Rule,
    Switch,
    Time,
    Word,
    checked,
    refuse_unknown,
)

VIEWS = ("result", "split", "side-by-side", "transmission", "dark-channel", "coarse-transmission", "depth")

# Seconds by which a shot's first frame may precede its start. Files and reports round times to milliseconds.
SHOT_ROUNDING = 1e-3

INPUT = "Input"
DEHAZING = "Dehazing"
LOOK = "Look"
PUBLISHED = "Published methods"
OUTPUT = "Output"


class Shot(dict[str, Any]):
    """`start` and the settings that differ from then on. As a dict it is fit for JSON. It is never changed."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


class Shots:
    MOST = 1000
    allowed = f"a list of up to {MOST} entries such as {{start: 12.5, strength: 0.5}}"

    def check(self, value: Any) -> Any:
        if not isinstance(value, list | tuple) or len(value) > self.MOST:
            raise ValueError
        shots: dict[float | str, Shot] = {}
        for number, given in enumerate(value, 1):
            try:
                shot = given if isinstance(given, Shot) else self._shot(given)
                if shots.setdefault(shot["start"], shot) is not shot or len(shots) < number:
                    raise SettingsError(f"an earlier one also starts at {shot['start']}")
            except SettingsError as error:
                raise SettingsError(f"shot {number}: {error}") from None
        return tuple(shots[start] for start in sorted(shots, key=lambda start: (isinstance(start, str), start))) or None

    def _shot(self, given: object) -> Shot:
        if not isinstance(given, Mapping) or "start" not in given:
            raise SettingsError("it needs a start, as in {start: 12.5, strength: 0.5}")
        changes = {name: value for name, value in given.items() if name != "start"}
        refuse_unknown(changes, _FIELDS)
        if fixed := [name for name in changes if name not in SHOT_KEYS]:
            raise SettingsError(f"{fixed[0]} holds for the whole file, and cannot change from shot to shot")
        start = checked("start", given["start"], Time())
        return Shot(start=start, **{name: _checked_setting(name, value) for name, value in changes.items()})


def _checked_setting(name: str, value: Any) -> Any:
    setting = _FIELDS[name]
    return None if value is None and setting.default is None else checked(name, value, setting.metadata["rule"])


def _setting(default: Any, rule: Rule, group: str, help: str) -> Any:
    return field(default=default, metadata={"rule": rule, "group": group, "help": help})


def _parameter(rule: Rule, help: str) -> Any:
    """A field of `methods.Parameters`. None stands for the method's published value."""
    return _setting(None, rule, PUBLISHED, help)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """All settings, checked when the object is made. None leaves a value to the method or the encoder.

    Example:
        settings = Settings(method="ggif", strength=1.2)
        gentler = settings.updated(strength=0.6)
    """

    lut: str | None = _setting(None, FilePath(), INPUT, "A .cube file that is applied first, as for log footage.")

    method: str = _setting("auto", Choice(METHOD_NAMES), DEHAZING, "How haze is estimated.")
    strength: float = _setting(1.0, Number(0, 2), DEHAZING, "0 changes nothing, 1 is normal, 2 pushes hardest.")
    airlight: tuple[float, float, float] | None = _setting(
        None, Rgb(), DEHAZING, "The colour of the haze. Estimated when not set."
    )
    luma_only: bool = _setting(False, Switch(), DEHAZING, "Dehaze luminance and leave the colours as they are.")
    smoothing: float = _setting(
        1.0, Duration(0, 60), DEHAZING, "Seconds over which the estimate follows the scene. 0 treats each frame alone."
    )
    analysis_size: int | Literal["full"] = _setting(
        240, Number(32, 8192, whole=True, words=("full",)), DEHAZING, "The long side of the thumbnail that is analysed."
    )
    threads: int = _setting(1, Number(1, 64, whole=True), DEHAZING, "Threads that share the dehazing of one frame.")
    shots: tuple[Shot, ...] | None = _setting(
        None, Shots(), DEHAZING, "Other settings for parts of a video, each from its start until the next."
    )

    always: bool = _setting(False, Switch(), LOOK, "Dehaze every frame in full, whether or not haze is found.")
    threshold: float = _setting(0.0, Number(0, 1), LOOK, "The haze level below which nothing is changed.")
    denoise: float = _setting(0.0, Number(0, 2), LOOK, "Remove noise and blocks from haze. 0 is off, 1 is normal.")
    warmth: float = _setting(0.0, Number(-1, 1), LOOK, "-1 is cooler, 1 is warmer.")
    tint: float = _setting(0.0, Number(-1, 1), LOOK, "-1 is greener, 1 is more magenta.")
    saturation: float = _setting(1.0, Number(0, 2), LOOK, "0 is grey, 2 is twice as colourful.")
    brightness: float = _setting(0.0, Number(-2, 2), LOOK, "In stops, from -2 to 2. Highlights roll off before white.")
    keep_distance: float = _setting(
        0.0, Number(0, 1), LOOK, "From 0 to 1: how much of their haze the sky and the far distance keep."
    )
    region: tuple[float, float, float, float] | None = _setting(
        None, Region(), LOOK, "Dehaze only this rectangle, given in fractions of the upright picture."
    )
    exclude: tuple[tuple[float, float, float, float], ...] | None = _setting(
        None, Regions(), LOOK, "Rectangles that are neither changed nor judged, such as a timestamp. Join them with +."
    )

    airlight_search: str | None = _parameter(Choice(AIRLIGHT_SEARCHES), "How the airlight is found.")
    airlight_percent: float | None = _parameter(
        Number(0.001, 100), "The haziest percentage of pixels, in which the dark-channel search looks."
    )
    quad_tree_area: int | None = _parameter(
        Number(1, 100_000, whole=True), "The number of pixels at which the quad-tree search stops."
    )
    airlight_map: bool | None = _parameter(Switch(), "Let the airlight's brightness vary across the frame.")
    patch: int | None = _parameter(Number(1, 301, whole=True), "The side of the dark channel's patch, made odd.")
    omega: float | None = _parameter(Number(0, 1), "The share of the haze that is removed.")
    radius: int | None = _parameter(
        Number(1, 500, whole=True), "The radius of the guided filter (gf, wgif, fusion) or the mean filter (ycbcr)."
    )
    epsilon: float | None = _parameter(
        Number(1e-6, 100), "Larger values make the transmission ignore weak edges (gf, wgif, fusion, ggif)."
    )
    guide: str | None = _parameter(Choice(GUIDES), "The image that guides the guided filter (gf, fusion).")
    fidelity: float | None = _parameter(
        Number(1e-6, 100), "Lambda: how closely the coarse transmission is kept (ggif, matting, fusion)."
    )
    matting_epsilon: float | None = _parameter(
        Number(1e-6, 1), "Larger values make soft matting ignore weak edges (matting, fusion)."
    )
    smoothness: float | None = _parameter(Number(0, 1e6), "Gamma: how far the transmission is smoothed (ggif).")
    edge_exponent: float | None = _parameter(Number(0, 4), "Theta: how firmly an edge stops the smoothing (ggif).")
    sky_compensation: float | None = _parameter(Number(0, 1), "The share of the haze that is left in the sky (ggif).")
    rgb_weight: float | None = _parameter(Number(0, 1), "The RGB result's share of the blend (ycbcr).")
    t_min: float | None = _parameter(Number(0.01, 1), "The lowest transmission, which limits the gain and the noise.")
    t_max: float | None = _parameter(Number(0.01, 1), "The highest transmission.")
    exposure: float | Literal["auto"] | None = _parameter(
        Number(0.25, 4, words=("auto",)), "A factor on the result's brightness; auto wins back what dehazing took."
    )

    view: str = _setting("result", Choice(VIEWS), OUTPUT, "What is written or shown.")
    codec: str | None = _setting(
        None, Word(), OUTPUT, "The video encoder. Follows the output's extension when not set."
    )
    crf: float | None = _setting(None, Number(0, 63), OUTPUT, "The encoder's quality; lower is better and larger.")
    preset: str | None = _setting(None, Word(), OUTPUT, "The encoder's speed preset, such as veryfast or slow.")

    def __post_init__(self) -> None:
        for name in _FIELDS:
            object.__setattr__(self, name, _checked_setting(name, getattr(self, name)))
        for shot in ({}, *(self.shots or ())):
            low, high = shot.get("t_min", self.t_min), shot.get("t_max", self.t_max)
            if low is not None and high is not None and low > high:
                raise SettingsError(f"t_min ({low:g}) must not be above t_max ({high:g})")

    def updated(self, /, **changes: Any) -> "Settings":
        """Return a copy with some settings changed. Raises SettingsError for an unknown name or a wrong value."""
        refuse_unknown(changes, _FIELDS)
        return replace(self, **changes)

    def changes(self) -> dict[str, Any]:
        """Return the settings that differ from their defaults, by name."""
        values = ((setting, getattr(self, setting.name)) for setting in fields(self))
        return {setting.name: value for setting, value in values if value != setting.default}

    def public_changes(self) -> dict[str, Any]:
        """Return `changes` with files named without their folders, for what is shown to others."""
        return {name: Path(value).name if name in FILE_SETTINGS else value for name, value in self.changes().items()}

    def shot_at(self, seconds: float) -> Shot | None:
        """Return the entry of `shots` that holds for a frame with this time. None before the first."""
        if not self.shots:
            return None
        if isinstance(timecode := self.shots[-1]["start"], str):
            raise SettingsError(f"the timecode {timecode} needs a file; give the start of each shot in seconds")
        index = bisect_right(self.shots, seconds + SHOT_ROUNDING, key=lambda shot: shot["start"])
        return self.shots[index - 1] if index else None

    def at(self, seconds: float) -> "Settings":
        """Return the settings in force for a frame with this time, without `shots`."""
        shot = self.shot_at(seconds) or Shot()
        return replace(self, shots=None, **{name: value for name, value in shot.items() if name != "start"})


_FIELDS = {setting.name: setting for setting in fields(Settings)}
# The settings that name a file. No web route may take one from a request.
FILE_SETTINGS = tuple(name for name, setting in _FIELDS.items() if isinstance(setting.metadata["rule"], FilePath))
SHOT_KEYS = tuple(
    name
    for name, setting in _FIELDS.items()
    if setting.metadata["group"] not in (INPUT, OUTPUT) and name not in ("threads", "shots")
)

# The settings that steer the look. A page offers a control for each, and a running stream takes changes to them.
CONTROLS = tuple(setting.name for setting in fields(Settings) if setting.metadata["group"] == LOOK)
