"""A daemon's status in words."""

from ..._status import describe
from ..._transport.estimates import describe_quantities
from ..._types import Table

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
    if recording := status.get("recording"):
        lines.append(f"recording    {recording['written']:,} written, {recording['lost']:,} lost")
    if (reloads := status.get("reloads")) and (reloads["done"] or reloads["failed"]):
        latest = f"; {reloads['error']}" if reloads["error"] else ""
        lines.append(f"reloads      {reloads['done']:,} done, {reloads['failed']:,} failed{latest}")
    lines += [_describe_sensor(name, sensor) for name, sensor in status["sensors"].items()]
    return "\n".join(lines + [f"warning: {warning}" for warning in status.get("warnings", ())])


def describe_stream(stream: Table) -> str:
    estimate = stream["estimate"]
    lines = [
        f"stream {stream['id']!r}: heard {stream['age']:,.2f} s ago, at t={estimate['t']:.15g}, "
        f"{describe(estimate['status'])}{'' if estimate['valid'] else ', NOT VALID'}",
        *(f"  {quantity}" for quantity in describe_quantities(estimate)),
    ]
    for name, sensor in stream["sensors"].items():
        if sensor["since_heard"] is None:
            lines.append(f"sensor {name}: never heard")
        else:
            lines.append(
                f"sensor {name}: heard {sensor['since_heard']:.6g} and fused {sensor['since_fused']:.6g} before t"
                f"{' (stale)' * sensor['stale']}, {sensor['rejections']:,} rejections in a row"
            )
    return "\n".join(lines)


def _describe_sensor(name: str, sensor: Table) -> str:
    if sensor["age"] is None:
        return f"sensor {name}: never heard"
    nis = "" if sensor["nis"] is None else f", NIS per component {sensor['nis']:.3g}"
    recent = "" if sensor["recent_nis"] is None else f" (lately {sensor['recent_nis']:.3g})"
    empty = f", {sensor['empty']:,} empty" if sensor.get("empty") else ""
    return (
        f"sensor {name}: heard {sensor['age']:,.2f} s ago{' (stale)' * sensor['stale']}, {sensor['fused']:,} fused, "
        f"{sensor['rejected']:,} rejected, {sensor['undone']:,} undone{empty}{nis}{recent}"
    )


def _nonzero(counts: dict[str, int], frame: str) -> str:
    listed = ", ".join(f"{name} {count:,}" for name, count in counts.items() if count)
    return frame.format(listed) if listed else ""
