"""The tutorials work when their commands are typed as they stand, and say what happens."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
import rasterio

from bathyfuse.fusion.model import Source

TUTORIALS = Path(__file__).parents[1] / "docs" / "tutorials"


@pytest.fixture
def follow(cli, real_data, tmp_path, monkeypatch):
    """Type a tutorial in an empty folder. Gives each command's run, by its name."""

    def run(page):
        text, runs = (TUTORIALS / page).read_text("utf-8"), {}
        lines = "".join(re.findall(r"^```console\n(.*?)^```", text, re.M | re.S)).splitlines()
        commands = [shlex.split(line)[1:] for line in lines if line.startswith("bathyfuse ")]
        # The store stands in for the download.
        for name in (name for words in commands if words[0] == "data" for name in words[2:]):
            folder = name.partition("/")[0]
            shutil.copytree(real_data(folder), tmp_path / "data" / folder, dirs_exist_ok=True)
        monkeypatch.chdir(tmp_path)
        monkeypatch.setenv("BATHYFUSE_DATA", "data")
        for name, recipe in re.findall(r"`(\w+\.toml)`:\n\n```toml\n(.*?)^```", text, re.M | re.S):
            Path(name).write_text(recipe, "utf-8")
        for words in commands:
            matched = [sorted(Path().glob(word)) if "*" in word else [word] for word in words]
            runs[words[0]] = cli(*(word for matches in matched for word in matches))
            assert runs[words[0]].exit_code == 0, runs[words[0]].stderr
        return runs

    return run


def test_map_your_own_reef(follow):
    runs = follow("reef.md")
    for line in ("Withheld RMSE", "Image has skill", "Too deep", "Extrapolated", "contradict"):
        assert line in runs["optical"].stdout
    with rasterio.open("output/model.tif") as model:
        assert model.descriptions == ("elevation", "uncertainty", "source", "extrapolated")
    assert (Source.SHALLOW_GRID, Source.LAND, Source.DEEPER_THAN_SEEN) == (3, 6, 8)
    check = json.loads(Path("output/summary.json").read_text("utf-8"))["validate"]
    model, soundings_alone = (row["rmse"] for row in check["tables"]["Accuracy"])
    assert model < soundings_alone
    assert check["inside_95"] > 85


def test_map_a_deep_region(follow):
    runs = follow("deep.md")
    for line in ("Suspect cruises", "withheld blocks", "withheld halves", "prior alone"):
        assert line in runs["depth"].stdout
    assert "Inside 1.96 σ" in runs["validate"].stdout
    assert Path("report.html").exists()
    assert Path("hawaii.nc").exists()
