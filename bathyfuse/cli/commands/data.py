"""``bathyfuse data``."""

from typing import Annotated

import typer

from bathyfuse.cli.display import reporting_to_terminal

app = typer.Typer(help="List and fetch the public data sets.", no_args_is_help=True)


@app.command("list")
def list_sets() -> None:
    """Name each data set, and say which are in the local store."""
    from bathyfuse.datasets import manifests, store

    print(f"Store: {store()}")
    for name, manifest in manifests().items():
        present = all((store() / name / entry.name).exists() for entry in manifest.files)
        print(f"{name:<16} {'stored' if present else '-':<7} {manifest.description}")


@app.command("fetch", no_args_is_help=True)
def fetch_sets(
    names: Annotated[list[str], typer.Argument(help="Data sets, SET/FILE, or all.")],
) -> None:
    """Download data sets into the folder that BATHYFUSE_DATA names, or the user's cache."""
    from bathyfuse.datasets import fetch, manifests, select

    with reporting_to_terminal(quiet=False):
        for name in manifests() if names == ["all"] else names:
            print(fetch(name))
            manifest, files = select(name)
            terms = {
                (entry.credit or manifest.credit, entry.licence or manifest.licence): None
                for entry in files
            }
            for credit, licence in terms:
                print(f"  Credit: {credit}\n  Licence: {licence}")
