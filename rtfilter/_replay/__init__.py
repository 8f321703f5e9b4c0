"""Filters a log, and says how well that went."""

import contextlib
import dataclasses
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .._api.filter import Filter, Result
from .._config import Config
from .._errors import InputError
from .._logs import Chunk, read_log
from .._logs.chunk import join
from .._logs.start import Start
from .._logs.truth import rows_before_start
from .._logs.writer import table_output
from .._native.logs import format_rows
from .._output.files import STANDARD_STREAM, atomic_output, refuse_to_overwrite
from .estimates import Estimates, titles
from .scores import Scores
from .second_opinion import SecondOpinion
from .summary import summarise


def replay(
    config: Config,
    log: Path,
    output: Path | None = None,
    picture: Path | None = None,
    start: str | None = None,
    smooth: bool = False,
    tries_advice: bool = True,
) -> str:
    """Writes the estimates and the picture, where asked for, and returns the summary."""
    scores = Scores(config, Start(start))
    opinion = SecondOpinion(config, scores.start)
    for target in (output, picture):
        refuse_to_overwrite(target, log, config.path)
    if output and picture and output.absolute() == picture.absolute():
        raise InputError(f"{output}: the estimates and the picture need a name each")
    if picture:
        from .picture import Picture

        drawing = Picture(config, picture)
    estimator = Filter(config)
    with contextlib.ExitStack() as stack:
        write = stack.enter_context(_writer(output, titles(config))) if output else None
        image = stack.enter_context(atomic_output(picture, "wb")) if picture else None
        chunks = read_log(config, log, stack.enter_context(_progress(log, output)))
        for chunk, result in _smoothed(estimator, chunks) if smooth else _filtered(estimator, chunks):
            waiting = rows_before_start(config, chunk.z) if scores.waiting_rows == scores.rows else 0
            estimates = Estimates.of(chunk, result, config, waiting)
            scores.add(estimates)
            if tries_advice:
                opinion.add(chunk)
            if write:
                write(estimates)
            if image:
                drawing.add(estimates, scores.start.time)
        scores.check_not_empty()
        if image:
            drawing.save(image, scores, f"{log.name}: {estimator._assembly.setup.kind}{', smoothed' * smooth}")
    return summarise(estimator, scores, opinion, smooth)


@contextlib.contextmanager
def _writer(path: Path, header: list[str]) -> Iterator[Callable[[Estimates], None]]:
    """Formatting takes as long as a small filter does, so a thread writes one chunk while the next is filtered."""
    with table_output(path, header) as write, ThreadPoolExecutor(1) as thread:
        pending = thread.submit(lambda: None)

        def write_now(estimates: Estimates) -> None:
            stamps = estimates.chunk.t if estimates.chunk.t_ns is None else estimates.chunk.t_ns
            write(format_rows(stamps, estimates.table(), estimates.status))

        def write_soon(estimates: Estimates) -> None:
            nonlocal pending
            pending.result()
            pending = thread.submit(write_now, estimates)

        yield write_soon
        pending.result()


def _filtered(estimator: Filter, chunks: Iterator[Chunk]) -> Iterator[tuple[Chunk, Result]]:
    for chunk in chunks:
        yield chunk, chunk.run(estimator)


def _smoothed(estimator: Filter, chunks: Iterator[Chunk]) -> Iterator[tuple[Chunk, Result]]:
    """The smoother's estimates, with the innovations and counts of the filter beneath it."""
    whole = join(list(chunks))
    smoothed = whole.smooth(Filter(estimator._config))
    yield whole, dataclasses.replace(smoothed, innovations=whole.run(estimator).innovations)


@contextlib.contextmanager
def _progress(log: Path, output: Path | None) -> Iterator[Callable[[int], None] | None]:
    if not sys.stderr.isatty() or (output == STANDARD_STREAM and sys.stdout.isatty()):
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Replaying", total=log.stat().st_size if log.is_file() else None)
        yield lambda done: bar.update(task, completed=done)
