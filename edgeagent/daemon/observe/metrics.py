"""What the daemon counts. The loop adds to plain numbers, and Prometheus's types are made only for a scrape."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import accumulate
from operator import attrgetter
from typing import Any

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily

from edgeagent import __version__
from edgeagent.engine.events import Clean
from edgeagent.payloads.quality import OPC_DA
from edgeagent.payloads.readings import CONCERNS, REASONS, SKIPS

_BUCKETS = (0.00005, 0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1.0)  # seconds
_OWN_REASONS = ("duplicate", "superseded", "retained", "stream_limit", "redelivered", "overload", "fault", "unmatched")
_VERDICT = attrgetter("pipeline", "quality")


class Metrics:
    def __init__(self) -> None:
        self.received = self.published = self.connections = 0
        self.rejected = Counter(dict.fromkeys((*REASONS, *_OWN_REASONS), 0))
        self.noted: Counter[str] = Counter()
        self.refusals = {"connect": 0, "subscribe": 0, "publish": 0}
        self.reloads = {"ok": 0, "failed": 0}
        self.faults: Counter[str] = Counter()
        self._samples: Counter[tuple[str, str]] = Counter()
        self._buckets: defaultdict[str, list[int]] = defaultdict(lambda: [0] * (len(_BUCKETS) + 1))
        self._seconds: defaultdict[str, float] = defaultdict(float)

    def count(self, cleans: list[Clean], spent: list[tuple[str, int, float]]) -> None:
        """The values of one run share their time evenly."""
        self._samples.update(map(_VERDICT, cleans))
        for pipeline, values, seconds in spent:
            self._buckets[pipeline][bisect_left(_BUCKETS, seconds / values)] += values
            self._seconds[pipeline] += seconds

    def families(self, pipelines: list[str]) -> Iterator[Metric]:
        """Every series is there from the start, so that `rate` sees its first step."""
        yield gauge("build_info", "The running version.", {(__version__,): 1}, "version")
        yield counter("messages_received", "Messages received from the broker.", {(): self.received})
        yield counter("messages_published", "Results that the broker has confirmed.", {(): self.published})
        yield counter("messages_rejected", "Messages or values that got no verdict.", _by(self.rejected), "reason")
        skipped, concerns = ({(it,): self.noted[it] for it in reasons} for reasons in (SKIPS, CONCERNS))
        yield counter("fields_skipped", "Fields that were taken for no signal.", skipped, "reason")
        yield counter("warnings", "Signs that a source or the configuration needs a look.", concerns, "reason")
        yield counter("mqtt_connections", "Connections that the broker has accepted.", {(): self.connections})
        yield counter("mqtt_refusals", "Requests that the broker has refused.", _by(self.refusals), "operation")
        yield counter("reloads", "Reloads of the configuration.", _by(self.reloads), "result")
        samples = {(name, quality): self._samples[name, quality] for name in pipelines for quality in OPC_DA}
        yield counter("samples", "Cleaned values.", samples, "pipeline", "quality")
        faults = {(name,): self.faults[name] for name in pipelines}
        yield counter("model_faults", "Models that failed and started afresh.", faults, "pipeline")
        histogram = HistogramMetricFamily(
            "edgeagent_processing_seconds", "Time in the engine for one value.", labels=["pipeline"]
        )
        bounds = [*map(str, _BUCKETS), "+Inf"]
        for name in pipelines:
            histogram.add_metric(
                [name], list(zip(bounds, accumulate(self._buckets[name]), strict=True)), self._seconds[name]
            )
        yield histogram


Series = Mapping[Any, float]  # values, each under the tuple of its labels


def counter(name: str, meaning: str, series: Series, *labels: str) -> Metric:
    return _fill(CounterMetricFamily(f"edgeagent_{name}", meaning, labels=labels), series)


def gauge(name: str, meaning: str, series: Series, *labels: str) -> Metric:
    return _fill(GaugeMetricFamily(f"edgeagent_{name}", meaning, labels=labels), series)


def _fill(family: CounterMetricFamily | GaugeMetricFamily, series: Series) -> Metric:
    for labels, value in series.items():
        family.add_metric(labels, value)
    return family


def _by(counts: Mapping[str, int]) -> Series:
    return {(label,): count for label, count in counts.items()}
