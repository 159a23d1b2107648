"""The notebooks are stored with their results, and still run."""

import base64
import io

import nbformat
import numpy as np
import pytest
from nbformat import v4
from PIL import Image

from notebooks import execute

each_notebook = pytest.mark.parametrize("path", execute.NOTEBOOKS, ids=lambda path: path.stem)


@each_notebook
def test_a_notebook_is_stored_executed_small_and_clean(path):
    assert path.stat().st_size < 500_000
    assert execute.faults(nbformat.read(path, as_version=4)) == []


@each_notebook
def test_a_notebook_runs_and_draws_its_figures(path, real_data):
    notebook = nbformat.read(path, as_version=4)
    for name in execute.data_names(notebook, essential=True):
        real_data(name)
    execute.run(notebook)
    assert len(pictures(notebook)) >= 3


def pictures(notebook):
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", ())]
    return [data["image/png"] for data in shown if "image/png" in data]


def notebook_showing(*outputs, pixels=4):
    noise = np.random.default_rng(0).integers(0, 256, (pixels, pixels, 3), np.uint8)
    Image.fromarray(noise).save(png := io.BytesIO(), "png")
    figure = v4.new_output("display_data", {"image/png": base64.b64encode(png.getvalue()).decode()})
    return v4.new_notebook(cells=[v4.new_code_cell(execution_count=1, outputs=[figure, *outputs])])


@pytest.mark.parametrize(
    ("output", "fault"),
    [
        (v4.new_output("error", ename="KeyError", evalue="depth", traceback=[]), "an error"),
        (v4.new_output("stream", name="stderr", text="FutureWarning"), "a stray warning"),
        (v4.new_output("display_data", {"text/html": "<td>/home/ana/a.tif</td>"}), "a path"),
        (v4.new_output("stream", text="<Legend at 0x7f00>"), "an address"),
        (v4.new_output("stream", text="run `bathyfuse data fetch seribu`"), "without the real"),
    ],
)
def test_an_output_that_must_not_be_stored_is_found(output, fault):
    (found,) = execute.faults(notebook_showing(output))
    assert fault in found


def test_only_a_large_notebook_loses_colours():
    small, large = notebook_showing(), notebook_showing(pixels=400)
    assert "bytes" in execute.faults(large)[0]
    for notebook in (small, large):
        execute.shrink(notebook)
    assert pictures(small) == pictures(notebook_showing())
    assert execute.faults(large) == []
