"""Messages that a daemon of `models.discrete_tracker` must refuse, each wrong by construction."""

import itertools
import math
import random
import struct

import msgpack

GOOD = {"t": 1000.0, "z": [1.0, 2.0], "sensor": "gps", "seq": 5, "extra": {"a": [1, None, "b"]}}
MAP_TAGS = bytes([*range(0x80, 0x90), 0xDE, 0xDF])
WRONG_TYPES = ["text", b"bytes", True, [[1.0]], {"no": 1}, msgpack.ExtType(5, b"abc")]
WRONG_VALUES = {
    "t": [None, math.nan, math.inf, -math.inf, 1.76e18, 2**63 + 5, [1.0], *WRONG_TYPES],
    "t_ns": [1.5, 1e19, 2**63 + 5, math.nan, *WRONG_TYPES],
    "z": [1.0, [], [1.0], [1.0] * 3, [1.0, math.inf], [1.0, "2"], [True, 1.0], {"east": [1]}, {1: 1}, *WRONG_TYPES],
    "sensor": ["", "GPS", "gps\0", 0, *WRONG_TYPES],
    "u": [1.0, [1.0], *WRONG_TYPES],
    "std": [0, -1.0, math.inf, [1.0], [1.0, 0.0], *WRONG_TYPES],
    "cov": [1.0, [1.0, 1.0], [[1, 2], [2, 1]], [[1, 0], [0.5, 1]], [[1, 0], None], [[1, 0], [0]], *WRONG_TYPES],
    "given": [1.0, [1.0], *WRONG_TYPES],
    "dt": [0, -0.1, math.nan, math.inf, *WRONG_TYPES],
    "seq": [-1, 0.5, 2**63 + 5, *WRONG_TYPES],
    "sent_ns": [-1, math.nan, 1e300, *WRONG_TYPES],
    "id": ["x" * 65, 0.5, *WRONG_TYPES[1:]],
}


def malformed_messages(seed):
    rng = random.Random(seed)
    good = msgpack.packb(GOOD)
    wrong = [msgpack.packb(GOOD | {key: value}) for key, values in WRONG_VALUES.items() for value in values]
    head = b"\x82\xa1z\x92\x01\x02"
    makers = [
        lambda: rng.choice(wrong),
        lambda: (whole := rng.choice([good, *wrong[::9]]))[: rng.randrange(len(whole))],
        lambda: good + rng.randbytes(rng.randrange(1, 9)),
        # With no map in it, an array is not a batch.
        lambda: bytes([rng.randrange(0x90, 0xDE)]) + rng.randbytes(rng.randrange(40)).translate(None, MAP_TAGS),
        # Random bytes behind a map's header, but never the letter that both kinds of stamp begin with.
        lambda: bytes([rng.randrange(0x80, 0x90)]) + rng.randbytes(rng.randrange(60)).replace(b"t", b"z"),
        lambda: head + b"\xa1t" + bytes([rng.choice([0xC6, 0xC9, 0xDB, 0xDD, 0xDF])]) + b"\xff" + rng.randbytes(3),
        lambda: head + b"\xa1t" + b"\x91" * rng.randrange(1, 200) + b"\x01",
        lambda: head + b"\xa1t\xca" + struct.pack(">f", rng.uniform(1e9, 2e9)),
        lambda: b"\x83\xa1t\x01\xa1z\x92\x01\x02\xa2id\xa2" + bytes([rng.randrange(0x80, 0x100), rng.randrange(0x80)]),
    ]
    return (make() for make in itertools.cycle(makers))
