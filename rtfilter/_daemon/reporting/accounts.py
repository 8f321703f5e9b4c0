"""Gathers the loop's counters into a status, and logs what has gone wrong since the last look."""

import collections
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

from ..._api.cautions import cautions
from ..._native.daemon import Histogram
from ..._native.wire import REASONS
from ..._types import Table
from ..._version import __version__
from ..service import Service
from ..sockets import Sockets
from .log import Log

_RECENT_SECONDS = 10
_FEW_EMPTY_READINGS = 10
_MEANINGS = {
    **{reason: f"refused ({reason}): {meaning}" for reason, meaning in REASONS.items()},
    "late": "refused (late): older than the estimate by more than timing.max_lag or timing.history allow",
    "duplicate": "refused (duplicate): the same seq and stamp again",
    "missed": "deadline missed",
    "rejected": "reading rejected by the gate",
    "repaired": "step undone or state repaired",
    "reset": "filter restarted",
    "degenerate": "estimate degenerate",
    "inconsistent": "estimate inconsistent: a sensor's alarm is raised",
    "wild_stamps": "jump ahead in time taken back",
    "clock_resets": "the sensor's clock stepped back, and the filter returned to its prior",
    "evictions": "stream evicted for a new id",
    "expired": "silent stream forgotten, after streams.expire",
    "cut_off": "sender hung up before its last messages had been read",
    "unrecorded": "message or command left out of the recording",
    "reconnections": "connection made anew after an oversize frame or another protocol error",
    "denied": "client turned away: its key is not listed for that socket, or its handshake failed",
}


@dataclass(frozen=True)
class _Sample:
    time: float
    counts: dict[str, int]
    sensor_counters: list[dict[str, float]]


class Part(Protocol):
    def status(self) -> Table: ...


class Accounts:
    def __init__(
        self, service: Service, sockets: Sockets, parts: Mapping[str, Part | None], bad_requests: Callable[[], int]
    ) -> None:
        self._service, self._sockets, self._parts, self._bad_requests = service, sockets, parts, bad_requests
        self._counters, self._doors = service.tuning.server.counters, sockets.zap_handler.doors
        self._samples = collections.deque([self._sample()], maxlen=_RECENT_SECONDS)
        self._started = self._samples[0].time
        self._logged: dict[str, int] = {}
        self._stale: set[str] = set()
        self._warned: set[str] = set()

    def status(self) -> Table:
        then, now, tuning = self._samples[0], self._sample(), self._service.tuning
        sensors = self._sensors(now, then)
        return {
            "version": __version__,
            "kind": tuning.assembly.setup.kind,
            "backend": tuning.assembly.setup.backend,
            "uptime": now.time - self._started,
            "endpoints": self._sockets.endpoints,
            **now.counts,
            "refused": self._refused(),
            "events": self._events(),
            "rates": {
                name: (now.counts[name] - then.counts[name]) / max(now.time - then.time, 1e-9)
                for name in ("received", "published")
            },
            "latency_ns": _percentiles(self._counters.latency),
            "latency_with_queue_ns": _percentiles(self._counters.latency_with_queue),
            "subscriptions": self._service.loop.subscriptions,
            "streams": {"used": tuning.server.table.used, "capacity": tuning.server.table.capacity},
            "sensors": sensors,
            "warnings": self._warnings(sensors),
            **{name: part.status() if part else None for name, part in self._parts.items()},
        }

    def review(self, log: Log) -> None:
        now, recording = self._sample(), self._parts["recording"]
        if now.time - self._samples[-1].time >= 1:
            self._samples.append(now)
        others = {"missed": now.counts["missed"], "unrecorded": recording.status()["lost"] if recording else 0}
        for name, count in (self._refused() | self._events() | others).items():
            news = count - self._logged.get(name, 0)
            if news and name in _MEANINGS and log.is_due(name):
                self._logged[name] = count
                log.say(f"{news:,} x {_MEANINGS[name]}")
        sensors = self._sensors(now, self._samples[0])
        for name, sensor in sensors.items():
            if sensor["stale"] != (name in self._stale) and log.is_due(f"sensor {name} {sensor['stale']}"):
                self._stale ^= {name}
                log.say(f"sensor {name} {'has gone silent' if sensor['stale'] else 'is back'}")
        warnings = set(self._warnings(sensors))
        self._warned &= warnings
        for warning in sorted(warnings - self._warned):
            if log.is_due(warning):
                self._warned.add(warning)
                log.say(f"warning: {warning}")

    def _sample(self) -> _Sample:
        counts = self._counters.counts
        counts["received"] += self._doors["ingest"].oversize
        return _Sample(time.monotonic(), counts, self._service.tuning.server.streams.stepper.sensors.counters())

    def _refused(self) -> dict[str, int]:
        events, refused = self._service.tuning.server.streams.events, self._counters.refused()
        refused["oversize"] += self._doors["ingest"].oversize
        return refused | {name: events[name] for name in ("late", "duplicate")}

    def _events(self) -> dict[str, int]:
        incidents, events = self._counters.incidents, self._service.tuning.server.streams.events
        control = self._doors.get("control")
        return {
            "lost": incidents.pop("gaps") - incidents["found"],
            **incidents,
            **{name: events[name] for name in ("refiltered", "wild_stamps", "clock_resets")},
            "skipped_ticks": self._service.loop.skipped_ticks,
            "reconnections": self._sockets.inlet.reconnections + self._sockets.outlet.reconnections,
            "cut_off": self._doors["ingest"].cut_off,
            "denied": sum(door.denied for door in self._doors.values()),
            "bad_requests": self._bad_requests() + (control.oversize if control else 0),
        }

    def _sensors(self, now: _Sample, then: _Sample) -> Table:
        sensors = {}
        for sensor, heard_ns, own, old in zip(
            self._service.tuning.config.sensors,
            self._counters.heard(),
            now.sensor_counters,
            then.sensor_counters,
            strict=True,
        ):
            silence = max(now.time - (heard_ns / 1e9 or self._started), 0)
            recent = {name: count - old[name] for name, count in own.items()}
            sensors[sensor.name] = {
                "age": silence if heard_ns else None,
                "stale": sensor.timeout is not None and silence > sensor.timeout,
                **{name: own[name] for name in ("fused", "rejected", "undone", "empty")},
                "only_empty": _is_only_empty(own, 1) or _is_only_empty(recent, _FEW_EMPTY_READINGS),
                "nis": own["nis"] / own["components"] if own["components"] else None,
                "recent_nis": recent["nis"] / recent["components"] if recent["components"] else None,
            }
        return sensors

    def _warnings(self, sensors: Table) -> list[str]:
        tuning = self._service.tuning
        return cautions(tuning.config, tuning.server.streams.stepper) + [
            f"sensor {name} sends only NaN or nil, so it corrects nothing. Check it, and give it a timeout"
            for name, sensor in sensors.items()
            if sensor["only_empty"]
        ]


def _is_only_empty(own: dict[str, float], least: int) -> bool:
    return own["empty"] >= least and not (own["fused"] or own["rejected"] or own["undone"])


def _percentiles(histogram: Histogram) -> dict[str, int]:
    percentiles = {f"p{percent:g}": histogram.percentile(percent) for percent in (50, 90, 99, 99.9)}
    return {"count": histogram.count, **percentiles, "max": histogram.largest}
