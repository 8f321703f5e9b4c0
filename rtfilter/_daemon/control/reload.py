"""Reads the config again, and has the loop take it between two messages."""

import contextlib
import time
from collections.abc import Iterator, Mapping

from ..._api.assembly import assemble
from ..._api.identity import differences, fingerprint
from ..._config import Config, blaming, read_config
from ..._errors import ConfigError, InputError
from ..._types import Table
from ..access import Access
from ..preflight import preflight
from ..recording import Recording
from ..reporting.log import Log
from ..service import Service
from ..systemd import Notifier
from ..zap_handler import ZapHandler

# The keys of the daemon's own tables that may change while it runs.
_LIVE = {
    "ingest": (),
    "publish": ("topic", "keys", "moments"),
    "control": (),
    "checkpoint": ("every",),
    "record": (),
    "streams": ("when_full", "expire"),
    "realtime": (),
    "security": ("allowed", "senders", "readers"),
    "metrics": (),
}


class Reloader:
    def __init__(
        self,
        overrides: Mapping[str, object],
        service: Service,
        zap_handler: ZapHandler,
        recording: Recording | None,
        notifier: Notifier,
        log: Log,
    ) -> None:
        self._overrides, self._service, self._zap_handler = overrides, service, zap_handler
        self._recording, self._notifier, self._log = recording, notifier, log
        self._done = self._failed = 0
        self._error: str | None = None

    def status(self) -> Table:
        return {"done": self._done, "failed": self._failed, "error": self._error}

    def reload(self) -> Table:
        self._notifier.tell(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")
        try:
            changed = self._apply()
        except (InputError, MemoryError, OSError) as error:
            self._failed, self._error = self._failed + 1, f"not reloaded, and running as before: {error}"
            self._log.say(self._error)
            raise InputError(self._error) from None
        else:
            self._done, self._error = self._done + 1, None
            self._log.say(f"reloaded: {', '.join(changed[:20]) or 'the config is the same'}")
            return {"reload": self._done, "changed": changed}
        finally:
            self._notifier.tell(f"READY=1\nSTATUS={(self._error or '').partition(chr(10))[0]}")

    def _apply(self) -> list[str]:
        old = self._service.tuning.config
        if old.path is None or not old.path.is_file():
            raise ConfigError(f"{old.path or 'the config'} is not a file that can be read again")
        config = read_config(old.path, self._overrides)
        with blaming(config.path):
            _check_is_live(old, config)
            access = Access(config.security)
            if access.pair != self._zap_handler.access.pair:
                raise ConfigError("security.key: a new key of the daemon's own needs a restart")
            assembly = assemble(config)
            preflight(config, assembly, will_bind=True)
            try:
                tuning = self._service.prepare(assembly)
            except ValueError:
                raise ConfigError("the filter's state would have another size, which needs a restart") from None
        if self._recording:
            self._recording.expect(assembly, fingerprints(config, self._overrides))
        self._service.retune(tuning)
        self._zap_handler.change_keys(access)
        return list(_changed_keys(old.tables, config.tables))


def fingerprints(config: Config, overrides: Mapping[str, object]) -> list[str]:
    """With and without the command line's settings: whoever replays with the daemon's file means the daemon."""
    found = [fingerprint(config)]
    if overrides and config.path and config.path.is_file():
        with contextlib.suppress(InputError):
            found.append(fingerprint(read_config(config.path)))
    return found


def _check_is_live(old: Config, new: Config) -> None:
    if different := differences(old, new):
        raise ConfigError(
            f"[{different[0]}] differs in more than parameters, noise, gates and timeouts. That needs a restart, which "
            "begins from the prior"
        )
    fixed = [
        f"{table}.{key}"
        for table, live in _LIVE.items()
        for key in getattr(old, table).__struct_fields__
        if key not in live and getattr(getattr(old, table), key) != getattr(getattr(new, table), key)
    ]
    if old.timing.max_lag and new.timing.max_lag and old.timing.history != new.timing.history:
        fixed.append("timing.history")
    if fixed:
        raise ConfigError(f"{', '.join(fixed)}: a change needs a restart")
    for key in ("max_lag", "deadline"):
        if bool(getattr(old.timing, key)) != bool(getattr(new.timing, key)):
            raise ConfigError(f"timing.{key}: it can be changed, but turning it on or off needs a restart")


def _changed_keys(old: Table, new: Table, prefix: str = "") -> Iterator[str]:
    for key in {**old, **new}:
        before, after = old.get(key, {}), new.get(key, {})
        if isinstance(before, dict) and isinstance(after, dict):
            yield from _changed_keys(before, after, f"{prefix}{key}.")
        elif before != after:
            yield f"{prefix}{key}"
