"""Builds the Kalman filter: on a linear model the extended filter's kernel approximates nothing."""

from .._native.core import Kernel
from . import ekf
from .setup import Setup

Options = ekf.Options


def build(setup: Setup, options: ekf.Options) -> Kernel:
    motion, noise = ("transition", "noise") if setup.system.period else ("drift", "diffusion")
    if not setup.system.linear_motion:
        raise setup.refusal(f"model.{motion} is not linear in the states", "ekf")
    if not setup.system.additive:
        raise setup.refusal(f"model.{noise} depends on the states", "ukf")
    for sensor, linear in zip(setup.config.sensors, setup.facts["linear_sensors"], strict=True):
        if not linear:
            raise setup.refusal(f"sensors.{sensor.name}.measures is not linear in the states", "ekf")
    return ekf.build(setup, options)
