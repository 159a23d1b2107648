"""``bathyfuse demo``."""

from pathlib import Path
from typing import Annotated

import typer

from bathyfuse.cli import options
from bathyfuse.cli.display import show


def command(
    output: Annotated[Path, typer.Option("--output", "-o", help="Folder to write.")] = Path("demo"),
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Simulate an atoll and a seamount, build their model, and score it against the truth."""
    from bathyfuse.demo.run import run_demo

    show(run_demo(output, seed), as_json)
