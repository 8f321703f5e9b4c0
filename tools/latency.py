"""Measures the daemon beside a bare native ZeroMQ echo, over ipc. Run it on an otherwise idle host.

Servers take turns in short rounds, so that a change in the host's speed meets them all.
"""

import argparse
import contextlib
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from latency_servers import BATCH, Server, daemon_command, running, serving
from numpy.typing import NDArray

from rtfilter._config import read_config
from rtfilter._daemon import checkpoint_file

# It keeps one core busy, and ends by itself should this script be killed.
BUSY_NEIGHBOUR = [sys.executable, "-c", "import time\nend = time.time() + 120\nwhile time.time() < end: pass"]
FLOOD = 200_000
LIVES = 5

Start = Callable[[], contextlib.AbstractContextManager[Server]]


def verdict(holds: bool, target: str) -> str:
    return f"(target {target}: {'met' if holds else 'MISSED'})"


@contextlib.contextmanager
def reporting_theft() -> Iterator[None]:
    """A hypervisor that takes the cores away spoils ratios too, and only /proc/stat tells of it."""

    def ticks() -> NDArray[np.int64]:
        return np.array(Path("/proc/stat").read_text().split()[1:9], np.int64)

    before = ticks()
    yield
    spent = ticks() - before
    print(f"  meanwhile, {spent[-1] / spent.sum():.0%} of the cores' time was stolen", flush=True)


def round_trip(folder: Path) -> None:
    """The smallest observation has 33 bytes, which libzmq still carries without allocating: the echo's best case."""
    with serving(folder, "echo") as echo, serving(folder, "daemon") as daemon:
        for label, with_seq in (("t and z", False), ("t, z and seq", True)):
            rounds = [[server.round_trips(500, with_seq) for server in (echo, daemon)] for _ in range(121)][1:]
            for percent, limit in ((50, 1.15), (99, 1.5)):
                theirs, ours = np.percentile(np.hstack(rounds), percent, axis=1) / 1e3
                print(
                    f"round trip with {label}, p{percent}: daemon {ours:.1f} us, echo {theirs:.1f} us,",
                    f"{ours / theirs:.3f} times",
                    verdict(ours / theirs <= limit, f"at most {limit}"),
                )


def compare_rates(label: str, ours: Start, peer: Start, least: float = 0, peer_count: int = FLOOD) -> None:
    """A process keeps some of its luck for life, so each pair is started several times and all rounds are pooled."""
    lives = []
    for _ in range(LIVES):
        with ours() as first, peer() as second:
            lives.append([(first.throughput(FLOOD), second.throughput(peer_count)) for _ in range(8)][1:])
    rates = np.array(lives)
    ratios = rates[..., 0] / rates[..., 1]
    our_rate, their_rate = np.median(rates, axis=(0, 1))
    ratio, by_life = float(np.median(ratios)), np.median(ratios, axis=1)
    print(
        f"throughput, none lost, {label}: {our_rate:,.0f} and {their_rate:,.0f} a second, {ratio:.2f} times;",
        f"{by_life.min():.2f} to {by_life.max():.2f} over {LIVES} starts",
        verdict(ratio >= least, f"at least {least}") if least else "",
    )


def throughput(folder: Path) -> None:
    daemon, echo, padded, loop = (partial(serving, folder, n) for n in ("daemon", "echo", "padded-echo", "filterpy"))
    fleet = partial(serving, folder, "fleet", "streams.count=10000", streams=10_000)
    compare_rates("daemon and echo", daemon, echo, 0.5)
    compare_rates("daemon and echo of an estimate's size", daemon, padded, 0.85)
    compare_rates("daemon and pyzmq with filterpy", daemon, loop, 40, peer_count=3000)
    compare_rates("10,000 streams and one", fleet, daemon, 0.5)


def batches(folder: Path) -> None:
    batched = partial(serving, folder, "daemon", batches=True)
    compare_rates(f"daemon at {BATCH} readings a frame and echo", batched, partial(serving, folder, "echo"), 1)


def recording(folder: Path) -> None:
    @contextlib.contextmanager
    def recorded(batches: bool) -> Iterator[Server]:
        with serving(folder, "recorder", f"record.path={folder}/flight", "record.keep=2", batches=batches) as server:
            yield server
            if lost := server.status()["recording"]["lost"]:
                print(f"  {lost:,} readings were not recorded", verdict(False, "none"))

    for label, batches in (("a reading", False), (f"{BATCH} readings", True)):
        plain = partial(serving, folder, "daemon", batches=batches)
        compare_rates(f"recording and not, {label} a frame", partial(recorded, batches), plain, 0.9)


