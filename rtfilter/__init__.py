"""Real-time nonlinear state estimation. The names in `__all__` are the whole public API."""

from ._api.filter import Filter, Forecast, Result, load
from ._errors import ConfigError, InputError
from ._status import Status
from ._transport.clients import Sender, Subscriber
from ._version import __version__

__all__ = [
    "ConfigError",
    "Filter",
    "Forecast",
    "InputError",
    "Result",
    "Sender",
    "Status",
    "Subscriber",
    "__version__",
    "load",
]
