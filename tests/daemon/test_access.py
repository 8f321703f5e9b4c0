import pytest
import zmq
import zmq.auth
from support import models
from support.daemons import PATIENCE, send, until
from support.files import cli

import rtfilter
from rtfilter._config.settings import Security
from rtfilter._daemon.access import check_bind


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
