"""Who may connect: loopback and ipc by default, CURVE with lists of keys beyond them."""

import re

from .._config.settings import Security
from .._errors import ConfigError
from .._transport.endpoints import is_local
from .._transport.keys import key_pair, public_key

_ROLES = {"allowed": ("ingest", "publish", "control"), "senders": ("ingest",), "readers": ("publish",)}


def check_security(settings: Security) -> None:
    listed = [role for role in _ROLES if getattr(settings, role)]
    if listed and settings.key is None:
        raise ConfigError(f"security.{listed[0]}: needs security.key, the daemon's own. `rtfilter keygen` makes one")
    if settings.key is not None and not listed:
        raise ConfigError("security.allowed: list the public key of at least one client")
    ipc_mode(settings)


def check_bind(settings: Security, endpoint: str, place: str) -> None:
    if not (is_local(endpoint) or settings.key is not None or settings.allow_plaintext):
        raise ConfigError(
            f"{place}: other hosts could reach {endpoint}. Set security.key and security.allowed, "
            "or security.allow_plaintext = true on a network that you trust"
        )


def ipc_mode(settings: Security) -> int | None:
    mode = settings.ipc_mode
    if isinstance(mode, str) and re.fullmatch(r"(0o?)?[0-7]{3}", mode):
        return int(mode[-3:], 8)
    # The owner's own permissions tell 0o660 from 660, which is what `--set` makes of "660".
    if isinstance(mode, int) and re.fullmatch(r"[67][0-7]{2}", str(mode)):
        return int(str(mode), 8)
    if mode is None or (isinstance(mode, int) and 0o600 <= mode <= 0o777):
        return mode
    raise ConfigError(f'security.ipc_mode: expected permissions as chmod takes them, such as "660", got {mode!r:.60}')


class Access:
    """The keys themselves, read from their files."""

    def __init__(self, settings: Security) -> None:
        self.pair = None if settings.key is None else key_pair(settings.key, "security.key")
        self._grants = {
            (table, public_key(source, f"security.{role}"))
            for role, tables in _ROLES.items()
            for source in getattr(settings, role)
            for table in tables
        }

    def admits(self, table: str, key: bytes) -> bool:
        return self.pair is None or (table, key) in self._grants
