"""rtfilter run"""

from ..._config.source import parse_assignment
from ..options import Assignments, ConfigPath, open_config


def command(config: ConfigPath, assignments: Assignments = None) -> None:
    """Start the daemon: observations in, estimates out, until SIGINT or SIGTERM. SIGHUP reloads the config."""
    from ..._daemon import serve

    serve(open_config(config, assignments), dict(map(parse_assignment, assignments or [])))
