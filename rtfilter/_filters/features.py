"""Builds a config's kernel: the chosen kind, inside a wrapper for each feature that the model uses."""

from typing import Any

from .._native.core import Kernel
from . import builder_of
from .setup import Setup


def build_kernel(setup: Setup, options: Any) -> Kernel:
    """Set to the prior. Raises ConfigError if the kind cannot have one of the model's features."""
    kernel: Kernel = builder_of(setup.kind).build(setup, options)
    return kernel
