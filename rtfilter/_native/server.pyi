from collections.abc import Sequence

from .._config import Config
from .histogram import Histogram
from .port import Port
from .roster import Roster
from .streams import Streams

class Server:
    streams: Streams
    roster: Roster
    counts: dict[str, int]
    next_seq: int
    latency: Histogram
    latency_with_queue: Histogram
    def __init__(self, config: Config, streams: Streams, higher_names: Sequence[str], outlet: Port) -> None: ...
    def refused(self) -> dict[str, int]: ...
    def heard(self) -> list[int]: ...
