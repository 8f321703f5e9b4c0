"""Ratios beside a peer. A missed target is reported, never a failure: these are measurements, not tests."""

import statistics
import time

import pytest

_lines = []


@pytest.fixture(scope="session")
def report():
    """Adds a line to the table printed at the end."""
    return _lines.append


@pytest.fixture
def side_by_side(benchmark):
    """Times our function and the peer's in turns, so that a busy host slows both. Each does `steps` steps a call."""

    def measure(work, ours, steps, peer_name, peer, peer_steps=None, faster=None, rounds=15, before=None):
        peer_times = []

        def run_peer():
            start = time.perf_counter()
            peer()
            peer_times.append((time.perf_counter() - start) / (peer_steps or steps))
            if before:
                before()

        benchmark.pedantic(ours, setup=run_peer, rounds=rounds, warmup_rounds=1)
        our_times = [seconds / steps for seconds in benchmark.stats.stats.data]
        ratio = statistics.median(theirs / our for theirs, our in zip(peer_times[1:], our_times, strict=True))
        benchmark.extra_info["times_faster"] = ratio
        verdict = "" if faster is None else f" (target {_in_words(faster)}: {'met' if ratio >= faster else 'MISSED'})"
        _lines.append(
            f"{work}: {1e9 * statistics.median(our_times):,.1f} ns a step; "
            f"{peer_name}: {1e9 * statistics.median(peer_times):,.1f} ns; {_in_words(ratio)}{verdict}"
        )
        return ratio

    return measure


def _in_words(ratio):
    return f"{ratio:.3g} times faster" if ratio >= 1 else f"{1 / ratio:.3g} times its time"


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("side by side")
    for line in _lines:
        terminalreporter.line(line)
