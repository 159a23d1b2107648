"""Recipes over many files: what is read, how often, what is recorded, and what is left out."""

import hashlib
import json
import os
from collections import Counter
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from altimetry import island_sea, simulate_echoes
from bathycore.errors import InputError
from bathycore.geodesy.region import Region
from bathycore.jobs import hashes
from bathycore.jobs.provenance import describe_inputs
from bathyfuse import build
from bathyfuse.cli.wildcards import expanded
from bathyfuse.recipe import files, run, stages
from bathyfuse.recipe.keys import stage_keys
from bathyfuse.recipe.parse import read_recipe
from bathyfuse.recipe.regions import inherit_regions
from bathyfuse.report.section import Section


@pytest.fixture
def quick(monkeypatch):
    """Builds that draw no figures, and trust the times of files that were just written."""

    def section(title, result, inputs):
        tables = result.to_dict()["tables"]
        return Section(title, result.summary, tables, inputs=inputs, warnings=result.warnings)

    monkeypatch.setattr(run, "result_section", section)
    monkeypatch.setattr(hashes, "_FINE_TICK_NS", 0)


@pytest.fixture
def hashed(monkeypatch):
    """How often each file is read for its hash."""
    counts, read = Counter(), hashes._read_sha256

    def counted(path):
        counts[Path(path).name] += 1
        return read(path)

    monkeypatch.setattr(hashes, "_read_sha256", counted)
    return counts


def cruises(folder, count):
    folder.mkdir(parents=True, exist_ok=True)
    for n in range(count):
        (folder / f"{n:04}.csv").write_text(f"lon,lat,depth\n120,{n / 100},10\n121,{n / 100},20\n")
    return sorted(folder.glob("*.csv"))


def recipe(folder, text='[soundings]\nsoundings = "ships/**/*.csv"\n'):
    (folder / "r.toml").write_text(text)
    return folder / "r.toml"


def ran(result):
    table = result.tables["Stages"]
    return list(table["stage"][~table["cached"]])


def test_a_file_is_hashed_once_and_again_only_if_it_changes(tmp_path, quick, hashed):
    paths = cruises(tmp_path / "ships", 3)
    text = (
        '[soundings]\nsoundings = "ships/*.csv"\n[grid]\nsoundings = "@soundings"\nspacing = "1m"'
    )
    build(recipe(tmp_path, text))
    assert hashed == {path.name: 1 for path in paths} | {"soundings.csv": 1}
    hashed.clear()
    assert ran(build(recipe(tmp_path, text.replace("1m", "30s")))) == ["grid"]
    assert hashed.keys() == {"soundings.csv"}
    # The same size and the same time of writing, as some copying programs leave it.
    before = paths[1].stat()
    paths[1].write_text(paths[1].read_text().replace("20\n", "30\n"))
    os.utime(paths[1], ns=(before.st_atime_ns, before.st_mtime_ns))
    assert ran(build(tmp_path / "r.toml")) == ["soundings", "grid"]
    assert [hashed[path.name] for path in paths] == [0, 1, 0]
    paths[2].touch()
    assert not ran(build(tmp_path / "r.toml"))


def test_the_hash_of_a_file_that_is_still_changing_is_not_kept(tmp_path, monkeypatch):
    (path,) = cruises(tmp_path, 1)
    for age_ns, kept in ((1000, 0), (10**10, 1)):
        monkeypatch.setattr(
            hashes.time, "time_ns", lambda age=age_ns: path.stat().st_ctime_ns + age
        )
        with hashes.remembered_hashes() as index:
            hashes.file_sha256(path)
        assert len(json.loads(index.text())) == kept


