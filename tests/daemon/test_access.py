import stat

import pytest
import zmq
import zmq.auth
from support import models
from support.daemons import PATIENCE, portable, send, until
from support.files import cli

import rtfilter
from rtfilter._config.settings import Security
from rtfilter._daemon import zap_handler
from rtfilter._daemon.access import Access, check_bind
from rtfilter._transport.clients import Controller
from rtfilter._transport.keys import create_keys


@pytest.mark.parametrize("endpoint", ["tcp://*:5555", "tcp://0.0.0.0:5555", "tcp://[::]:5555", "tcp://eth0:5555"])
def test_a_reachable_address_needs_curve_or_consent(endpoint):
    """Only the check runs here: no test binds such an address."""
    with pytest.raises(rtfilter.ConfigError, match="other hosts could reach"):
        check_bind(Security(), endpoint, "ingest.bind")
    check_bind(Security(allow_plaintext=True), endpoint, "ingest.bind")


def test_only_listed_keys_can_send_read_or_reset(rig):
    for name in ("daemon", "friend", "stranger"):
        cli("keygen", rig.folder / name)
    assert "exists already" in cli("keygen", rig.folder / "friend", expect=2).stderr
    assert (rig.folder / "friend.key_secret").stat().st_mode & 0o077 == 0
    keys = {"key": rig.folder / "friend.key_secret", "server_key": rig.folder / "daemon.key"}
    daemon = rig.start(
        models.random_walk(),
        options={"keys": keys.values()},
        security__key=rig.folder / "daemon.key_secret",
        security__allowed=[rig.folder / "friend.key"],
        **{f"{table}__bind": "tcp://127.0.0.1:*" for table in ("ingest", "publish", "control")},
    )
    subscriber = rig.stack.enter_context(rtfilter.Subscriber(daemon.endpoints["publish"], **keys))
    sender = rig.stack.enter_context(rtfilter.Sender(daemon.endpoints["ingest"], **keys))
    until(lambda: daemon.status()["subscriptions"])
    sender.send(1, 1)
    assert subscriber.receive(PATIENCE)["seq"] == 0

    public, secret = zmq.auth.load_certificate(rig.folder / "stranger.key_secret")
    server = zmq.auth.load_certificate(rig.folder / "daemon.key")[0]
    unlisted = {"curve_publickey": public, "curve_secretkey": secret, "curve_serverkey": server}
    readers = []
    for options in (unlisted, {}):
        for kind, table in ((zmq.PUSH, "ingest"), (zmq.REQ, "control"), (zmq.SUB, "publish")):
            outsider = rig.socket(kind, sndtimeo=0, **options)
            events = rig.monitor(outsider)
            with daemon.paused():
                outsider.connect(daemon.endpoints[table])
                if kind == zmq.SUB:
                    outsider.subscribe(b"")
                    readers.append(outsider)
                else:
                    send(outsider, {"t": 2, "z": 50, "command": "reset"})
            assert next(events) == zmq.EVENT_DISCONNECTED

    sender.send(3, 3)
    assert subscriber.receive(PATIENCE)["x"]["x"] == pytest.approx(26 / 11)
    status = daemon.status()
    assert (status["received"], status["subscriptions"]) == (2, 1)
    assert status["events"]["denied"] >= 3
    assert not any(reader.poll(0) for reader in readers)
    daemon.stop()


@pytest.mark.parametrize("is_enforced", [True, False])
def test_no_key_gets_in_once_the_handler_is_gone(rig, is_enforced):
    """Left to itself, libzmq would then let every key in."""
    public, secret = create_keys(rig.folder / "daemon")
    access = Access(Security(key=str(secret), allowed=[str(public)]))
    inlet, keeper = rig.socket(zmq.PULL), zap_handler.ZapHandler(access, rig.context, rig.stack)
    keeper.guard(inlet, "ingest")
    keeper._questions.unbind("inproc://zeromq.zap.01")
    if not is_enforced:
        inlet.set(zap_handler._ZAP_ENFORCE_DOMAIN, 0)
    # The stranger is left without an answer until this many milliseconds are up.
    inlet.handshake_ivl = 500 if is_enforced else 0
    inlet.bind(rig.endpoint("ingest"))
    own = dict(zip(("curve_publickey", "curve_secretkey"), zmq.curve_keypair(), strict=True))
    stranger = rig.socket(zmq.PUSH, curve_serverkey=access.pair[0], **own)
    events = rig.monitor(stranger)
    stranger.connect(rig.endpoint("ingest"))
    assert next(events) == (zmq.EVENT_DISCONNECTED if is_enforced else zmq.EVENT_HANDSHAKE_SUCCEEDED)


def test_readers_only_read_senders_only_send_and_a_reload_changes_who_may(rig):
    public = {name: str(create_keys(rig.folder / name)[0]) for name in ("daemon", "operator", "sensor", "screen")}
    keys = {name: {"key": f"{path}_secret", "server_key": public["daemon"]} for name, path in public.items()}
    security = {"key": keys["daemon"]["key"], "allowed": [public["operator"]], "ipc_mode": "660"}
    config = portable(models.random_walk())
    roles = {"senders": [public["sensor"]], "readers": [public["screen"]]}
    daemon = rig.start(config | {"security": security | roles}, options={"keys": keys["operator"].values()})
    assert stat.S_IMODE((rig.folder / "d-ingest").stat().st_mode) == 0o660
    clients = {"ingest": rtfilter.Sender, "publish": rtfilter.Subscriber, "control": Controller}

    def connect(name, table):
        return clients[table](daemon.endpoints[table], **keys[name])

    for name, table in [("sensor", "publish"), ("sensor", "control"), ("screen", "ingest"), ("screen", "control")]:
        denied = daemon.status()["events"]["denied"]
        with connect(name, table) as outsider:
            until(lambda denied=denied: daemon.status()["events"]["denied"] > denied)
            assert not outsider.wait_connected(0)

    sender = rig.stack.enter_context(connect("sensor", "ingest"))
    readers = []
    for name in ("screen", "operator"):
        readers.append(rig.stack.enter_context(connect(name, "publish")))
        until(lambda: daemon.status()["subscriptions"] == len(readers))
    sender.send(1, 1)
    assert [reader.receive(PATIENCE)["seq"] for reader in readers] == [0, 0]

    denied = daemon.status()["events"]["denied"]
    daemon.reload(config | {"security": security | {"senders": [public["sensor"], public["screen"]]}})
    until(lambda: daemon.status()["events"]["denied"] > denied)
    sender.send(2, 1)
    assert readers[1].receive(PATIENCE)["seq"] == 1
    with connect("screen", "ingest") as promoted:
        promoted.send(3, 1)
        assert readers[1].receive(PATIENCE)["seq"] == 2
    assert (readers[0].receive(0), daemon.status()["subscriptions"]) == (None, 2)

    denied = daemon.status()["events"]["denied"]
    rig.socket(zmq.PUSH, connect=daemon.endpoints["ingest"])
    until(lambda: daemon.status()["events"]["denied"] > denied, "the client without CURVE to be counted")
