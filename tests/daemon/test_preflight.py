"""`check` and `run` refuse the same configs."""

import os
import socket

import pytest
from support import models
from support.daemons import portable
from support.files import cli

import rtfilter
from rtfilter._api.assembly import assemble
from rtfilter._config import read_config
from rtfilter._daemon.preflight import preflight

WALK = portable(models.random_walk())
ANYWHERE = [
    ({"ingest.bind": "127.0.0.1:5555"}, "not an endpoint"),
    ({"ingest.bind": "ipc://a", "ingest.connect": "ipc://b"}, "not both"),
    ({"ingest.connect": "tcp://127.0.0.1:*"}, "only bind"),
    ({"control.bind": "tcp://localhost:5556"}, "in use as publish.bind"),
    ({"publish.bind": "tcp://*:5556"}, "other hosts"),
    ({"ingest.topic": "a"}, "ingest.topic"),
    ({"metrics.bind": "9555"}, "HOST:PORT"),
    ({"security.readers": ["a.key"]}, "needs security.key"),
    ({"security.ipc_mode": "rw"}, "ipc_mode"),
    ({"publish.moments": True}, "no moment"),
    ({"publish.keys": ["modes"]}, r"only with \[modes\]"),
    ({"streams.count": 10**7}, "GiB"),
]
ON_THIS_HOST = [
    ({"security.key": "absent.key_secret", "security.allowed": ["absent.key"]}, "cannot read the key"),
    ({"ingest.bind": "ipc://absent/in"}, "no folder"),
    ({"ingest.bind": "ipc://notes"}, "not a socket"),
    ({"checkpoint.path": "absent/state"}, "no folder"),
    ({"checkpoint.path": "pipe"}, "not a regular file"),
    ({"checkpoint.path": "a", "record.path": "./a"}, "in use as checkpoint.path"),
    ({"record.path": "notes"}, "not a recording"),
    ({"realtime.cpus": [9999]}, "may only use"),
    ({"timing.deadline": 1e-9}, "the worst step"),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkfifo("pipe")
    (tmp_path / "notes").write_text("keep me")


@pytest.mark.parametrize(("change", "words"), ANYWHERE + ON_THIS_HOST)
def test_it_refuses_and_leaves_no_trace(tmp_path, change, words):
    config = read_config(WALK, change)
    with pytest.raises(rtfilter.InputError, match=words):
        preflight(config, assemble(config), host=(change, words) in ON_THIS_HOST)
    if (change, words) in ON_THIS_HOST:
        preflight(config, assemble(config), host=False)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["notes", "pipe"]


def test_both_commands_use_it(rig):
    daemon = rig.launch(WALK, checkpoint__path="pipe")
    assert daemon.refusal() == cli("check", *daemon.arguments, expect=2).stderr


def test_a_client_that_binds_destroys_neither_a_file_nor_a_live_socket(rig):
    (rig.folder / "notes").write_text("keep me")
    with pytest.raises(ValueError, match="not a socket"):
        rtfilter.Subscriber(rig.endpoint("notes"), bind=True)
    for kind in (socket.SOCK_DGRAM, socket.SOCK_STREAM, socket.SOCK_SEQPACKET):
        with socket.socket(socket.AF_UNIX, kind) as theirs:
            theirs.bind(str(rig.folder / kind.name))
            with pytest.raises(ValueError, match="in use by another program"):
                rtfilter.Sender(rig.endpoint(kind.name), bind=True)
            if kind == socket.SOCK_DGRAM:
                assert "another program" in rig.launch(WALK, ingest__bind=rig.endpoint(kind.name)).refusal()
        rtfilter.Subscriber(rig.endpoint(kind.name), bind=True).close()
