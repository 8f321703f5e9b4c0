"""CURVE keys, in ZeroMQ's certificate files or as Z85 text."""

import os
import re
from pathlib import Path
from typing import TypeAlias

import zmq

from .._errors import InputError

KeySource: TypeAlias = str | os.PathLike[str]

_Z85_KEY = re.compile(r"[0-9A-Za-z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")


def public_key(source: KeySource, place: str) -> bytes:
    if isinstance(source, str) and _Z85_KEY.fullmatch(source) and not source.endswith((".key", ".key_secret")):
        return source.encode()
    return _read(source, place)[0]


def key_pair(path: KeySource, place: str) -> tuple[bytes, bytes]:
    public, secret = _read(path, place)
    if secret is None:
        raise InputError(f"{place}: {path} holds no secret key. Name the .key_secret file")
    return public, secret


def _read(path: KeySource, place: str) -> tuple[bytes, bytes | None]:
    from zmq.auth.certs import load_certificate

    try:
        public, secret = load_certificate(path)
        if all(_Z85_KEY.fullmatch(key.decode()) for key in (public, secret or public)):
            return public, secret
    except OSError:
        raise InputError(f"{place}: cannot read the key file {path}. `rtfilter keygen` makes one") from None
    except (ValueError, IndexError):
        pass
    raise InputError(f"{place}: {path} is not a key file. `rtfilter keygen` makes one")


def create_keys(stem: Path) -> tuple[Path, Path]:
    """The public and the secret file. Neither replaces a file that exists."""
    from zmq.auth.certs import create_certificates

    paths = Path(f"{stem}.key"), Path(f"{stem}.key_secret")
    for path in paths:
        if os.path.lexists(path):
            raise InputError(f"{path} exists already. Choose another name, or remove it")
    mask = os.umask(0o077)
    try:
        create_certificates(stem.parent, stem.name)
    except (OSError, zmq.ZMQError) as error:
        raise InputError(f"cannot write {paths[0]}: {error.strerror}") from None
    finally:
        os.umask(mask)
    paths[0].chmod(0o666 & ~mask)
    return paths
