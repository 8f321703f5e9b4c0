"""rtfilter run"""

from .options import Assignments, ConfigPath, open_config


def command(config: ConfigPath, assignments: Assignments = None) -> None:
    """Start the daemon: observations in, estimates out, until SIGINT or SIGTERM."""
    from .._daemon import serve

    serve(open_config(config, assignments))
