"""The cameras' figures for Prometheus, read at the time of each scrape."""

from collections.abc import Iterable, Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from videodehaze.live.status import Mode
from videodehaze.server.registry import Registry

# The key in a camera's description, the metric's kind and name, and its help.
_FIGURES = (
    ("up", GaugeMetricFamily, "camera_up", "1 while frames come, else 0."),
    ("haze_level", GaugeMetricFamily, "haze_level", "From 0, clear, to 1, hidden. Absent while the camera is down."),
    ("foggy", GaugeMetricFamily, "foggy", "1 while the fog alert is on. Absent while the camera is down."),
    ("fps", GaugeMetricFamily, "frames_per_second", "Frames dehazed each second."),
    ("delay", GaugeMetricFamily, "delay_seconds", "Mean time from a decoded frame to the dehazed one."),
    ("viewers", GaugeMetricFamily, "viewers", "Open streams, over HTTP and RTSP."),
    ("failing_outputs", GaugeMetricFamily, "failing_outputs", "Outputs that cannot be written."),
    ("overloaded", GaugeMetricFamily, "overloaded", "1 while frames are lost because the processor cannot keep up."),
    ("frames", CounterMetricFamily, "frames", "Frames dehazed."),
    ("dropped", CounterMetricFamily, "dropped_frames", "Frames dropped before dehazing, to keep up."),
    ("reconnects", CounterMetricFamily, "reconnects", "Times that the camera came back."),
)


def collectors_for(registry: Registry) -> CollectorRegistry:
    collectors = CollectorRegistry()
    collectors.register(_Cameras(registry))
    collectors.register(_Workers(registry))
    ProcessCollector(registry=collectors)
    return collectors


class _Cameras(Collector):
    def __init__(self, registry: Registry) -> None:
        self._registry = registry

    def collect(self) -> Iterator[Metric]:
        described = [camera.describe() for camera in self._registry.cameras.values()]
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
        for camera in self._registry.cameras.values():
            for form, count in camera.encoded().items():
                encoded.add_metric([camera.name, form], count)
        yield encoded
        modes = GaugeMetricFamily("videodehaze_passthrough", "1 for its present state.", labels=["camera", "state"])
        for each in described:
            for mode in get_args(Mode):
                modes.add_metric([each["name"], mode], each["passthrough"] == mode)
        yield modes


class _Workers(Collector):
    def __init__(self, registry: Registry) -> None:
        self._registry = registry

    def collect(self) -> Iterator[Metric]:
        restarts = CounterMetricFamily("videodehaze_worker_restarts", "Times that it was replaced.", labels=["worker"])
        families: dict[str, Metric] = {}
        for number, worker in self._registry.workers.items():
            restarts.add_metric([str(number)], worker.restarts)
            for figure in _process_figures(worker.process.pid) if worker.process else ():
                family = families.setdefault(figure.name, Metric(figure.name, figure.documentation, figure.type))
                for sample in figure.samples:
                    family.add_sample(sample.name, {"worker": str(number)}, sample.value)
        yield from (restarts, *families.values())


def _process_figures(pid: int) -> Iterable[Metric]:
    return ProcessCollector("videodehaze_worker", lambda: pid, registry=None).collect()
