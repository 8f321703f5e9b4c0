"""Each function returns a target and its seeds. A target may refuse its input, but in no way other than the usual."""

import atexit
import contextlib
import functools
import gzip
import hashlib
import math
import os
import struct
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import msgpack
import msgspec
import numpy as np
import zmq

from rtfilter import Filter
from rtfilter._api.assembly import assemble
from rtfilter._api.identity import differences, filter_tables, fingerprint
from rtfilter._config import Config, read_config
from rtfilter._daemon import checkpoint_file, checkpointer
from rtfilter._daemon.control import STREAM_COMMANDS
from rtfilter._daemon.control.requests import read_request
from rtfilter._daemon.service import Service
from rtfilter._daemon.sockets import Link
from rtfilter._errors import InputError
from rtfilter._logs import read_log, source
from rtfilter._logs import recording as reader
from rtfilter._logs import rows as log_rows
from rtfilter._logs.recording import blocks, playback, read_recording
from rtfilter._native.daemon import Recorder, forget_streams, split_entries, squeeze, unsqueeze
from rtfilter._native.wire import Decoder

Target = tuple[Callable[[bytes], None], list[bytes]]

TABLES: dict[str, Any] = {
    "model": {
        "states": {"p": 2, "q": "rotation"},
        "inputs": {"push": 2},
        "parameters": {"k": 0.5, "m": [[1, 0], [0, 2]]},
        "period": 1,
        "transition": {"p": "k*p + push"},
        "noise": 0.1,
        "outputs": {"reach": "sqrt(p_x)"},
    },
    "prior": {"t": 0, "std": 1},
    "sensors": {
        "fix": {"measures": {"at": "p"}, "std": 1, "gate": 0.99, "alarm": 5},
        "range": {"given": {"mark": 2}, "measures": {"r": "norm(p - mark)"}, "std": 1},
        "pose": {"measures": {"turn": "q"}, "std": 0.1},
    },
    "filter": {"backend": "portable"},
    "timing": {"max_lag": 3, "history": 3},
    "streams": {"count": 3, "when_full": "evict"},
    "publish": {"batch": 4},
    "checkpoint": {"path": "unused"},
}
CONFIG = read_config(TABLES)
OBSERVATIONS = [
    {"t": 1, "sensor": "fix", "z": [1.0, None], "seq": 1, "id": "å", "sent_ns": 1, "std": 0.5},
    {"t": 3.0, "sensor": "fix", "z": {"at": [1, 2]}, "cov": [[2, 1], [1, 2]], "u": {"push_x": -3}, "id": "å"},
    {"t_ns": 2 * 10**9, "sensor": "range", "z": 4, "given": {"mark": [3, 4]}, "dt": 0.1, "id": "å"},
    {"t": 4, "sensor": "pose", "z": [1, 0, 0, 0], "id": "å", "more": [b"bytes", {1: True}]},
    {"t": 5, "z": None, "u": [1, 2], "id": 300},
]


class Rig:
    """The daemon's loop on sockets within this process."""

    def __init__(self) -> None:
        context = zmq.Context()
        self.sender, self.inlet, self.outlet, self.reader = (context.socket(zmq.PAIR) for _ in range(4))
        for name, first, second in (("in", self.sender, self.inlet), ("out", self.outlet, self.reader)):
            first.linger = second.linger = 0
            first.bind(f"inproc://{name}")
            second.connect(f"inproc://{name}")
        self.inlet.rcvtimeo, self.recorder = 1, Recorder(2**16, 2**40)
        sockets: Any = SimpleNamespace(inlet=Link(self.inlet, "", None), outlet=Link(self.outlet, "", None))
        self.service = Service(assemble(CONFIG, CONFIG.streams.count), sockets, self.recorder, False)
        self.server = self.service.tuning.server

    def serve(self, frame: bytes) -> list[Any]:
        """A loop that has been told to stop still takes what is queued."""
        self.sender.send(frame)
        self.service.loop.stop()
        self.service.loop.run()
        estimates = []
        while self.reader.poll(0):
            estimates += msgpack.unpackb(self.reader.recv())
        return estimates

    def entries(self) -> Iterator[bytes]:
        return (bytes(news[0]) for news in iter(self.recorder.take, None) if isinstance(news, tuple))


def wire() -> Target:
    explain = Decoder(assemble(CONFIG).streams.stepper).explain

    def target(data: bytes) -> None:
        if isinstance(read := explain(data), dict):
            assert isinstance(read["t"], float) and math.isfinite(read["t"])
            assert isinstance(read["z"], np.ndarray) and not np.isinf(read["z"]).any()

    return target, [msgpack.packb(seed, use_single_float=single) for seed in OBSERVATIONS for single in (False, True)]


