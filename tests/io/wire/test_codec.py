"""The native codec against the msgpack package."""

import itertools
import math
import os
import struct

import msgpack
import numpy as np
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st
from support import models
from support.allocations import in_counting_process
from support.loops import build_loop, loop_allocations
from support.malformed import malformed_messages

import rtfilter
from rtfilter._daemon.sockets import Link
from rtfilter._native.daemon import Histogram
from rtfilter._native.wire import REASONS, Decoder

CONFIG = models.discrete_tracker(model={"inputs": ["push"]})
NUMBERS = st.integers(-(2**63), 2**64 - 1) | st.floats(allow_infinity=False)
IDS = st.integers(-(2**63), 2**63 - 1) | st.text(max_size=16)
ANYTHING = st.recursive(
    st.one_of(
        st.none(),
        st.booleans(),
        NUMBERS,
        st.text(max_size=40),
        st.binary(max_size=20),
        st.builds(msgpack.ExtType, st.integers(0, 127), st.binary(max_size=17)),
        st.sampled_from(["x" * 300, bytes(70_000), [0] * 70_000, dict.fromkeys(range(20))]),
    ),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3) | st.integers(0, 9), inner, max_size=3)
    ),
    max_leaves=6,
)


@pytest.fixture(scope="module")
def decode():
    estimator = rtfilter.load(CONFIG)
    return Decoder(estimator._streams.stepper).explain


@settings(max_examples=200)
@given(
    known=st.fixed_dictionaries(
        {
            "t": st.integers(-(10**14), 10**14) | st.floats(-1e14, 1e14),
            "z": st.lists(NUMBERS | st.none(), min_size=2, max_size=2)
            | st.dictionaries(st.sampled_from(["east", "north"]), NUMBERS | st.none()),
        },
        optional={
            "t_ns": st.integers(-(2**63), 2**63 - 1),
            "sensor": st.just("gps"),
            "u": NUMBERS,
            "dt": st.floats(1e-9, 1e9),
            "std": st.floats(1e-9, 1e9),
            "seq": st.integers(0, 2**62),
            "sent_ns": st.integers(0, 2**62),
            "id": IDS,
        },
    ),
    unknown=st.dictionaries(st.sampled_from(["tt", "", "zz", "sensors", 5, "é"]), ANYTHING, max_size=2),
    data=st.data(),
)
def test_it_reads_what_msgpack_writes(decode, known, unknown, data):
    read = decode(msgpack.packb(dict(data.draw(st.permutations([*known.items(), *unknown.items()])))))
    z = [known["z"].get(name) for name in ("east", "north")] if isinstance(known["z"], dict) else known["z"]
    np.testing.assert_array_equal(read["z"], np.array(z, float))
    np.testing.assert_array_equal(read["u"], [float(known["u"])] if "u" in known else None)
    np.testing.assert_array_equal(read["std"], [known["std"]] * 2 if "std" in known else None)
    assert read["t"] == (pytest.approx(known["t_ns"] / 1e9) if "t_ns" in known else known["t"])
    for key, default in {"t_ns": None, "dt": 0, "seq": -1, "sent_ns": 0}.items():
        assert read[key] == known.get(key, default)
    assert (msgpack.unpackb(read["id"]) if read["id"] else None) == known.get("id")


@settings(max_examples=1500)
@given(st.binary(max_size=12), st.sampled_from([b"", b"\x82\xa1t\x01\xa1x", b"\x81\xa1z"]))
def test_it_calls_malformed_what_msgpack_cannot_read(decode, tail, head):
    reader = msgpack.Unpacker()
    reader.feed(head + tail)
    try:
        for _ in range(2 * reader.read_map_header()):
            reader.skip()
        whole = reader.tell() == len(head + tail)
    except (ValueError, msgpack.OutOfData):
        whole = False
    assert (decode(head + tail) != "malformed") == whole


@settings(max_examples=500)
@given(
    st.lists(
        st.sampled_from([0x41, 0x80, 0x8F, 0x90, 0xA0, 0xBF, 0xC1, 0xC2, 0xE0, 0xED, 0xF0, 0xF4, 0xF5]), max_size=4
    )
)
def test_an_id_is_taken_only_if_it_is_utf8(decode, octets):
    text = bytes(octets)
    read = decode(b"\x83\xa1t\x01\xa1z\xc0\xa2id" + bytes([0xA0 + len(text)]) + text)
    assert (read != "bad_id") == (text.decode(errors="ignore").encode() == text)


