import itertools
import socket

import pytest
import zmq
from support import models
from support.daemons import await_fresh_checkpoint, moments, receive, send
from support.malformed import malformed_messages

from rtfilter._config import read_config
from rtfilter._daemon import checkpoint_file


def test_the_sender_and_the_subscriber_can_restart(rig):
    daemon = rig.start(models.random_walk(), ingest__bind="tcp://127.0.0.1:*", publish__bind="tcp://127.0.0.1:*")
    for life in range(3):
        sender, subscriber = daemon.sender(), daemon.subscriber()
        send(sender, {"t": life, "z": 1, "seq": 0})
        assert receive(subscriber)["seq"] == life
        sender.close()
        subscriber.close()


def test_a_subscriber_that_never_reads_holds_nobody_up(rig):
    daemon = rig.start(models.random_walk(), publish__queue=500)
    idle = daemon.subscriber(rcvhwm=1)
    for batch in range(200):
        estimates = daemon.exchange([{"t": 50 * batch + k, "z": 1} for k in range(50)])
    assert estimates[-1]["seq"] == 9999
    kept = 0
    while idle.poll(200):
        kept += bool(idle.recv())
    assert 0 < kept < 10_000


@pytest.mark.parametrize("side", ["bind", "connect"])
def test_an_oversize_frame_leaves_it_serving(rig, side):
    endpoint = rig.endpoint("sensor")
    sender = rig.socket(zmq.PUSH)
    events = rig.monitor(sender)
    (sender.connect if side == "bind" else sender.bind)(endpoint)
    daemon = rig.start(models.random_walk(), **{f"ingest__{side}": endpoint})
    subscriber = daemon.subscriber()
    assert next(events) == zmq.EVENT_HANDSHAKE_SUCCEEDED
    for life in range(2):
        assert daemon.status()["refused"]["oversize"] == life
        sender.send(bytes(1_000_000))
        assert [next(events), next(events)] == [zmq.EVENT_DISCONNECTED, zmq.EVENT_HANDSHAKE_SUCCEEDED]
        send(sender, {"t": life, "z": 1})
        assert receive(subscriber)["seq"] == life
    assert daemon.status()["events"]["reconnections"] == (2 if side == "connect" else 0)
    assert (daemon.status()["refused"]["oversize"], daemon.status()["received"]) == (2, 4)


def test_a_second_daemon_cannot_steal_an_ipc_path(rig):
    first = rig.start(models.random_walk())
    assert "in use by another daemon" in rig.launch(models.random_walk()).refusal()
    assert moments(first.exchange([{"t": 1, "z": 1}])[0]) == pytest.approx((2 / 3, 2 / 3))


def test_paths_and_ports_that_are_taken_are_left_alone(rig):
    precious = rig.folder / "notes.txt"
    precious.write_text("keep me")
    assert "not a socket" in rig.launch(models.random_walk(), ingest__bind=f"ipc://{precious}").refusal()
    assert precious.read_text() == "keep me"
    rig.socket(zmq.PULL, bind=rig.endpoint("theirs"))
    assert "another program" in rig.launch(models.random_walk(), ingest__bind=rig.endpoint("theirs")).refusal()
    assert "107" in rig.launch(models.random_walk(), ingest__bind=rig.endpoint("x" * 108)).refusal()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        endpoint = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        assert "publish.bind: cannot bind" in rig.launch(models.random_walk(), publish__bind=endpoint).refusal(1)


def test_a_million_malformed_messages_leave_the_state_unchanged(rig):
    config, path, count = models.discrete_tracker(timing={"max_lag": 1}), rig.folder / "state", 10**6
    daemon = rig.start(config, checkpoint__path=path, checkpoint__every=0.2)
    daemon.exchange([{"t": 0.1 * k, "z": [k, -k], "seq": k} for k in range(5)])

    def fresh_record():
        await_fresh_checkpoint(daemon)
        ((_, _, record),) = checkpoint_file.read(path, read_config(config)).streams
        return record

    before = fresh_record()
    for message in itertools.islice(malformed_messages(seed=0), count):
        daemon.push.send(message)
    status = daemon.wait_received(count + 5)
    assert (sum(status["refused"].values()), status["published"]) == (count, 5)
    assert fresh_record() == before
    daemon.exchange([{"t": 0.5, "z": [5, -5]}])
    assert fresh_record() != before
    daemon.stop()
