"""The status as Prometheus metrics."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from .._config import Config
from .._errors import ConfigError, missing_extra
from .._transport.endpoints import is_loopback
from .._types import Table

_COUNTS = {
    "received": "Messages received.",
    "accepted": "Messages that reached a filter.",
    "published": "Estimates published.",
    "superseded": "Estimates replaced by a newer one under overload.",
    "missed": "Deadlines missed.",
}


@contextlib.contextmanager
def serving_metrics(config: Config, status: Callable[[], Table]) -> Iterator[str]:
    try:
        from prometheus_client import CollectorRegistry, start_http_server
    except ImportError:
        raise missing_extra("metrics.bind", "metrics") from None
    host, _, port = (config.metrics.bind or "").removeprefix("http://").rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise ConfigError(f"metrics.bind: expected HOST:PORT, such as 127.0.0.1:9555, got {config.metrics.bind!r}")
    if not is_loopback(host) and not config.security.allow_plaintext:
        raise ConfigError("metrics.bind: other hosts could read these unprotected. Set security.allow_plaintext = true")
    registry = CollectorRegistry()
    registry.register(_Collector(status))
    try:
        server, _ = start_http_server(int(port), host.strip("[]"), registry)
    except OSError as error:
        raise ConfigError(f"metrics.bind: cannot bind {config.metrics.bind}: {error.strerror}") from None
    # Its thread ends with the process; a proper shutdown would wait half a second for it.
    yield f"http://{host}:{server.server_port}/metrics"


class _Collector:
    def __init__(self, status: Callable[[], Table]) -> None:
        self._status = status

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily as Counter
        from prometheus_client.core import GaugeMetricFamily as Gauge

        def family(kind: Any, name: str, meaning: str, label: str, values: Table) -> Any:
            metric = kind(f"rtfilter_{name}", meaning, labels=[label])
            for key, value in values.items():
                if value is not None:
                    metric.add_metric([key], value)
            return metric

        status = self._status()
        for name, meaning in _COUNTS.items():
            yield Counter(f"rtfilter_{name}", meaning, value=status[name])
        yield family(Counter, "refused", "Messages refused.", "reason", status["refused"])
        yield family(Counter, "events", "Faults that the daemon dealt with.", "event", status["events"])
        yield Gauge("rtfilter_streams", "Streams in use.", value=status["streams"]["used"])
        for name in ("latency", "latency_with_queue"):
            seconds = {key: ns / 1e9 for key, ns in status[f"{name}_ns"].items() if key != "count"}
            yield family(Gauge, f"{name}_seconds", "Since the daemon started.", "percentile", seconds)
        for kind, key, name, meaning in (
            (Gauge, "age", "age_seconds", "Time since the latest reading."),
            (Gauge, "recent_nis", "nis", "Recent NIS per component; 1 when well tuned."),
            (Counter, "fused", "fused", "Readings used."),
            (Counter, "rejected", "rejected", "Readings that the gate turned away."),
        ):
            yield family(kind, f"sensor_{name}", meaning, "sensor", {s: v[key] for s, v in status["sensors"].items()})
        if status["checkpoint"]:
            outcomes = {key: status["checkpoint"][key] for key in ("written", "failed")}
            yield family(Counter, "checkpoints", "Attempts to save the state.", "outcome", outcomes)
