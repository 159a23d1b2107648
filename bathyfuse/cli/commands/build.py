"""``bathyfuse build``."""

from pathlib import Path
from typing import Annotated

import typer

from bathyfuse.cli import options
from bathyfuse.cli.display import show


def command(
    recipe: Annotated[Path, typer.Argument(help="A TOML recipe; `bathyfuse demo` writes one.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Folder to write, if not the recipe's.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Run the stages of a recipe and write its models and report."""
    from bathyfuse.recipe.build import build

    show(build(recipe, output), as_json)