def test_no_malformed_message_is_read_past_its_end():
    """Each is in a block of its own size here, so that `make sanitize` would see it."""
    count = 10**6 if os.environ.get("RTFILTER_SANITIZE") else 10**4
    estimator = rtfilter.load(models.discrete_tracker())
    explain = Decoder(estimator._streams.stepper).explain
    reasons = set(map(explain, itertools.islice(malformed_messages(1), count)))
    assert reasons == set(REASONS) - {"oversize", "extra_frames", "streams_full", "empty"}


def test_single_precision(decode):
    assert decode(msgpack.packb({"t": 1.5, "z": [0.25, 3.0], "seq": 2.0}, use_single_float=True))["z"].tolist() == [
        0.25,
        3,
    ]
    assert decode(b"\x82\xa1z\xc0\xa1t\xca" + struct.pack(">f", 1.76e9)) == "coarse_stamp"


@settings(max_examples=12)
@given(
    names=st.lists(st.from_regex(r"[a-zé-ö]{1,40}_", fullmatch=True), min_size=1, max_size=18, unique=True),
    stream=IDS | st.none(),
    t_ns=st.integers(0, 2**62),
)
def test_msgpack_reads_what_it_writes(names, stream, t_ns):
    prior = {"t": None, "mean": np.linspace(-1e300, 5e-324, len(names))[::-1].tolist()}
    config = models.random_walk({"measures": {"z": names[0]}}, model={"states": names}, prior=prior)
    config["filter"] = {"backend": "portable"}
    local = rtfilter.load(config)
    local.step(None, math.nan, t_ns=t_ns)
    with zmq.Context() as context, context.socket(zmq.PAIR) as ours, context.socket(zmq.PAIR) as theirs:
        ours.bind("inproc://codec")
        theirs.connect("inproc://codec")
        ours.send(msgpack.packb({"t_ns": t_ns, "z": None, "id": stream}))
        port = Link(theirs, "", None).port
        build_loop(config, port, port)[0].run(1)
        estimate = msgpack.unpackb(ours.recv())
    assert estimate["x"] == dict(zip(names, local.mean, strict=True))
    assert (estimate["cov"], estimate["t_ns"], estimate.get("id")) == (local.cov.tolist(), t_ns, stream)


def test_the_loop_and_the_codec_never_allocate_and_the_count_would_notice():
    config = models.merged(CONFIG, timing={"max_lag": 1, "history": 4}, streams={"count": 7, "when_full": "evict"})
    config |= {"checkpoint": {"path": "unused"}}
    bad = malformed_messages(0)
    good = (
        {"t": 0.1 * (k ^ 2), "z": {"east": k}, "u": [1], "seq": k, "id": str(k // 50), "sent_ns": 1}
        for k in range(10**5)
    )
    messages = [body for message in good for body in (msgpack.packb(message), next(bad))]
    allocations, sent = in_counting_process(loop_allocations, config, messages)
    assert (allocations, sent > 90_000) == (0, True)
    assert in_counting_process(loop_allocations, config, messages[:3], True)[0] == 3
    batches = [b"\x9a" + b"".join(messages[k : k + 20 : 2]) for k in range(0, 2000, 20)]
    allocations, sent = in_counting_process(loop_allocations, config | {"publish": {"batch": 8}}, batches, False, 1000)
    assert (allocations, 110 < sent < 130) == (0, True)


def test_percentiles_are_close_to_numpy_s():
    values, histogram = np.random.default_rng(0).lognormal(10, 3, 20_000).astype(int), Histogram()
    for value in [*values.tolist(), 0, 2**63 - 1]:
        histogram.add(value)
    for percent in (1, 50, 99, 99.9):
        assert 0.97 <= histogram.percentile(percent) / np.percentile(values, percent, method="higher") <= 1.04
    assert histogram.percentile(100) == histogram.largest == 2**63 - 1
