"""A daemon's status in words."""

from .._types import Table

_PERCENTILES = ("p50", "p99", "p99.9", "max")


def describe_status(status: Table) -> str:
    lines = [
        f"{status['kind']} filter, {status['backend']} back end, up {status['uptime']:,.1f} s",
        f"messages     {status['received']:,} received, {status['accepted']:,} accepted, "
        f"{sum(status['refused'].values()):,} refused{_nonzero(status['refused'], ' ({})')}",
        f"estimates    {status['published']:,} published, {status['missed']:,} deadline misses"
        + (f", {status['superseded']:,} superseded" if status["superseded"] else ""),
        f"per second   {status['rates']['received']:,.1f} in, {status['rates']['published']:,.1f} out",
    ]
    for label, key in (("latency", "latency_ns"), ("with queue", "latency_with_queue_ns")):
        if status[key]["count"]:
            lines.append(f"{label:<13}" + ", ".join(f"{p} {status[key][p] / 1e3:,.1f} us" for p in _PERCENTILES))
    if any(status["events"].values()):
        lines.append(_nonzero(status["events"], "events       {}"))
    if status["streams"]["capacity"] > 1:
        lines.append(f"streams      {status['streams']['used']:,} of {status['streams']['capacity']:,}")
    if saves := status["checkpoint"]:
        aside = f"; an unusable one is kept as {saves['set_aside']}" if saves["set_aside"] else ""
        lines.append(f"checkpoints  {saves['written']:,} written, {saves['failed']:,} failed{aside}")
    return "\n".join([*lines, *(_describe_sensor(name, sensor) for name, sensor in status["sensors"].items())])


def _describe_sensor(name: str, sensor: Table) -> str:
    if sensor["age"] is None:
        return f"sensor {name}: never heard"
    nis = "" if sensor["nis"] is None else f", NIS per component {sensor['nis']:.3g}"
    recent = "" if sensor["recent_nis"] is None else f" (lately {sensor['recent_nis']:.3g})"
    return (
        f"sensor {name}: heard {sensor['age']:,.2f} s ago{' (stale)' * sensor['stale']}, {sensor['fused']:,} fused, "
        f"{sensor['rejected']:,} rejected, {sensor['undone']:,} undone{nis}{recent}"
    )


def _nonzero(counts: dict[str, int], frame: str) -> str:
    listed = ", ".join(f"{name} {count:,}" for name, count in counts.items() if count)
    return frame.format(listed) if listed else ""
