"""``bathyfuse grid``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bathyfuse.cli import options
from bathyfuse.cli.job import Job, JobCommand

JOB = JobCommand("bathycore:grid_soundings", reading=True)


def command(
    job: Job,
    soundings: Annotated[list[Path], typer.Argument(help="One or more files of soundings.")],
    output: options.GridOutput,
) -> Any:
    """Grid soundings by block medians and a spline in tension."""
    job.check(output)
    job.read("soundings")
    return job.run(output)
