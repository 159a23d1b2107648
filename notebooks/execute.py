"""Run the notebooks on the real data, and store them with their outputs.

``python -m notebooks.execute [NOTEBOOK ...]``. The same code and data give the same files.
"""

import base64
import io
import os
import re
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat
from nbclient.exceptions import CellExecutionError, DeadKernelError
from PIL import Image

from bathycore.errors import InputError
from bathycore.write.atomic import write_text
from bathyfuse.datasets import STORE_VARIABLE, fetch, store

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))
# Judgement: a larger notebook is slow to show on the web, and swells the history.
MOST_BYTES = 500_000
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}
# What a notebook prints when it falls back on a simulation.
_NO_DATA = "bathyfuse data fetch"
_OF_ONE_RUN = re.compile(r"(?<![\w:/.<])/(home|tmp|Users|var|root|work)/\S*|[A-Z]:\\\S*|at 0x\w+")


def data_names(notebook: nbformat.NotebookNode, essential: bool = False) -> list[str]:
    """What a notebook fetches, or only the `essential` part, for which it has no simulation."""
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    calls = re.findall(r'fetch\(\s*"([^"]+)"(,\s*download=False)?', code)
    return [name for name, optional in calls if not (essential and optional)]


def run(notebook: nbformat.NotebookNode) -> None:
    """Execute a notebook in an empty folder, and drop what differs from one run to the next."""
    environment = {**os.environ, STORE_VARIABLE: str(store())}
    # The kernel must choose its own backend, which puts the figures in the notebook.
    environment.pop("MPLBACKEND", None)
    with tempfile.TemporaryDirectory() as folder:
        client = nbclient.NotebookClient(notebook, record_timing=False, coalesce_streams=True)
        client.execute(cwd=folder, env=environment)
    notebook.metadata = nbformat.from_dict(METADATA)
    for number, cell in enumerate(notebook.cells):
        cell.id, cell.metadata = f"cell-{number}", {}


def _size(notebook: nbformat.NotebookNode) -> int:
    return len(nbformat.writes(notebook).encode()) + 1


def shrink(notebook: nbformat.NotebookNode) -> None:
    """Reduce the colours of the largest pictures, but only until the notebook is small enough."""
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", ())]
    pictures = [data for data in shown if "image/png" in data]
    for data in sorted(pictures, key=lambda data: -len(data["image/png"])):
        if _size(notebook) >= MOST_BYTES:
            data["image/png"] = _with_palette(data["image/png"])


def _with_palette(png: str) -> str:
    """A picture in 256 colours, which takes about a third of the space."""
    with Image.open(io.BytesIO(base64.b64decode(png))) as picture:
        white = Image.new("RGBA", picture.size, "white")
        opaque = Image.alpha_composite(white, picture.convert("RGBA")).convert("RGB")
    # This method keeps rare colours, such as those of a legend; k-means then smooths the maps.
    reduced = opaque.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1000)
    reduced.save(stream := io.BytesIO(), "png", optimize=True)
    return base64.b64encode(stream.getvalue()).decode()


def faults(notebook: nbformat.NotebookNode) -> list[str]:
    """Why a notebook is not fit to be stored."""
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    outputs = [output for cell in cells for output in cell.outputs]
    found = []
    if [cell.execution_count for cell in cells] != list(range(1, len(cells) + 1)):
        found.append("its cells were not all run, in order")
    if not any("image/png" in output.get("data", {}) for output in outputs):
        found.append("it shows no figure")
    if (size := _size(notebook)) >= MOST_BYTES:
        found.append(f"it takes {size:,} bytes")
    for output in outputs:
        shown = [text for kind, text in output.get("data", {}).items() if kind.startswith("text/")]
        text = "\n".join([output.get("text", ""), *shown])
        if output.output_type == "error" or output.get("name") == "stderr":
            found.append(f"it shows an error or a stray warning: {output.get('evalue', text)}")
        elif match := _OF_ONE_RUN.search(text) or re.search(re.escape(str(store())), text):
            found.append(f"it shows a path or an address of one machine: {match[0]}")
        elif output.output_type == "stream" and _NO_DATA in text:
            found.append("it was run without the real data")
    return found


def main(paths: list[Path]) -> int:
    """Store each notebook that runs without a fault, and leave the others as they were."""
    status = 0
    for path in paths:
        notebook = nbformat.read(path, as_version=4)
        try:
            for name in data_names(notebook):
                fetch(name)
            run(notebook)
        except (InputError, CellExecutionError, DeadKernelError) as error:
            found = [f"it could not run: {error}"]
        else:
            shrink(notebook)
            found = faults(notebook)
        if found:
            print(f"{path.name}: not stored, because {'; '.join(found)}", file=sys.stderr)
            status = 1
        else:
            write_text(nbformat.writes(notebook) + "\n", path)
            print(f"{path.name}: {path.stat().st_size // 1000} kB")
    return status


if __name__ == "__main__":
    sys.exit(main([Path(name) for name in sys.argv[1:]] or NOTEBOOKS))
