"""The tables that govern time keeping and the daemon. docs/config.md says where each key is described."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct

from .values import Count, NonNegative, Positive

Queue: TypeAlias = Annotated[int, Meta(ge=1, le=10**7)]
Topic: TypeAlias = Annotated[str, Meta(max_length=200)]


class Timing(Struct, frozen=True):
    deadline: Annotated[float, Meta(gt=0, le=1e6)] | None = None
    admission: bool = True
    max_lag: NonNegative = 0.0
    history: Annotated[int, Meta(ge=1, le=10**6)] = 256
    max_gap: Positive | None = None
    reset_after: Annotated[int, Meta(ge=2, le=10**9)] = 5


class Recovery(Struct, frozen=True):
    action: Literal["inflate", "reset", "none"] = "inflate"
    after: Count = 10


class Ingest(Struct, frozen=True):
    socket: Literal["pull", "sub"] = "pull"
    bind: str | None = None
    connect: str | None = None
    topic: Topic | list[Topic] = ""
    queue: Queue = 1000
    max_message: Annotated[int, Meta(ge=256, le=2**20)] = 65536


class Publish(Struct, frozen=True):
    bind: str | None = None
    connect: str | None = None
    topic: Topic = ""
    rate: Annotated[float, Meta(ge=1e-3, le=1e5)] | None = None
    queue: Queue = 10_000
    newest_only: bool = False
    moments: bool = False
    batch: Annotated[int, Meta(ge=1, le=10**5)] | None = None
    keys: Annotated[list[str], Meta(min_length=1)] | None = None


class Control(Struct, frozen=True):
    bind: str | None = None


class Checkpoint(Struct, frozen=True):
    path: str | None = None
    every: Annotated[float, Meta(ge=1e-3, le=1e8)] = 10.0


class Record(Struct, frozen=True):
    path: str | None = None
    max_bytes: Annotated[int, Meta(ge=4096, le=2**50)] = 2**26
    keep: Annotated[int, Meta(ge=1, le=1000)] = 10


class Streams(Struct, frozen=True):
    count: Annotated[int, Meta(ge=1, le=10**7)] = 1
    when_full: Literal["refuse", "evict"] = "refuse"
    expire: Annotated[float, Meta(ge=1e-3, le=1e9)] | None = None


class Realtime(Struct, frozen=True):
    priority: Annotated[int, Meta(ge=1, le=99)] | None = None
    cpus: list[Annotated[int, Meta(ge=0, le=10**5)]] = []
    lock_memory: bool = False


class Security(Struct, frozen=True):
    key: str | None = None
    allowed: list[str] = []
    senders: list[str] = []
    readers: list[str] = []
    allow_plaintext: bool = False
    ipc_mode: str | int | None = None


class Metrics(Struct, frozen=True):
    bind: str | None = None
