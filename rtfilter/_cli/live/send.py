"""rtfilter send"""

import functools
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from ..._config import Config, blaming
from ..._transport.clients import Sender
from ..._transport.endpoints import placement, reachable
from ..._transport.ids import parse_id
from ..._types import Table
from ..options import Assignments, ConfigPath, open_config
from .connection import Key, ServerKey, Timeout

_LONGEST_PAUSE = 60


def command(
    config_path: ConfigPath,
    log: Annotated[Path, typer.Argument(metavar="LOG", help="The log, or - for standard input.", show_default=False)],
    speed: Annotated[float, typer.Option(min=0, help="1 is real time; 0 is as fast as the daemon takes them.")] = 1,
    to: Annotated[str | None, typer.Option(help="Connect here, not to the config's ingest endpoint.")] = None,
    stream: Annotated[str | None, typer.Option("--id", help="The stream's id.")] = None,
    batch: Annotated[int, typer.Option(min=1, help="Put up to this many messages that are due in one frame.")] = 1,
    timeout: Timeout = 10,
    key: Key = None,
    server_key: ServerKey = None,
    assignments: Assignments = None,
) -> None:
    """Stream a log to a daemon, as its sensors would. A pause of over a minute is skipped."""
    config = open_config(config_path, assignments)
    with blaming(config.path):
        endpoint, daemon_binds = (to, True) if to else placement(config, "ingest")
    topic = config.ingest.topic if isinstance(config.ingest.topic, str) else "".join(config.ingest.topic[:1])
    with Sender(
        reachable(endpoint),
        socket="push" if config.ingest.socket == "pull" else "pub",
        bind=not daemon_binds,
        topic=topic,
        timeout=timeout,
        key=key,
        server_key=server_key,
    ) as sender:
        send = functools.partial(sender.send_many, max_message=config.ingest.max_message)
        count, origin = 0, None
        for messages in _messages(config, log):
            if origin is None:
                if not sender.wait_connected(timeout):
                    raise TimeoutError(f"no daemon at {endpoint} after {timeout:g} s. Start it with `rtfilter run`")
                origin = time.monotonic(), messages[0][0]
            due: list[Table] = []
            for seconds, message in messages:
                pause = origin[0] + (seconds - origin[1]) / speed - time.monotonic() if speed else 0
                if abs(pause) > _LONGEST_PAUSE:
                    origin = time.monotonic(), seconds
                elif pause > 0:
                    send(due)
                    due = []
                    time.sleep(pause)
                due.append(message | {"id": parse_id(stream)})
                if len(due) == batch:
                    send(due)
                    due = []
            # The next rows may be long in coming, from a pipe.
            send(due)
            count += len(messages)
    print(f"sent {count:,} messages")


def _messages(config: Config, log: Path) -> Iterator[list[tuple[float, Table]]]:
    """A message for each sensor with a value in a row, or one without a reading: what `replay` does with the row."""
    from ..._logs import read_log

    given_columns = [[config.given_columns.index(name) for name in sensor.given] for sensor in config.sensors]
    for chunk in read_log(config, log):
        messages = []
        for row, (seconds, values) in enumerate(zip(chunk.t.tolist(), chunk.z.tolist(), strict=True)):
            common: Table = {"t": seconds} if chunk.t_ns is None else {"t_ns": int(chunk.t_ns[row])}
            if chunk.u is not None:
                common["u"] = chunk.u[row].tolist()
            readings = []
            for sensor, columns in zip(config.sensors, given_columns, strict=True):
                z, values = values[: len(sensor.components)], values[len(sensor.components) :]
                if not all(map(math.isnan, z)):
                    given = chunk.given[row, columns].tolist() if columns and chunk.given is not None else None
                    readings.append({"z": z, "sensor": sensor.name, "given": given})
            messages += [(seconds, common | reading) for reading in readings or [{}]]
        yield messages
