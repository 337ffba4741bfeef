"""The cameras' figures for Prometheus, read at the time of each scrape."""

from collections.abc import Collection, Iterator

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from videodehaze.server.camera import Camera

# The key in a camera's description, the metric's kind and name, and its help.
_FIGURES = (
    ("up", GaugeMetricFamily, "camera_up", "1 while frames come, else 0."),
    ("haze_level", GaugeMetricFamily, "haze_level", "From 0, clear, to 1, hidden. Absent while the camera is down."),
    ("fps", GaugeMetricFamily, "frames_per_second", "Frames dehazed each second."),
    ("delay", GaugeMetricFamily, "delay_seconds", "Mean time from a decoded frame to the dehazed one."),
    ("viewers", GaugeMetricFamily, "viewers", "Connections to stream.ts and stream.mjpg."),
    ("failing_outputs", GaugeMetricFamily, "failing_outputs", "Outputs that cannot be written."),
    ("frames", CounterMetricFamily, "frames", "Frames dehazed."),
    ("dropped", CounterMetricFamily, "dropped_frames", "Frames dropped before dehazing, to keep up."),
    ("reconnects", CounterMetricFamily, "reconnects", "Times that the camera came back."),
)


def registry_for(cameras: Collection[Camera]) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_Cameras(cameras))
    ProcessCollector(registry=registry)
    return registry


class _Cameras(Collector):
    def __init__(self, cameras: Collection[Camera]) -> None:
        self._cameras = cameras

    def collect(self) -> Iterator[Metric]:
        described = [camera.describe() for camera in self._cameras]
        described = [each | {"up": int(each["state"] == "online")} for each in described]
        for key, kind, name, text in _FIGURES:
            family = kind(f"videodehaze_{name}", text, labels=["camera"])
            for each in described:
                if each[key] is not None:
                    family.add_metric([each["name"]], each[key])
            yield family
        encoded = CounterMetricFamily(
            "videodehaze_encoded_frames", "Frames encoded for viewers.", labels=["camera", "format"]
        )
        for camera in self._cameras:
            for form, count in camera.encoded.items():
                encoded.add_metric([camera.name, form], count)
        yield encoded