CHANGES = {
    "a new file": lambda folder: cruises(folder / "ships/empty", 1),
    "a lost file": lambda folder: (folder / "ships/0001.csv").unlink(),
    "a side file": lambda folder: (folder / "ships/0001.txt").write_text("notes"),
    "the recipe": lambda folder: recipe(folder, (folder / "r.toml").read_text() + "most = 3"),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_a_rebuild_does_nothing_until_something_changes(tmp_path, quick, monkeypatch, change):
    cruises(tmp_path / "ships", 3)
    (tmp_path / "ships/empty").mkdir()
    (tmp_path / "ships/bad.csv").touch()
    first = build(recipe(tmp_path))
    with monkeypatch.context() as patch:
        patch.delattr(stages, "build_stages")
        again = build(tmp_path / "r.toml")
    assert not ran(again) and again.warnings
    for name in ("summary", "warnings", "stages", "products", "report"):
        assert getattr(again, name) == getattr(first, name)
    change(tmp_path)
    assert ran(build(tmp_path / "r.toml")) == ["soundings"]


def test_a_rebuild_restores_outputs_and_survives_damaged_records(tmp_path, quick):
    cruises(tmp_path / "ships", 2)
    product = build(recipe(tmp_path)).products["soundings"]
    text = product.read_text()
    product.write_text("edited")
    assert not ran(build(tmp_path / "r.toml")) and product.read_text() == text
    for damage in ("{", "[1]", "null"):
        for record in (tmp_path / "output/.cache").glob("*.json"):
            record.write_text(damage)
        assert not ran(build(tmp_path / "r.toml"))


@pytest.mark.parametrize("name", ["pass_{}.nc", "pass.{}"])
def test_start_up_is_linear_in_the_files_of_a_folder(tmp_path, monkeypatch, hashed, name):
    for number in range(300):
        (tmp_path / name.format(number)).write_text("echoes")
    plan = read_recipe(recipe(tmp_path, '[retrack]\nfiles = "pass*"'))
    listed, found, names, starting = [], [], files._file_names, files._starting
    monkeypatch.setattr(files, "_file_names", lambda folder: listed.append(folder) or names(folder))
    monkeypatch.setattr(files, "_starting", lambda *a: found.extend(starting(*a)) or starting(*a))
    stage_keys(plan)
    assert (len(listed), len(found), hashed.total()) == (1, 300, 300)


def test_many_files_have_one_record_that_sha256sum_can_check(tmp_path):
    paths = cruises(tmp_path, 120)
    listing = "".join(f"{hashlib.sha256(p.read_bytes()).hexdigest()}  {p.name}\n" for p in paths)
    many, one = describe_inputs([paths[::-1], paths[0]])
    assert many["name"] == "120 files, 0000.csv to 0119.csv" and one["name"] == "0000.csv"
    assert many["sha256"] == hashlib.sha256(listing.encode()).hexdigest()
    assert len(describe_inputs([paths[:100]])) == 100


def test_a_large_archive_is_not_read_and_says_so(tmp_path, monkeypatch, hashed):
    paths = cruises(tmp_path / "ships", 120)
    monkeypatch.setattr(hashes, "MOST_HASHED_BYTES", 1000)
    (record,) = describe_inputs([paths])
    assert "sha256" not in record and "names_and_sizes_sha256" in record
    plan = read_recipe(recipe(tmp_path))
    before = stage_keys(plan)
    assert stage_keys(plan) == before
    os.utime(paths[7], (1e9, 1e9))
    assert stage_keys(plan) != before and not hashed


@pytest.mark.parametrize("named", ['"ships/*.csv"', '["ships/0.csv", "ships/00*.csv"]'])
def test_a_bad_file_among_many_is_left_out_unless_strict(tmp_path, quick, named):
    cruises(tmp_path / "ships", 3)
    (tmp_path / "ships/0.csv").touch()
    text = f"[soundings]\nsoundings = {named}\n"
    result = build(recipe(tmp_path, text))
    assert result.stages["soundings"]["soundings"] == 6 and "0.csv" in result.warnings[0]
    for lines, strict in (
        (text, True),
        ("strict = true\n" + text, False),
        (text + "strict = true", False),
    ):
        with pytest.raises(InputError, match=r"\[soundings\].*0.csv: the file is empty"):
            build(recipe(tmp_path, lines), strict=strict)
    assert build(recipe(tmp_path, f"strict = true\n{text}strict = false")).warnings


@pytest.mark.parametrize("count", [1, 3])
def test_an_archive_with_no_sound_file_is_refused_before_any_work(tmp_path, count):
    for number in range(count):
        (tmp_path / f"{number}.nc").write_text("<html>Please log in</html>")
    with pytest.raises(InputError, match=r"\[retrack\].*0.nc: is a web page"):
        build(recipe(tmp_path, '[retrack]\nfiles = "*.nc"'))
    assert not (tmp_path / "output").exists()


@pytest.mark.parametrize(
    ("patterns", "expected"),
    [
        (["*.nc"], ["A.NC", "b.nc", "c.Nc"]),
        (["*.nc", "*.NC"], ["A.NC", "b.nc", "c.Nc"]),
        (["*.gfc.gz"], ["e.GFC.gz"]),
        (["[bc]*.nc"], ["b.nc", "c.Nc"]),
        (["day [1]/*.nc"], ["f.NC"]),
    ],
)
def test_recipes_and_commands_match_the_same_files(tmp_path, patterns, expected):
    (tmp_path / "day [1]").mkdir()
    for name in ("A.NC", "b.nc", "c.Nc", "d.nc4", "e.GFC.gz", "day [1]/f.NC"):
        (tmp_path / name).write_text("echoes")
    plan = read_recipe(recipe(tmp_path, f"[retrack]\nfiles = {json.dumps(patterns)}"))
    assert [source.path.name for source in plan.stages["retrack"].sources] == expected
    assert [path.name for path in expanded([tmp_path / p for p in patterns])] == expected


def gravity(region, more='reference = "none"', name="gravity"):
    return f'[[gravity]]\nname = "{name}"\ntracks = "@retrack"\nregion = "{region}"\n{more}\n'


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", None),
        (gravity("10/11/0/1"), "7/14/-3/4"),
        ('region = "1/2/3/4"\n' + gravity("10/11/0/1"), "1/2/3/4"),
        (gravity("10/11/0/1", 'reference = "none"\ncap_degrees = 0.5'), "9.5/11.5/-0.5/1.5"),
        (gravity("10/11/0/1", 'reference = "m.gfc"\nmax_degree = 2160'), "8/13/-2/3"),
        (gravity("10/11/0/1", 'reference = "m.gfc"\nmax_degree = 288'), "7.5/13.5/-2.5/3.5"),
        (gravity("-175/-174/-1/0", name="east") + gravity("170/171/0/1"), "167/189/-4/4"),
    ],
)
def test_retracking_inherits_the_area_that_gravity_uses(tmp_path, text, expected):
    (tmp_path / "a.nc").write_text("echoes")
    (tmp_path / "m.gfc").write_text("product_type gravity_field\nmax_degree 360\nend_of_head\n")
    plan = read_recipe(recipe(tmp_path, f'[retrack]\nfiles = "a.nc"\n{text}'))
    inherit_regions(plan)
    found = plan.stages["retrack"].settings.get("region")
    if expected is None:
        assert found is None
    else:
        edges = (astuple(Region.parse(region)) for region in (found, expected))
        np.testing.assert_allclose(*edges, atol=0.001)


def test_heights_lie_only_in_the_output_and_are_made_again_if_lost(tmp_path, quick):
    echoes = simulate_echoes(island_sea("115/115.1/15/15.1", islands=0), "jason-1")
    del echoes.attrs["simulated"]
    echoes.to_netcdf(tmp_path / "a.nc")
    text = 'simulated = true\n[retrack]\nfiles = "a.nc"\n'
    product = build(recipe(tmp_path, text)).products["retrack"]
    assert xr.load_dataset(product).simulated == "yes"
    assert not ran(build(recipe(tmp_path, 'title = "Renamed"\n' + text)))
    assert list((tmp_path / "output").rglob("*.nc")) == [product]
    for spoil in (product.unlink, lambda: product.write_text("edited")):
        spoil()
        assert ran(build(tmp_path / "r.toml")) == ["retrack"]
        assert xr.load_dataset(product).sizes["record"] == echoes.sizes["record"]
