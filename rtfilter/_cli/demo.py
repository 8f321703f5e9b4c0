"""rtfilter demo"""

from typing import Annotated

import typer


def command(
    seconds: Annotated[float, typer.Option(min=0.1, max=3600, help="How long the sensor runs.")] = 10,
    seed: Annotated[int, typer.Option(min=0, help="Of the simulated path.")] = 1,
) -> None:
    """Run a simulated cubic sensor, the daemon and a subscriber, and show truth against estimate."""
    from .._demo import run_demo

    run_demo(seconds, seed)
