"""Build a recipe: check it, run what is not cached, and publish the outputs."""

from pathlib import Path

from bathycore.arrays import PathLike
from bathyfuse.recipe.finished import Build as Build
from bathyfuse.recipe.finished import unchanged_build


def build(recipe: PathLike, output: PathLike | None = None, *, strict: bool = False) -> Build:
    """Run the stages of a recipe, and write their products and one report.

    The recipe and its files are checked before any work. Finished stages are cached, so a build
    that was stopped resumes, and an edit reruns only what depends on it. Earlier outputs stay as
    they are until every stage has succeeded.

    Parameters
    ----------
    recipe
        A TOML recipe; ``bathyfuse demo`` writes one.
    output
        The folder to write, in place of the recipe's own.
    strict
        In every stage, refuse an input that cannot be used, in place of leaving it out with a
        warning.

    Examples
    --------
    >>> from pathlib import Path
    >>> from bathyfuse import build
    >>> rows = [f"{120 + i % 5 / 60},{20 + i // 5 / 60},{100 + i}" for i in range(25)]
    >>> _ = Path("ship.csv").write_text("\\n".join(["lon,lat,depth", *rows]))
    >>> _ = Path("recipe.toml").write_text('[grid]\\nsoundings = "ship.csv"\\nspacing = "1m"')
    >>> build("recipe.toml").products["grid"].name
    'grid.nc'
    """
    path, folder = Path(recipe), Path(output) if output else None
    if (finished := unchanged_build(path, folder, strict)) is not None:
        return finished
    from bathyfuse.recipe.stages import build_stages

    return build_stages(path, folder, strict)
