"""What archives ask of the readers: an area, a range of records, and damage. All simulated."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from altimetry.gravity.grid_inputs import grid_kind
from altimetry.products.echoes import open_echoes, outline_echoes
from altimetry.products.heights import heights_in_parts, read_heights
from altimetry.products.positions import Coverage
from altimetry.products.variables import Variables
from bathycore.errors import InputError
from bathycore.geodesy.region import Region
from tests.altimetry.test_products_layouts import PRODUCTS, write

# The simulated passes go north by 0.05° a second, from the equator.
AREA, ELSEWHERE = Region(-250, -240, 0.112, 0.262), Region(0, 10, 0, 10)
WITH_ECHOES = [name for name in PRODUCTS if name != "rads"]


def product_file(folder, name, change=None):
    if name != "plain":
        return write(folder / "pass.nc", PRODUCTS[name], change)
    with open_echoes(write(folder / "source.nc", PRODUCTS["jason-d"])) as echoes:
        if change:
            change({"lat_20hz": echoes["lat"].values})
        echoes.to_netcdf(folder / "pass.nc")
    return folder / "pass.nc"


@pytest.mark.parametrize("name", [*WITH_ECHOES, "plain"])
def test_the_records_of_an_area_are_those_of_the_whole_file(tmp_path, name):
    path = product_file(tmp_path, name)
    outline = outline_echoes(path, area=AREA)
    (start,), (stop,) = outline.coverage.starts, outline.coverage.stops
    with open_echoes(path) as whole, open_echoes(path, records=slice(start, stop)) as part:
        inside = (whole["lat"] >= AREA.south) & (whole["lat"] <= AREA.north)
        xr.testing.assert_identical(part, whole.isel(record=inside.values))
        assert outline.count == whole.sizes["record"]
        assert outline.variables == set(whole.variables)
        assert [*outline.first_times, *outline.last_times] == list(part["time"].values[[0, -1]])


@pytest.mark.parametrize("name", PRODUCTS)
def test_only_positions_are_read_of_a_file_that_misses_the_area(tmp_path, name, monkeypatch):
    path, read, values = product_file(tmp_path, name), set(), Variables.values
    monkeypatch.setattr(Variables, "values", lambda file, key: read.add(key) or values(file, key))
    assert not list(heights_in_parts(path, area=ELSEWHERE))
    assert grid_kind(path, ELSEWHERE) == "outside"
    assert name == "rads" or outline_echoes(path, area=ELSEWHERE) is None
    assert {key.split("/")[-1][:3] for key in read} == {"lon", "lat"}


@pytest.mark.parametrize("most_records", [None, 250])
def test_heights_of_an_area_keep_their_passes(tmp_path, most_records):
    lat = np.tile(np.linspace(-1, 1, 100), 9)
    lon = np.repeat([115, 50, 50, 50, 116, 117, 50, 118, 50], 100) + lat / 10
    records = {"lon": lon, "lat": lat, "ssh": np.arange(900) / 10}
    xr.Dataset({key: ("n", row) for key, row in records.items()}).to_netcdf(tmp_path / "a.nc")
    parts = list(heights_in_parts(tmp_path / "a.nc", most_records, area=AREA))
    inside = (lon > 100) & (lat >= AREA.south) & (lat <= AREA.north)
    np.testing.assert_array_equal(xr.concat(parts, "record")["ssh"], records["ssh"][inside])
    assert sum(len(np.unique(part["track"])) for part in parts) == 4
    assert not list(heights_in_parts(tmp_path / "a.nc", area=ELSEWHERE))


def test_runs_go_on_across_blocks():
    lat = np.full(70_000, 50.0)
    lat[:3] = lat[19_000:41_000] = lat[60_000:] = 5
    runs = Coverage.of(np.ones_like(lat), lat, ELSEWHERE)
    assert (runs.starts.tolist(), runs.stops.tolist()) == ([0, 19_000, 60_000], [3, 41_000, 70_000])


def past_the_pole(records):
    def change(values):
        values["lat_20hz"][records] = 214.7

    return change


def test_a_few_impossible_latitudes_cost_only_their_heights(tmp_path, caplog):
    whole = read_heights(product_file(tmp_path, "ers"))["ssh"].values
    whole[[5, 90]] = np.nan
    heights = read_heights(product_file(tmp_path, "ers", past_the_pole([5, 90])))
    np.testing.assert_array_equal(heights["ssh"], whole)
    assert len(np.unique(heights["track"])) == 1
    assert caplog.text.count("2 of 240 records have an impossible position") == 1


@pytest.mark.parametrize("name", ["ers", "plain"])
def test_impossible_latitudes_among_echoes(tmp_path, name, caplog):
    with open_echoes(product_file(tmp_path, name, past_the_pole([5, 90]))) as echoes:
        assert np.flatnonzero(echoes["lat"].isnull()).tolist() == [5, 90]
    assert "impossible position" in caplog.text
    path = product_file(tmp_path, name, past_the_pole(np.s_[:60]))
    for read in (read_heights, lambda path: outline_echoes(path, area=ELSEWHERE)):
        with pytest.raises(InputError, match=r"60 of 240 records.*swapped"):
            read(path)


def test_a_simulated_product_says_so(tmp_path):
    path = write(tmp_path / "a.nc", replace(PRODUCTS["saral"], attrs={"simulated": "yes"}))
    assert outline_echoes(path).simulated
    assert read_heights(path).attrs["simulated"] == "yes"


def test_a_swath_is_sent_to_its_own_reader():
    swath = xr.Dataset({"ssha": (("num_lines", "num_pixels"), np.zeros((3, 3)))})
    for read in (read_heights, outline_echoes):
        with pytest.raises(InputError, match="SWOT swath"):
            read(swath)


def decode_echoes(path):
    if outline_echoes(path, area=AREA):
        with open_echoes(path, records=slice(40, 100)) as echoes:
            echoes.load()


READERS = (lambda path: list(heights_in_parts(path, area=AREA)), decode_echoes, grid_kind)


def damaged(whole, random):
    """The bytes with a few of them changed, mostly in the header, or with a block wiped."""
    data = np.frombuffer(whole, np.uint8).copy()
    reach = min(len(data), random.choice([400, 3000, len(data)]))
    if random.random() < 0.3:
        data[random.integers(reach) :][:512] = random.choice([0, 255])
    else:
        data[random.integers(reach, size=3)] = random.integers(256, size=3)
    return data.tobytes()


def sample_bytes(folder, name, form):
    path = product_file(folder, name)
    with xr.open_dataset(path, decode_cf=False) as stored:
        if name == "plain":
            stored = stored.assign(ssh=stored["correction"]).drop_vars("time")
        stored.to_netcdf(folder / "copy.nc", format=form)
    for read in READERS:
        read(folder / "copy.nc")
    return (folder / "copy.nc").read_bytes()


SAMPLES = [(name, form) for name in ("jason-d", "plain") for form in ("NETCDF3_CLASSIC", "NETCDF4")]


@pytest.mark.parametrize(("name", "form"), SAMPLES)
def test_a_file_cut_short_is_always_refused(tmp_path, name, form):
    whole = sample_bytes(tmp_path, name, form)
    for size in (0, 3, len(whole) - 8, *np.random.default_rng(0).integers(len(whole), size=8)):
        (tmp_path / "cut.nc").write_bytes(whole[:size])
        for read in READERS:
            with pytest.raises(InputError, match=r"cut\.nc"):
                read(tmp_path / "cut.nc")


@pytest.mark.parametrize(("name", "form"), SAMPLES)
def test_a_corrupted_file_is_read_or_refused_by_name(tmp_path, name, form):
    whole, random, refusals = sample_bytes(tmp_path, name, form), np.random.default_rng(0), []
    for number in range(20):
        (path := tmp_path / f"damaged{number}.nc").write_bytes(damaged(whole, random))
        for read in READERS:
            try:
                read(path)
            except InputError as error:
                refusals.append(str(error))
    assert refusals
    assert all("damaged" in message.split(".nc")[0] for message in refusals)