def batch() -> Target:
    rig = Rig()

    def target(data: bytes) -> None:
        forget_streams(rig.server)
        for estimate in rig.serve(data):
            assert all(map(math.isfinite, [*estimate["x"].values(), *(x for row in estimate["cov"] for x in row)]))
        counts, events = rig.server.counters.counts, rig.server.streams.events
        refused = sum(rig.server.counters.refused().values()) + events["late"] + events["duplicate"]
        assert counts["received"] - refused == counts["accepted"] == counts["published"]
        for block in rig.entries():
            split_entries(block)

    return target, [msgpack.packb(seed) for seed in (OBSERVATIONS, [7, *OBSERVATIONS[::-1]], OBSERVATIONS[0])]


def control() -> Target:
    rig = Rig()
    rig.sender.send(msgpack.packb(OBSERVATIONS))
    thread = threading.Thread(target=rig.service.loop.run, daemon=True)
    thread.start()

    @atexit.register
    def stop() -> None:
        """It also keeps the rig's sockets open until then."""
        rig.service.loop.stop()
        thread.join()

    def target(data: bytes) -> None:
        with contextlib.suppress(InputError):
            request = read_request(data)
            msgspec.msgpack.encode(request.ignored)
            if request.command != "reload" and (request.command != "status" or request.stream):
                msgspec.msgpack.encode(STREAM_COMMANDS[request.command](rig.service, request))

    requests = [
        {"command": "set", "id": "å", "create": True, "mean": {"p": [1, 2], "q": [0, 1, 0, 0]}, "std": {"p_x": 1}},
        {
            "command": "set",
            "id": 300,
            "mean": [1, 2, 1, 0, 0, 0],
            "cov": [[i == j for i in range(5)] for j in range(5)],
        },
        {"command": "set", "mean": {"p_y": 3.5}, "std": 0.5, "other": None},
        *({"command": command, "id": 300} for command in ("status", "reset", "forget")),
        *({"command": command} for command in ("status", "reset", "reload")),
    ]
    return target, [msgpack.packb(request) for request in requests]


def csv() -> Target:
    descriptor = os.memfd_create("log")
    # Small buffers are quick to sanitize, and put the ends of chunks and blocks within reach.
    vars(log_rows)["_CHUNK_ROWS"], vars(source)["BLOCK_BYTES"] = 5, 512
    guessing = CONFIG.replace({"sensors.pose": None})
    told = guessing.replace({"log.encoding": "utf-8"})
    header = "t,at_x,at_y,push_x,push_y,r,mark_x,mark_y,true_p_x\n"

    def read(config: Config, text: bytes) -> None:
        os.ftruncate(descriptor, os.pwrite(descriptor, text, 0))
        with contextlib.redirect_stderr(None), contextlib.redirect_stdout(None):
            for chunk in read_log(config, Path(f"/proc/self/fd/{descriptor}")):
                assert all(map(math.isfinite, chunk.t))

    def target(data: bytes) -> None:
        """The first byte chooses a whole file, or rows under a good header."""
        with contextlib.suppress(InputError):
            if data[:1] == b"F":
                read(guessing, data[1:])
            else:
                read(told, header.encode().replace(b",", data[:1]) + data[1:])

    rows = "0.5,1e-3,-2,0,0,NaN,,,7\n1,,,0,1,4.25,3,4,\n2,0.12345678901234567890123,NA,1e300,-0,,,,\n"
    dated = "# a note\r\n" + header.replace(",", ";") + '2024-03-01T10:00:00.5Z;1,5;"2,25";0;0;;;;\r\n'
    spaced = ("t [ms]" + header[1:] + rows).replace(",", "\t")
    files = [gzip.compress((header + rows).encode()), dated.encode("utf-16"), dated.encode(), spaced.encode()]
    for file in files:
        read(guessing, file)
    return target, [f",{rows}".encode(), f",{rows}".replace(",", ";").encode(), *(b"F" + file for file in files)]


def formula() -> Target:
    # A config without a rotation, or the other sensors, is several times quicker to check.
    small = CONFIG.replace({"model.states": {"p": 2}, "sensors.fix": None, "sensors.pose": None})

    def target(data: bytes) -> None:
        """A second line is a named formula, which takes a whole config to read."""
        first, _, defined = data.decode(errors="replace").partition("\n")
        with contextlib.suppress(InputError):
            if defined:
                config = CONFIG if "q" in defined.replace("sqrt", "") else small
                config.replace({"sensors.range.measures.r": first, "model.define": {"d": defined}})
            else:
                CONFIG.scope().read(first, "formula")

    pairs = [
        b"norm(p - mark) + d\nk^2*sin(t)/(1 + abs(p[0])) - 1e-3",
        b"where(p_x < 0 and push_y >= 1 or k > 2, clip(p_y, -1, 1), mod(floor(d), 3))\natan2(p_y, p_x)**2",
        b"dot(m @ p, [1, pi]) + cross(d, unrotate(q, [0, 0, 1]))[2]\nrotate(q*inverse(q), [p_x, p_y, 0])",
        b"as_euler(d)\nq*from_rotvec([0, k, log1p(erf(t))])*from_euler(0, 1, 2)",
        b"max(min(p), hypot(p_x, 2), sqrt(exp(-k)))*sign(d)\nas_rotvec(quaternion(1, 0, t, 0))[1]",
        b"transpose(as_matrix(q))[0][0] + ([[1, 2], [3, k]] @ m)[0][1]",
    ]
    return target, [*pairs, *(line for pair in pairs for line in pair.replace(b" d", b" k").split(b"\n"))]