def fleet_checkpoint(folder: Path, streams: int = 10_000, readings: int = 5) -> None:
    """With the default history, which takes over 100 kB of memory a stream."""
    settings = f"streams.count={streams}", "timing.max_lag=1", f"checkpoint.path={folder}/fleet", "checkpoint.every=1e6"
    with serving(folder, "fleet", *settings, streams=streams, batches=True) as daemon:
        daemon.throughput(streams * readings)
        begun = time.perf_counter()
        daemon.process.terminate()
        daemon.process.wait()
        seconds = time.perf_counter() - begun
    size = (folder / "fleet").stat().st_size / streams
    saved = len(checkpoint_file.read(folder / "fleet", read_config(folder / "tracker.toml")).streams)
    print(f"checkpoint of {streams:,} streams: {saved:,} saved", verdict(saved == streams, "all"))
    print(f"  {size:,.0f} bytes a stream after {readings} readings each", verdict(size < 5000, "5 kB"))
    print(f"  written, and the daemon gone, {seconds:.2f} s after SIGTERM", verdict(seconds < 2, "2 s"))


def start_up(folder: Path) -> None:
    with serving(folder, "first"):
        pass  # It fills the cache.
    with serving(folder, "daemon") as daemon:
        daemon.throughput(10_000)
        resident = daemon.resident_mb()
    starts, stops = [], []
    for _ in range(7):
        begun = time.perf_counter()
        with running(daemon_command(folder, "daemon"), subprocess.PIPE) as process:
            if not process.stderr or "ready" not in process.stderr.readline():
                raise RuntimeError("the daemon did not start")
            starts.append(time.perf_counter() - begun)
            process.terminate()
            process.wait()
            stops.append(time.perf_counter() - begun - starts[-1])
    ready = statistics.median(starts)
    print(f"warm start: ready in {ready:.2f} s", verdict(ready < 1, "1 s"))
    print(f"resident: {resident:.1f} MB", verdict(resident < 70, "70 MB"))
    print(f"end after SIGTERM: at most {max(stops):.2f} s", verdict(max(stops) < 1, "1 s"))


def open_loop(folder: Path) -> None:
    print(f"{'open loop, us from the due time':<36}", *(f"{name:>8}" for name in ("p50", "p90", "p99", "p99.9", "max")))
    with serving(folder, "echo") as echo, serving(folder, "daemon") as daemon:
        for host in ("idle", "busy"):
            with running(BUSY_NEIGHBOUR) if host == "busy" else contextlib.nullcontext():
                for rate in (1000, 10_000):
                    rounds = [[server.open_loop(rate, 1) for server in (echo, daemon)] for _ in range(10)]
                    for name, times in zip(("echo", "daemon"), np.hstack(rounds) / 1e3, strict=True):
                        figures = np.percentile(times, [50, 90, 99, 99.9, 100])
                        print(f"{f'{host}, {rate:,} Hz, {name}':<36}", *(f"{figure:8.0f}" for figure in figures))


def soak(folder: Path, messages: int = 10**8, parts: int = 100) -> None:
    with serving(folder, "daemon", f"checkpoint.path={folder}/state", "checkpoint.every=1") as daemon:
        resident = []
        for _ in range(parts):
            daemon.throughput(messages // parts)
            resident.append(daemon.resident_mb())
        status = daemon.status()
    counts = [status[name] - daemon.greetings for name in ("received", "accepted", "published")]
    spread = max(resident) - min(resident)
    print(
        f"soak: {messages:,} replies; received, accepted, published {counts}", verdict(set(counts) == {messages}, "all")
    )
    print(f"soak: resident {min(resident):.2f} to {max(resident):.2f} MB", verdict(spread <= 1, "flat within 1 MB"))
    print(f"soak: receipt to publication in ns {status['latency_ns']}")


STUDIES: dict[str, Callable[[Path], None]] = {
    study.__name__: study
    for study in (start_up, round_trip, throughput, batches, recording, fleet_checkpoint, open_loop, soak)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=STUDIES, help="studies to run")
    for name in parser.parse_args().only:
        with tempfile.TemporaryDirectory(prefix="rt") as folder, reporting_theft():
            STUDIES[name](Path(folder))


if __name__ == "__main__":
    main()
