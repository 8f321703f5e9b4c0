"""Gathers the loop's counters into a status, and logs what has gone wrong since the last look."""

import collections
import time
from dataclasses import dataclass

from .._api.assembly import Assembly
from .._native.daemon import Histogram, Loop, Server
from .._native.wire import REASONS
from .._types import Table
from .._version import __version__
from .access import Access
from .checkpointer import Checkpointer
from .log import Log
from .sockets import Sockets

_RECENT_SECONDS = 10
_FLAG_EVENTS = ("rejected", "repaired", "reset", "degenerate")
_MEANINGS = {
    **{reason: f"refused ({reason}): {meaning}" for reason, meaning in REASONS.items()},
    "late": "refused (late): older than the estimate by more than timing.max_lag or timing.history allow",
    "duplicate": "refused (duplicate): the same seq and stamp again",
    "missed": "deadline missed",
    "rejected": "reading rejected by the gate",
    "repaired": "step undone or state repaired",
    "reset": "filter restarted",
    "degenerate": "estimate degenerate",
    "wild_stamps": "jump ahead in time taken back",
    "clock_resets": "the sensor's clock stepped back, and the filter returned to its prior",
    "evictions": "stream evicted for a new id",
    "reconnections": "connection made anew after an oversize frame or another protocol error",
    "denied": "client with an unlisted key turned away",
}


@dataclass(frozen=True)
class _Sample:
    time: float
    counts: dict[str, int]
    tallies: list[dict[str, float]]


class Accounts:
    def __init__(
        self,
        assembly: Assembly,
        server: Server,
        loop: Loop,
        sockets: Sockets,
        access: Access,
        saver: Checkpointer | None,
    ) -> None:
        self._setup, self._server, self._loop = assembly.setup, server, loop
        self._sockets, self._access, self._saver = sockets, access, saver
        self._samples = collections.deque([self._sample()], maxlen=_RECENT_SECONDS)
        self._started = self._samples[0].time
        self._logged: dict[str, int] = {}
        self._stale: set[str] = set()

    def status(self) -> Table:
        then, now = self._samples[0], self._sample()
        return {
            "version": __version__,
            "kind": self._setup.kind,
            "backend": self._setup.backend,
            "uptime": now.time - self._started,
            "endpoints": self._sockets.endpoints,
            **{name: count for name, count in now.counts.items() if name not in _FLAG_EVENTS},
            "refused": self._refused(),
            "events": self._events() | {"lost": self._server.streams.lost()},
            "rates": {
                name: (now.counts[name] - then.counts[name]) / max(now.time - then.time, 1e-9)
                for name in ("received", "published")
            },
            "latency_ns": _percentiles(self._server.latency),
            "latency_with_queue_ns": _percentiles(self._server.latency_with_queue),
            "subscriptions": self._loop.subscriptions,
            "streams": {"used": self._server.roster.used, "capacity": self._server.roster.capacity},
            "sensors": self._sensors(now, then),
            "checkpoint": self._saver.status() if self._saver else None,
        }

    def review(self, log: Log) -> None:
        now = self._sample()
        if now.time - self._samples[-1].time >= 1:
            self._samples.append(now)
        for name, count in (self._refused() | self._events() | {"missed": now.counts["missed"]}).items():
            news = count - self._logged.get(name, 0)
            if news and name in _MEANINGS and log.is_due(name):
                self._logged[name] = count
                log.say(f"{news:,} x {_MEANINGS[name]}")
        for name, sensor in self._sensors(now, now).items():
            if sensor["stale"] != (name in self._stale) and log.is_due(f"sensor {name} {sensor['stale']}"):
                self._stale ^= {name}
                log.say(f"sensor {name} {'has gone silent' if sensor['stale'] else 'is back'}")

    def _sample(self) -> _Sample:
        return _Sample(time.monotonic(), self._server.counts, self._server.streams.stepper.sensors.tallies())

    def _refused(self) -> dict[str, int]:
        events = self._server.streams.events
        return self._server.refused() | {name: events[name] for name in ("late", "duplicate")}

    def _events(self) -> dict[str, int]:
        counts, events = self._server.counts, self._server.streams.events
        return {
            **{name: counts[name] for name in _FLAG_EVENTS},
            **{name: events[name] for name in ("refiltered", "wild_stamps", "clock_resets")},
            "skipped_ticks": self._loop.skipped_ticks,
            "evictions": self._server.roster.evictions,
            "reconnections": self._sockets.inlet.reconnections + self._sockets.outlet.reconnections,
            "denied": self._access.denied,
        }

    def _sensors(self, now: _Sample, then: _Sample) -> Table:
        sensors = {}
        for sensor, heard_ns, tally, old in zip(
            self._setup.config.sensors, self._server.heard(), now.tallies, then.tallies, strict=True
        ):
            silence = max(now.time - (heard_ns / 1e9 or self._started), 0)
            recent_components = tally["components"] - old["components"]
            sensors[sensor.name] = {
                "age": silence if heard_ns else None,
                "stale": sensor.timeout is not None and silence > sensor.timeout,
                **{name: tally[name] for name in ("fused", "rejected", "undone")},
                "nis": tally["nis"] / tally["components"] if tally["components"] else None,
                "recent_nis": (tally["nis"] - old["nis"]) / recent_components if recent_components else None,
            }
        return sensors


def _percentiles(histogram: Histogram) -> dict[str, int]:
    percentiles = {f"p{percent:g}": histogram.percentile(percent) for percent in (50, 90, 99, 99.9)}
    return {"count": histogram.count, **percentiles, "max": histogram.largest}
