"""`rtfilter compare`."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from .._errors import InputError
from .._output.files import atomic_output, refuse_to_overwrite
from .options import Assignments, ConfigPath, open_config

_PATHS = 50
_STEPS = 1000


def command(
    config: ConfigPath,
    log: Annotated[
        Path | None, typer.Argument(metavar="[LOG]", help="Compare on this log instead of simulated paths.")
    ] = None,
    filters: Annotated[
        list[str] | None,
        typer.Option(
            "--filter",
            metavar="KIND",
            help='A filter to run, with any options: "sir particles=500". Repeatable.',
            show_default="every kind that applies, and other truncations and closures",
        ),
    ] = None,
    states: Annotated[
        list[str] | None,
        typer.Option("--state", metavar="NAME", help="Score only this state. Repeatable.", show_default="all"),
    ] = None,
    paths: Annotated[
        int | None, typer.Option(min=1, max=10**6, help="Paths to simulate.", show_default=str(_PATHS))
    ] = None,
    steps: Annotated[
        int | None, typer.Option(min=1, max=10**7, help="Steps in each path.", show_default=str(_STEPS))
    ] = None,
    dt: Annotated[float | None, typer.Option(help="The length of a step.", show_default="the shortest period")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Seed of the paths.", show_default="0")] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Cores to use.", show_default="all")] = None,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Also write the figures to a .csv or .json.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw error against time a step in a .png, .svg or .pdf.")
    ] = None,
    assignments: Assignments = None,
) -> None:
    """Run the filters that apply on the same data, and recommend the most accurate one that fits the deadline."""
    from .._compare import Study, executors, report
    from .._compare.trials import Paths
    from .._logs import read_whole_log
    from .._output.terminal import progress

    writers = {".csv": report.write_csv, ".json": report.write_json}
    if output and output.suffix.lower() not in writers:
        raise InputError(f"-o {output}: the name must end in .csv or .json")
    if log and (paths, steps, dt, seed) != (None,) * 4:
        raise InputError("--paths, --steps, --dt and --seed are for simulated paths. Leave them out, or the log")
    if dt is not None and not 1e-12 <= dt <= 1e7:
        raise InputError(f"--dt {dt:g}: a step must lie between 1e-12 and 1e7")
    if dask and workers:
        raise InputError("--workers counts this machine's cores. Leave it out with --dask")
    refuse_to_overwrite(output, config, log)
    refuse_to_overwrite(plot, config, log)
    if plot:
        from .._compare import picture

        picture.format_of(plot)
    opened = open_config(config, assignments)
    with contextlib.ExitStack() as outputs:
        file = outputs.enter_context(atomic_output(output)) if output else None
        drawing = outputs.enter_context(atomic_output(plot, "wb")) if plot else None
        source = read_whole_log(opened, log) if log else Paths(range(paths or _PATHS), steps or _STEPS, seed or 0, dt)
        study = Study(opened, source, filters or (), states or (), with_variants=True)
        where = executors.dask_executor(dask) if dask else executors.local_executor(workers)
        with where as executor, progress("Filtering", study.tasks) as advance:
            comparison = study.run(executor, advance)
        if output and file:
            writers[output.suffix.lower()](comparison, file)
        if plot and drawing:
            picture.save(comparison, drawing, picture.format_of(plot))
    print(*report.as_text(comparison, is_log=log is not None), sep="\n")
    if not log and study.sample.u is not None and not study.sample.u.any():
        print("Every input was 0 on these paths. Compare on a log to see the filters under real inputs.")
