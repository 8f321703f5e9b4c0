"""Who may connect: loopback and ipc by default, CURVE with a list of keys beyond them."""

import contextlib
from collections.abc import Iterator

import zmq

from .._config.settings import Security
from .._errors import ConfigError
from .._transport.endpoints import is_local
from .._transport.keys import key_pair, public_key


class Access:
    def __init__(self, settings: Security) -> None:
        if settings.allowed and settings.key is None:
            raise ConfigError("security.allowed: needs security.key, the daemon's own. `rtfilter keygen` makes one")
        if settings.key is not None and not settings.allowed:
            raise ConfigError("security.allowed: list the public key of at least one client")
        self._plaintext_anywhere = settings.allow_plaintext
        self._pair = None if settings.key is None else key_pair(settings.key, "security.key")
        self._allowed = {public_key(source, "security.allowed") for source in settings.allowed}
        self.denied = 0

    def check_bind(self, endpoint: str, place: str) -> None:
        if not (is_local(endpoint) or self._pair or self._plaintext_anywhere):
            raise ConfigError(
                f"{place}: other hosts could reach {endpoint}. Set security.key and security.allowed, "
                "or security.allow_plaintext = true on a network that you trust"
            )

    def protect(self, socket: zmq.Socket[bytes]) -> None:
        """The daemon is CURVE's server even where it connects, so the list of keys applies to every socket."""
        if self._pair:
            socket.curve_publickey, socket.curve_secretkey = self._pair
            socket.curve_server = True
            socket.zap_domain = b"rtfilter"

    @contextlib.contextmanager
    def enforced(self, context: zmq.Context[zmq.Socket[bytes]]) -> Iterator[None]:
        """Must outlive the sockets: without a handler libzmq lets every key in."""
        if not self._pair:
            yield
            return
        from zmq.auth.thread import ThreadAuthenticator

        authenticator = ThreadAuthenticator(context)
        authenticator.configure_curve_callback("rtfilter", self)
        authenticator.start()
        try:
            yield
        finally:
            authenticator.stop()

    def callback(self, domain: str, key: bytes) -> bool:
        """The name is pyzmq's."""
        self.denied += key not in self._allowed
        return key in self._allowed
