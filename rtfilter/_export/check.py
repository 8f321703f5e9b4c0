"""Runs a log through an exported filter and through the package, and says how far apart they are."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._api.filter import Filter, Result
from .._config import Config
from .._logs import read_log
from .._logs.layout import mean_columns
from .._logs.truth import errors_against
from .._status import Status, describe
from .._types import Array
from . import Exported
from .host import HostFilter, rows_of

DOUBLE_LIMIT, SINGLE_LIMIT = 1e-3, 0.2
"""In standard deviations. In single precision the first tenth of the log is not judged."""


class Gaps(NamedTuple):
    """A row each: the largest differences in the package's standard deviations, and the states that have them."""

    t: Array
    mean: Array
    mean_at: NDArray[np.intp]
    std: Array
    std_at: NDArray[np.intp]
    status: NDArray[np.intc]
    exported_status: NDArray[np.intc]


def gaps_between(config: Config, t: Array, own: Result, exported: Result, is_single: bool) -> Gaps:
    stds, other_stds = (np.sqrt(np.abs(np.einsum("kii->ki", result.cov))) for result in (own, exported))
    moves, sizes = errors_against(config.model, exported.mean, own.mean), own.mean[:, mean_columns(config.model)]
    for first in config.model.rotations:
        sizes[:, first : first + 3] = 1
    # A state that is known exactly may still differ by rounding.
    rounding = (1e-5 if is_single else 1e-9) * np.abs(sizes).max(axis=0) + 1e-150
    scales = np.where(stds > 0, stds, rounding)
    mean, std = (np.nan_to_num(np.abs(gap) / scales, nan=np.inf) for gap in (moves, other_stds - stds))
    return Gaps(t, mean.max(1), mean.argmax(1), std.max(1), std.argmax(1), own.status, exported.status)


def check(exported: Exported, log: Path) -> tuple[str, bool]:
    """The report, and whether the exported filter can stand in for the package's."""
    config, origin = exported.config, None
    parts: list[Gaps] = []
    own, built = Filter(config), HostFilter(exported)
    for chunk in read_log(config, log):
        if not parts and chunk.t_ns is not None and config.prior.t is None:
            origin = int(chunk.t_ns[0])
        parts.append(
            gaps_between(config, chunk.t, chunk.run(own), built.run(rows_of(chunk, origin)), exported.is_single)
        )
    return report(config, Gaps(*map(np.concatenate, zip(*parts, strict=True))), exported.is_single)


def report(config: Config, gaps: Gaps, is_single: bool) -> tuple[str, bool]:
    count = len(gaps.t)
    first, limit = (count // 10, SINGLE_LIMIT) if is_single else (0, DOUBLE_LIMIT)
    lines = [f"The exported C beside replay, over {count} rows{', after the first tenth' * bool(first)}:"]
    for what, sizes, states in (("mean", gaps.mean, gaps.mean_at), ("std", gaps.std, gaps.std_at)):
        row = first + int(sizes[first:].argmax())
        place = f", in {config.model.states[states[row]]} at t = {gaps.t[row]:.15g}" * bool(sizes[row])
        lines.append(f"  largest difference of a {what}: {sizes[row]:.2g} standard deviations{place}")
    differing = first + np.flatnonzero((gaps.status != gaps.exported_status)[first:])
    lines.append(f"  rows with another status: {len(differing)}")
    if len(differing):
        row = differing[0]
        ours, theirs = describe(gaps.exported_status[row]), describe(gaps.status[row])
        lines[-1] += f", first at t = {gaps.t[row]:.15g}: {ours} in C, {theirs} in replay"
    is_close = max(gaps.mean[first:].max(), gaps.std[first:].max()) <= limit
    breaks_down = ((gaps.exported_status & ~gaps.status)[first:] & Status.DEGENERATE).any()
    if is_close and not breaks_down:
        return "\n".join([*lines, f"They agree to within {limit:g} standard deviations."]), True
    finding = (
        "the C flags steps as degenerate" if is_close else f"they differ by more than {limit:g} standard deviations"
    )
    if is_single:
        lines.append(
            f"Single precision cannot serve here: {finding}. It holds 7 digits, so take large offsets out of the "
            "readings, the states and t, or export without --float32."
        )
    else:
        lines.append(
            f"The export does not stand in for replay here: {finding}. If steps are long or stiff, set model.max_step "
            "or raise model.max_substeps. A filter that has lost track also magnifies rounding."
        )
    return "\n".join(lines), False
