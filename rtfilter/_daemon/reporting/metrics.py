"""The status as Prometheus metrics."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

from ..._config import Config
from ..._errors import ConfigError, missing_extra
from ..._transport.endpoints import is_loopback
from ..._types import Table
from ..sockets import bind_failure

_COUNTS = {
    "received": "Messages received.",
    "accepted": "Messages that reached a filter.",
    "published": "Estimates published.",
    "superseded": "Estimates replaced by a newer one under overload.",
    "missed": "Deadlines missed.",
    "subscriptions": "Subscriptions that have arrived.",
}
# Whether each is a counter, its key in the status, its name and its meaning.
_BY_SENSOR = (
    (False, "age", "age_seconds", "Time since the latest reading."),
    (False, "stale", "stale", "Whether it is past its timeout."),
    (False, "only_empty", "only_empty", "Whether it sends nothing but NaN."),
    (False, "recent_nis", "nis", "Recent NIS per component; 1 when well tuned."),
    (False, "nis", "overall_nis", "NIS per component since the start."),
    (True, "fused", "fused", "Readings used."),
    (True, "rejected", "rejected", "Readings that the gate turned away."),
    (True, "undone", "undone", "Readings whose step was undone."),
    (True, "empty", "empty", "Readings without any value."),
)
_BY_PART = {
    "streams": (
        (False, "used", "streams", "Streams in use."),
        (False, "capacity", "streams_capacity", "Streams that there is room for."),
    ),
    "checkpoint": (
        (False, "age", "checkpoint_age_seconds", "Time since the state was saved."),
        (False, "bytes", "checkpoint_bytes", "The size of the latest checkpoint."),
        (False, "restored", "checkpoint_restored_streams", "Streams restored at the start."),
        (False, "set_aside", "checkpoint_set_aside", "Whether the start found an unusable checkpoint."),
    ),
    "recording": (
        (True, "written", "recording_written", "Messages and commands recorded."),
        (True, "lost", "recording_lost", "Messages and commands that could not be recorded."),
        (True, "failed", "recording_failed", "Writes that failed."),
        (True, "bytes", "recording_bytes", "Bytes written."),
        (True, "parts", "recording_parts", "Files begun."),
    ),
    "reloads": ((False, "error", "reload_error", "Whether the latest reload failed."),),
}
_FLAGGED_TEXTS = ("set_aside", "error")


def metrics_address(config: Config) -> tuple[str, int]:
    host, _, port = (config.metrics.bind or "").removeprefix("http://").rpartition(":")
    if not host or not host.isprintable() or not port.isdecimal() or len(port) > 5 or int(port) > 65535:
        raise ConfigError(f"metrics.bind: expected HOST:PORT, such as 127.0.0.1:9555, got {config.metrics.bind!r}")
    if not is_loopback(host) and not config.security.allow_plaintext:
        raise ConfigError("metrics.bind: other hosts could read these unprotected. Set security.allow_plaintext = true")
    return host, int(port)


@contextlib.contextmanager
def serving_metrics(config: Config, status: Callable[[], Table]) -> Iterator[str]:
    try:
        from prometheus_client import CollectorRegistry, start_http_server
    except ImportError:
        raise missing_extra("metrics.bind", "metrics") from None
    host, port = metrics_address(config)
    registry = CollectorRegistry()
    registry.register(_Collector(status))
    try:
        server, _ = start_http_server(port, host.strip("[]"), registry)
    except OSError as error:
        raise bind_failure("metrics.bind", f"{host}:{port}", error.errno, error.strerror) from None
    # Its thread ends with the process; a proper shutdown would wait half a second for it.
    yield f"http://{host}:{server.server_port}/metrics"


class _Collector:
    def __init__(self, status: Callable[[], Table]) -> None:
        self._status = status

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily as Counter
        from prometheus_client.core import GaugeMetricFamily as Gauge
        from prometheus_client.core import InfoMetricFamily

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
        # A counter may not fall, so a message that turns up stays among the lost and is also counted as found.
        events = status["events"] | {"lost": status["events"]["lost"] + status["events"]["found"]}
        yield family(Counter, "events", "Faults that the daemon dealt with.", "event", events)
        yield family(Gauge, "rate", "A second, over the last ten.", "of", status["rates"])
        yield Gauge("rtfilter_uptime_seconds", "Time since the start.", value=status["uptime"])
        yield Gauge("rtfilter_warnings", "Warnings that `rtfilter status` shows.", value=len(status["warnings"]))
        about = {key: status[key] for key in ("version", "kind", "backend")} | status["endpoints"]
        yield InfoMetricFamily("rtfilter", "What is running.", value=about)
        for name in ("latency", "latency_with_queue"):
            seconds = {key: ns / 1e9 for key, ns in status[f"{name}_ns"].items() if key != "count"}
            yield family(Gauge, f"{name}_seconds", "Since the daemon started.", "percentile", seconds)
            yield Counter(f"rtfilter_{name}_samples", "Latencies measured.", value=status[f"{name}_ns"]["count"])
        for counts, key, name, meaning in _BY_SENSOR:
            values = {sensor: figures[key] for sensor, figures in status["sensors"].items()}
            yield family(Counter if counts else Gauge, f"sensor_{name}", meaning, "sensor", values)
        for part, figures in _BY_PART.items():
            for counts, key, name, meaning in figures if status[part] else ():
                value = bool(status[part][key]) if key in _FLAGGED_TEXTS else status[part][key]
                yield (Counter if counts else Gauge)(
                    f"rtfilter_{name}", meaning, value=math.nan if value is None else value
                )
        if status["checkpoint"]:
            outcomes = {key: status["checkpoint"][key] for key in ("written", "failed")}
            yield family(Counter, "checkpoints", "Attempts to save the state.", "outcome", outcomes)
        outcomes = {key: status["reloads"][key] for key in ("done", "failed")}
        yield family(Counter, "reloads", "Attempts to read the config again.", "outcome", outcomes)
