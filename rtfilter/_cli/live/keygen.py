"""rtfilter keygen"""

from pathlib import Path
from typing import Annotated

import typer

from ..._transport.keys import create_keys


def command(name: Annotated[Path, typer.Argument(help="Writes NAME.key and NAME.key_secret.")]) -> None:
    """Make a CURVE key pair for a daemon or a client."""
    public, secret = create_keys(name)
    print(f"{public} is the public key: give it to the other side.\n{secret} is secret: keep it on this host.")