def checkpoint() -> Target:
    rig, frame = Rig(), msgpack.packb(OBSERVATIONS)
    rig.serve(frame)
    checkpoint_buffer = rig.service.checkpoint_buffer
    assert checkpoint_buffer is not None
    checkpoint_buffer.request(True)
    checkpoint_buffer.fill(rig.server, -1)
    streams = [(stream, stamp, squeeze(snapshot)) for stream, stamp, snapshot in checkpoint_buffer.copies()]
    good = checkpoint_file.capture(CONFIG, rig.server.streams.core_size, 5, streams)
    old = msgspec.structs.replace(good, version=1, streams=[(b"", 1, rig.server.streams.dump(0))])

    def target(data: bytes) -> None:
        """The checksum is made right. The first byte chooses a whole file, or the state within a good one."""
        forget_streams(rig.server)
        body = data[1:]
        with contextlib.suppress(checkpoint_file.Unusable):
            if data[:1] == b"F":
                saved = checkpoint_file.parse(checkpoint_file.MAGIC + hashlib.sha256(body).digest() + body, CONFIG)
            else:
                state = squeeze(body) if data[:1] == b"S" else body
                saved = msgspec.structs.replace(old if data[:1] == b"O" else good, streams=[(streams[0][0], 1, state)])
            checkpointer.load(saved, rig.server)
            rig.serve(frame)

    files = [b"F" + msgspec.msgpack.encode(saved) for saved in (good, old)]
    return target, [*files, b"S" + unsqueeze(streams[0][2]), b"Z" + streams[0][2], b"O" + old.streams[0][2]]


def recording() -> Target:
    rig, head = Rig(), struct.Struct("<BH")
    config = CONFIG.replace({"log.id": "å"})
    retuned = config.replace({"model.noise": 0.2})
    usual = {repr(filter_tables(tuned)): read_config(filter_tables(tuned)) for tuned in (config, retuned)}
    # Building a filter for each input would take most of the time.
    estimator, built = (
        Filter(config),
        functools.lru_cache(100)(lambda text: assemble(read_config(msgpack.unpackb(text)))),
    )
    for module in (reader, playback):
        vars(module)["assemble"] = lambda config: built(msgpack.packb(config.tables, default=str))
    compare = functools.lru_cache(100)(lambda *texts: differences(*(built(text).setup.config for text in texts)))
    vars(playback)["differences"] = lambda *configs: compare(*(msgpack.packb(c.tables, default=str) for c in configs))
    vars(reader)["read_config"] = lambda tables: usual.get(repr(tables)) or read_config(tables)
    notes = [
        msgspec.msgpack.encode(blocks.Note(blocks.VERSION, 0, filter_tables(tuned), [fingerprint(config)], lost))
        for tuned, lost in ((config, 0), (retuned, 3))
    ]
    rig.serve(msgpack.packb([*OBSERVATIONS, 7]))
    first = b"".join(rig.entries())
    rig.recorder.end_epoch(1)
    rig.serve(msgpack.packb(OBSERVATIONS[3]))
    request = struct.pack("<36d", 1, *[math.nan] * 35)
    second = (
        b"".join(rig.entries()) + struct.pack("<BIB", 5, 5 + len(request), 4) + b"\xd9\x02\xc3\xa5" + request + first
    )

    def target(data: bytes) -> None:
        """Pieces of a kind, a size and a body get their checksums. Kinds 3 and 4 are good notes, and 5 is raw."""
        pieces = [blocks.MAGIC]
        while len(data) >= head.size:
            kind, size = head.unpack_from(data)
            body, data = data[head.size : head.size + size], data[head.size + size :]
            is_note = kind in (3, 4)
            pieces.append(
                body if kind == 5 else blocks.pack_block(*((blocks.NOTE, notes[kind - 3]) if is_note else (kind, body)))
            )
        with contextlib.suppress(InputError):
            estimator.reset()
            for chunk in read_recording(config, pieces, lambda warning: None):
                chunk.run(estimator)

    lives = [
        [(3, b""), (blocks.ENTRIES, first)],
        [(3, b""), (blocks.ENTRIES, first), (4, b""), (blocks.ENTRIES, second)],
        [(blocks.NOTE, notes[1]), (5, blocks.pack_block(blocks.ENTRIES, second)[:-9])],
    ]
    return target, [b"".join(head.pack(kind, len(body)) + body for kind, body in life) for life in lives]
