"""``bathyfuse gravity``."""

from pathlib import Path
from typing import Annotated, Any

from bathyfuse.cli import options
from bathyfuse.cli.job import Job, JobCommand

JOB = JobCommand(
    "altimetry:marine_gravity",
    panels={
        "Other inputs": "dynamic_topography land geoid deflections deflection_unit "
        "deflections_are_slopes ship_gravity ship_noise_mgal"
    },
)


def command(
    job: Job, output: Annotated[Path, options.output("File to write: .nc, .tif or .xyz.")]
) -> Any:
    """Compute marine gravity from altimeter tracks, or from a geoid or deflection grid."""
    job.check(output, (".nc", ".tif", ".xyz"))
    return job.run(output)
