"""Read a .cube file, and apply it with FFmpeg's filters.

FFmpeg's own reader passes over DOMAIN_MIN and a table's range, takes only one table from a file, and names no cause
when it fails. So the file is read here, and FFmpeg is given a plain copy of each table.
"""

import hashlib
import re
import tempfile
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from videodehaze.errors import SettingsError
from videodehaze.media.filter_graph import Filter, FilterChain
from videodehaze.media.picture import MATRIX_TAGS, Picture
from videodehaze.media.pixel_formats import PACKED, layout_of
from videodehaze.settings.yaml_file import decoded

MAX_BYTES = 100 << 20
_LARGEST = {1: 65536, 3: 129}  # Points along a side, by the table's dimensions.
_LARGEST_VALUE = 1e4  # FFmpeg would overflow an integer.
_SCALING = "flags=bicubic+accurate_rnd+full_chroma_int+full_chroma_inp"
_DEEP_YUV = {(2, 2): "yuv420p16le", (2, 1): "yuv422p16le"}


@dataclass(frozen=True)
class Lut:
    tables: tuple[tuple[int, str], ...]  # In their order, each with its dimensions, as text that FFmpeg reads.
    sha256: str  # Of the file.


def load_lut(path: Path) -> Lut:
    """Raises SettingsError for a file that cannot be read, or is no LUT."""
    try:
        if path.exists() and not path.is_file():  # Opening a named pipe would block.
            raise ValueError("it is not a file")
        with path.open("rb") as file:
            return _parsed(file.read(MAX_BYTES + 1))
    except (OSError, ValueError) as error:
        raise SettingsError(f"the LUT {path} cannot be used: {getattr(error, 'strerror', None) or error}") from None


@lru_cache(maxsize=2)
def _parsed(data: bytes) -> Lut:
    if len(data) > MAX_BYTES:
        raise ValueError(f"it is larger than the limit of {MAX_BYTES >> 20} MiB")
    header, rows = _header_and_rows(decoded(data))
    sizes = {axes: _size(header, axes) for axes in _LARGEST if f"LUT_{axes}D_SIZE" in header}
    if not sizes:
        raise ValueError("it is not a .cube file, since it has neither LUT_3D_SIZE nor LUT_1D_SIZE")
    if len(rows) != (expected := sum(size**axes for axes, size in sizes.items())):
        raise ValueError(f"its size calls for {expected} rows of numbers, and it has {len(rows)}")
    tables: list[tuple[int, str]] = []
    for axes, size in sizes.items():  # Where there are two, the first shapes the input of the second.
        low, high = _domain(header, axes, is_first=not tables)
        if low.any() or (high != 1).any():  # A line from the domain onto 0 to 1, which the filter clips.
            tables.append(_table(1, 2, ((np.array([[0], [1]]) - low) / (high - low)).tolist()))
        tables.append(_table(axes, size, rows[: size**axes]))
        rows = rows[size**axes :]
    return Lut(tuple(tables), hashlib.sha256(data).hexdigest())


def _header_and_rows(text: str) -> tuple[dict[str, list[str]], list[list[float]]]:
    header: dict[str, list[str]] = {}
    rows = []
    for number, line in enumerate(re.split("\r\n|\r|\n", text), 1):
        if not (words := line.partition("#")[0].split()):
            continue
        if words[0][0].isalpha() and words[0].lower() not in ("nan", "inf"):
            header[words[0].upper()] = words[1:]
        elif header:
            rows.append(_numbers(words, 3, f"line {number}"))
    return header, rows


def _numbers(words: list[str], count: int, what: str) -> list[float]:
    try:
        numbers = list(map(float, words))
    except ValueError:
        numbers = []
    if len(numbers) != count or not all(abs(number) <= _LARGEST_VALUE for number in numbers):
        raise ValueError(f"{what} must hold {count} numbers, none larger than {_LARGEST_VALUE:g}")
    return numbers


