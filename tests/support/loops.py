"""The daemon's loop in this process, on sockets of the test's choice."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from rtfilter._api.assembly import assemble
from rtfilter._config import read_config
from rtfilter._daemon.libzmq import LENDING, NAMES
from rtfilter._filters.spec import daemon_spec_of
from rtfilter._native.daemon import CheckpointBuffer, ControlMailbox, Loop, Port, Recorder, Server
from tests.support.allocations import allocations_of


def build_loop(tables, inlet, outlet, recorder=None):
    config = read_config(tables)
    spec = daemon_spec_of(config, [])
    server = Server(spec, assemble(config, config.streams.count).streams, outlet, recorder)
    mailbox, checkpoint_buffer = ControlMailbox(server), CheckpointBuffer(server)
    return Loop(spec, server, mailbox, checkpoint_buffer, inlet, avx2_rests=False), mailbox, checkpoint_buffer


def loop_allocations(tables, messages, allocating=False, readings=None):
    """How many more allocations serving the messages costs than serving none, and how many estimates went out."""
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(__file__).with_name("fake_sockets.c")
        subprocess.run(["cc", "-shared", "-fPIC", source, "-o", f"{scratch}/fake.so"], check=True)
        fake = ctypes.CDLL(f"{scratch}/fake.so")
    functions = {name: ctypes.cast(getattr(fake, name), ctypes.c_void_p).value for name in (*NAMES, *LENDING)}
    loop, mailbox, checkpoint_buffer = build_loop(
        tables, Port(1, -1, functions, ""), Port(0, -1, functions, ""), Recorder(2**22, 2**20)
    )
    script, sizes = b"".join(messages), np.array([len(message) for message in messages], np.intc)
    idle = [allocations_of(loop.run, 0) for _ in range(2)]
    fake.play(script, sizes.ctypes, ctypes.c_long(len(messages)))
    ctypes.c_int.in_dll(fake, "allocating").value = allocating
    checkpoint_buffer.request(True)
    mailbox.ask("reset_all")
    return allocations_of(loop.run, readings or len(messages)) - idle[1], ctypes.c_long.in_dll(fake, "sent").value
