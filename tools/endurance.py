"""Long runs of a real daemon, too long for CI. Each ends with status 1 if what it checks does not hold."""

import argparse
import math
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from latency import verdict
from latency_servers import daemon_command, running, serving

import rtfilter
from rtfilter._config import read_config
from rtfilter._daemon import checkpoint_file
from rtfilter._logs import read_log
from rtfilter._transport.clients import Controller

PATIENCE = 60
PARTS = 100
SETTLING_PARTS = 10
FLAT_MB = 5
STREAMS = 1000
READINGS_A_LIFE = 300
PARTICLES = {"filter.kind": "sir", "filter.particles": 500, "timing.max_lag": 0.5, "timing.history": 4}


def soak(folder: Path, readings: int) -> bool:
    """A fleet in batches, with checkpoints and a recording, and a reload and a `set` between every two parts."""
    settings = f"streams.count={STREAMS}", f"checkpoint.path={folder}/state", "checkpoint.every=1"
    resident, part, begun = [], readings // PARTS, time.perf_counter()
    with (
        serving(
            folder, "d", *settings, f"record.path={folder}/flight", "record.keep=2", streams=STREAMS, batches=True
        ) as daemon,
        Controller(f"{daemon.base}-control") as controller,
    ):
        for done in range(1, PARTS + 1):
            daemon.throughput(part)
            controller.ask("reload", PATIENCE)
            controller.ask("set", PATIENCE, id=0, mean={"x": 0}, std=1)
            resident.append(daemon.resident_mb())
            if done % 10 == 0:
                print(
                    f"{done * part:,} replies in {time.perf_counter() - begun:,.0f} s, {resident[-1]:.1f} MB",
                    flush=True,
                )
        status = controller.ask("status", PATIENCE)
    counts = {name: status[name] - daemon.greetings for name in ("received", "accepted", "published")}
    is_whole = set(counts.values()) == {PARTS * part} and not any(status["refused"].values())
    # Medians, since a checkpoint or a burst may be under way at any one look.
    early, late = np.median(resident[SETTLING_PARTS : 2 * SETTLING_PARTS]), np.median(resident[-SETTLING_PARTS:])
    is_flat = bool(late - early <= FLAT_MB)
    print(f"soak: {counts}", verdict(is_whole, f"{PARTS * part:,} each"))
    print(f"soak: resident {early:.1f} MB early and {late:.1f} MB at the end", verdict(is_flat, f"within {FLAT_MB} MB"))
    print(f"soak: checkpoints {status['checkpoint']}, recording {status['recording']}")
    return is_whole and is_flat


def observation(k: int) -> dict[str, Any]:
    """Every other one is late, so that the history must survive too."""
    return {"t": 0.1 * ((k ^ 1) + 1), "z": [math.sin(k), math.cos(k)], "seq": k}


def kills(folder: Path, count: int) -> bool:
    """Each life must go on with the one unbroken sequence of estimates, and leave a recording that replays to it."""
    settings = PARTICLES | {
        "checkpoint.path": folder / "state",
        "checkpoint.every": 0.001,
        "record.path": folder / "flight",
    }
    command = daemon_command(folder, "d", *(f"{key}={value}" for key, value in settings.items()))
    config, rng = read_config(folder / "tracker.toml", PARTICLES), random.Random(0)
    unbroken, starts, wrong, replayed = rtfilter.Filter(config), set(), 0, 0
    expected: list[tuple[Any, Any]] = []
    for life in range(count + 1):
        start = checkpoint_file.read(folder / "state", config).next_seq if (folder / "state").exists() else 0
        for k in range(len(expected), start + READINGS_A_LIFE):
            unbroken.step(**observation(k))
            expected.append((unbroken.mean.tolist(), unbroken.cov.tolist()))
        estimates = live_and_die(folder, command, start, rng.uniform(0, 0.06))
        is_exact = all((list(e["x"].values()), e["cov"]) == expected[e["seq"]] for e in estimates)
        recorded = replay(config, folder / "flight")
        is_exact &= estimates[0]["seq"] == start and recorded == expected[start : start + len(recorded)]
        wrong, replayed = wrong + (not is_exact), replayed + len(recorded)
        starts.add(start)
        if not is_exact or life % 100 == 99:
            print(f"life {life + 1}, from reading {start:,}: {'exact' if is_exact else 'WRONG'}", flush=True)
    holds = not wrong and not list(folder.glob("state.unused*")) and len(starts) > count // 10
    print(
        f"{count:,} kills, resumed from {len(starts):,} places, {replayed:,} recorded readings replayed: {wrong} wrong",
        verdict(holds, "each exact"),
    )
    return holds


def live_and_die(folder: Path, command: list[str], start: int, seconds: float) -> list[dict[str, Any]]:
    """The estimates of a daemon that is killed this long after its first."""
    base = f"ipc://{folder}/d"
    with running(command, subprocess.PIPE) as process:
        if not process.stderr or not any("ready" in line for line in process.stderr):
            raise RuntimeError("the daemon did not start")
        with (
            Controller(f"{base}-control") as controller,
            rtfilter.Subscriber(f"{base}-publish") as subscriber,
            rtfilter.Sender(f"{base}-ingest", timeout=0.1) as sender,
        ):
            while not controller.ask("status", PATIENCE)["subscriptions"]:
                time.sleep(0.002)
            sender.send_many([observation(start)])
            estimates = [subscriber.receive(PATIENCE)]
            end = time.monotonic() + seconds
            for k in range(start + 1, start + READINGS_A_LIFE):
                if time.monotonic() < end:
                    sender.send_many([observation(k)])
                    estimates.append(subscriber.receive(0))
                    time.sleep(0.0002)
            process.kill()
            process.wait()
            estimates += iter(lambda: subscriber.receive(0), None)
    return [estimate for estimate in estimates if estimate]


def replay(config: Any, path: Path) -> list[tuple[Any, Any]]:
    estimator = rtfilter.Filter(config)
    try:
        results = [chunk.run(estimator) for chunk in read_log(config, path)]
    except ValueError as error:
        if "no readings" not in str(error):
            raise
        return []
    return [row for result in results for row in zip(result.mean.tolist(), result.cov.tolist(), strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["soak", "kills"])
    parser.add_argument("count", nargs="?", type=float, help="of readings (1e9) or of kills (1000)")
    arguments = parser.parse_args()
    study, usual = (soak, 1e9) if arguments.study == "soak" else (kills, 1000)
    with tempfile.TemporaryDirectory(prefix="rt") as folder:
        sys.exit(not study(Path(folder), round(arguments.count or usual)))


if __name__ == "__main__":
    main()