def _size(header: dict[str, list[str]], axes: int) -> int:
    text = " ".join(header[key := f"LUT_{axes}D_SIZE"])
    if not (re.fullmatch("[0-9]{1,9}", text) and 2 <= int(text) <= _LARGEST[axes]):
        raise ValueError(f"{key} must be a whole number from 2 to {_LARGEST[axes]}")
    return int(text)


def _domain(header: dict[str, list[str]], axes: int, *, is_first: bool) -> tuple[np.ndarray, np.ndarray]:
    """Adobe's files state it for each colour, and Resolve's for each table."""
    low, high = [0.0] * 3, [1.0] * 3
    if (key := f"LUT_{axes}D_INPUT_RANGE") in header:
        low, high = ([end] * 3 for end in _numbers(header[key], 2, key))
    elif is_first:
        low = _numbers(header["DOMAIN_MIN"], 3, "DOMAIN_MIN") if "DOMAIN_MIN" in header else low
        high = _numbers(header["DOMAIN_MAX"], 3, "DOMAIN_MAX") if "DOMAIN_MAX" in header else high
    if min(np.subtract(high, low)) < 1 / _LARGEST_VALUE:
        raise ValueError("the upper end of its domain must lie above the lower")
    return np.array(low), np.array(high)


def _table(axes: int, size: int, rows: list[list[float]]) -> tuple[int, str]:
    return axes, f"LUT_{axes}D_SIZE {size}\n" + "".join(f"{r:.7f} {g:.7f} {b:.7f}\n" for r, g, b in rows)


class LutFilter:
    """Returns pictures of 16 bits, tagged as BT.709: a .cube file does not say what it makes, and most make that."""

    def __init__(self, lut: Lut) -> None:
        self._lut = lut
        self._chain: FilterChain | None = None
        self._made_for: object = None

    def apply(self, picture: Picture) -> Picture:
        frame = picture.frame
        kind = picture.size, frame.format.name, frame.colorspace, picture.color, picture.field_order
        if self._chain is None or kind != self._made_for:
            self._chain, self._made_for = self._chain_for(picture), kind
        (result,) = self._chain.run(frame)
        result.pts, result.duration = frame.pts, frame.duration
        if frame.time_base:  # A photo has none.
            result.time_base = frame.time_base
        result.color_trc = result.color_primaries = MATRIX_TAGS["bt709"]  # It has the same number in all three tags.
        mapped = Picture.from_frame(result, picture.timestamp)
        return replace(picture, frame=mapped.frame, planes=mapped.planes, color=mapped.color)

    def _chain_for(self, picture: Picture) -> FilterChain:
        layout = layout_of(picture.frame.format.name)
        there = back = f"{_SCALING}:interl={int(bool(picture.field_order))}"
        pixel_format = PACKED[layout.family == "rgb", 16]
        if layout.family == "yuv":
            pixel_format = _DEEP_YUV.get(layout.step, "yuv444p16le")
            levels = "pc" if picture.color.full_range else "tv"
            there += f":in_color_matrix={picture.color.matrix}:in_range={levels}"
            back += f":out_color_matrix=bt709:out_range={levels}"
        # The scaler refuses a log transfer, and neither the tags nor HDR's side data hold for the result.
        untagged = "color_trc=unknown:color_primaries=unknown:field_mode=prog:colorspace="
        untagged += "bt709" if layout.family == "yuv" else "auto"
        filters: list[Filter] = [("sidedata", "mode=delete"), ("setparams", untagged)]
        filters += [("scale", there), ("format", "gbrp16le")]
        with tempfile.TemporaryDirectory() as folder:
            for index, (axes, text) in enumerate(self._lut.tables):
                (path := Path(folder, f"{index}.cube")).write_text(text, "ascii")
                filters.append((f"lut{axes}d", "file=" + re.sub(r"([\\':= ])", r"\\\1", str(path))))
            return FilterChain(picture.frame, [*filters, ("scale", back), ("format", pixel_format)])
