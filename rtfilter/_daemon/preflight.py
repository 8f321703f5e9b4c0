"""All that the daemon refuses to start with. `run`, `reload` and `check` share it. It keeps and changes nothing."""

import importlib.util
import ipaddress
import socket
from pathlib import Path

from .._api.assembly import Assembly
from .._config import Config, blaming, limits
from .._errors import ConfigError, missing_extra, suggestion
from .._filters.setup import too_much_memory
from .._filters.spec import daemon_spec_of
from .._native.wire import ESTIMATE_KEYS, Encoder
from .._transport.ipc import check_is_socket, ipc_path
from . import realtime
from .access import Access, check_bind, check_security
from .admission import Costs, admit
from .paths import check_folder, file_at
from .reporting.metrics import metrics_address
from .sockets import ingest_topics, placements

_LARGEST_BATCH_BYTES = 2**27


def preflight(config: Config, assembly: Assembly, host: bool = True, *, will_bind: bool = False) -> Costs | None:
    """Raises ConfigError. The assembly needs only one stream. Returns the costs of a step, if it timed them.

    Whether a port or a path is free is left out, since this very config may be running. A caller that `will_bind`
    learns from that whether the host has the addresses.
    """
    with blaming(config.path):
        bound = _check_endpoints(config)
        _check_estimates(config, assembly)
        if (size := config.streams.count * assembly.streams.record_size) > limits.MEMORY_BYTES:
            raise ConfigError(f"streams.count: {too_much_memory(size)}")
        if not host:
            return None
        Access(config.security)
        _check_paths(config, bound)
        for place, endpoint in bound.items():
            if endpoint.startswith("tcp://"):
                _check_address(endpoint.removeprefix("tcp://").rpartition(":")[0], place, will_bind)
        if config.metrics.bind is not None and not importlib.util.find_spec("prometheus_client"):
            raise missing_extra("metrics.bind", "metrics")
        realtime.check(config.realtime)
        return admit(config, assembly.streams.record_size)


def _check_endpoints(config: Config) -> dict[str, str]:
    """Returns those that the daemon binds, by their keys."""
    check_security(config.security)
    ingest_topics(config)
    bound = {}
    for table, (endpoint, binds) in placements(config).items():
        if binds:
            check_bind(config.security, endpoint, f"{table}.bind")
            bound[f"{table}.bind"] = endpoint
        elif endpoint.startswith("tcp://") and "*" in endpoint:
            raise ConfigError(f"{table}.connect: {endpoint} has a *, which only bind can take. Name the peer")
    if config.metrics.bind is not None:
        bound["metrics.bind"] = "tcp://{}:{}".format(*metrics_address(config)).replace("//localhost:", "//127.0.0.1:")
    _check_distinct({place: at for place, at in bound.items() if not at.endswith((":*", ":0", "//*"))})
    return bound


def _check_distinct(names: dict[str, str]) -> None:
    users: dict[str, str] = {}
    for place, name in names.items():
        if users.setdefault(name, place) != place:
            raise ConfigError(f"{place}: {name} is in use as {users[name]} too. Give each its own")


def _check_estimates(config: Config, assembly: Assembly) -> None:
    publish = config.publish
    if publish.moments and not assembly.higher_names:
        raise ConfigError(f"publish.moments: this {assembly.setup.kind} filter carries no moment above the second")
    needs = {
        "moments": (publish.moments, "publish.moments = true"),
        "modes": (config.modes, "[modes]"),
        **dict.fromkeys(("outputs", "output_stds"), (config.model.outputs, "model.outputs")),
    }
    for key in publish.keys or ():
        if key not in ESTIMATE_KEYS:
            raise ConfigError(f"publish.keys: an estimate has no key {key!r:.60}. {suggestion(key, ESTIMATE_KEYS)}")
        if key in needs and not needs[key][0]:
            raise ConfigError(f"publish.keys: an estimate has {key!r} only with {needs[key][1]}")
    spec = daemon_spec_of(config, assembly.higher_names)
    longest = Encoder(assembly.streams.stepper, spec.higher_names, spec.keys, 1).longest
    if (publish.batch or 1) > (most := _LARGEST_BATCH_BYTES // longest):
        raise ConfigError(f"publish.batch: at most {most:,} of these estimates fit a frame. Lower it")


def _check_paths(config: Config, bound: dict[str, str]) -> None:
    files: dict[str, Path] = {"the config": config.path.resolve()} if config.path else {}
    for place, endpoint in bound.items():
        if path := ipc_path(endpoint):
            check_folder(path, place)
            check_is_socket(path, place)
            files[place] = path.resolve()
    for place, name in (("checkpoint.path", config.checkpoint.path), ("record.path", config.record.path)):
        if name is not None:
            files[place] = file_at(name, place)
    _check_distinct({place: str(path) for place, path in files.items()})
    if "record.path" in files:
        from .recording import check_parts

        check_parts(files["record.path"], config.record.keep)


def _check_address(host: str, place: str, will_bind: bool) -> None:
    try:
        address = ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        if place != "metrics.bind" and host not in ("*", *(name for _, name in socket.if_nameindex())):
            raise ConfigError(f"{place}: {host} is neither an address nor a network interface of this host") from None
        return
    if will_bind or address.is_unspecified or "%" in host:
        return
    try:
        with socket.socket(socket.AF_INET if address.version == 4 else socket.AF_INET6) as trial:
            trial.bind((str(address), 0))
    except OSError as error:
        raise ConfigError(f"{place}: this host cannot bind {host}: {error.strerror}") from None
