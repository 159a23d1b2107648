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
def fetch_sets(names: Annotated[list[str], typer.Argument(help="Data sets, or SET/FILE.")]) -> None:
    """Download data sets into the folder that BATHYFUSE_DATA names, or the user's cache."""
    from bathyfuse.datasets import fetch, manifests

    with reporting_to_terminal(quiet=False):
        for name in names:
            print(fetch(name))
            manifest = manifests()[name.partition("/")[0]]
            terms = {
                (entry.credit or manifest.credit, entry.licence or manifest.licence): None
                for entry in manifest.files
            }
            for credit, licence in terms:
                print(f"  Credit: {credit}\n  Licence: {licence}")
