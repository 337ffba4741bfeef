"""The profiles of the codecs for editing, by the names that `codec` takes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Profile:
    encoder: str
    name: str  # FFmpeg's.
    pixel_format: str


PROFILES = {
    "prores-proxy": Profile("prores_ks", "proxy", "yuv422p10le"),
    "prores-lt": Profile("prores_ks", "lt", "yuv422p10le"),
    "prores-standard": Profile("prores_ks", "standard", "yuv422p10le"),
    "prores-422": Profile("prores_ks", "standard", "yuv422p10le"),
    "prores-hq": Profile("prores_ks", "hq", "yuv422p10le"),
    "prores-4444": Profile("prores_ks", "4444", "yuv444p10le"),
    "prores-4444xq": Profile("prores_ks", "4444xq", "yuv444p10le"),
    "dnxhr-lb": Profile("dnxhd", "dnxhr_lb", "yuv422p"),
    "dnxhr-sq": Profile("dnxhd", "dnxhr_sq", "yuv422p"),
    "dnxhr-hq": Profile("dnxhd", "dnxhr_hq", "yuv422p"),
    "dnxhr-hqx": Profile("dnxhd", "dnxhr_hqx", "yuv422p10le"),
    "dnxhr-444": Profile("dnxhd", "dnxhr_444", "yuv444p10le"),
}


def profile_named(codec: str | None) -> Profile | None:
    return PROFILES.get((codec or "").lower())
