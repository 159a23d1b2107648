"""Cruises as soundings, against GMT where it is installed."""

import io
import shutil

import netCDF4
import numpy as np
import pandas as pd
import pytest

from altimetry.gravity.mgd77 import read_ship_gravity
from bathycore import read_soundings
from bathycore.errors import InputError, NoDataError
from bathycore.read.survey import holds_grid

NAMES = "SURVEY_ID TIMEZONE DATE TIME LAT LON POS_TYPE NAV_QUALCO BAT_TTIME CORR_DEPTH BAT_CPCO"
HEADER = "\t".join([*NAMES.split(), "BAT_TYPCO", "BAT_QUALCO"]) + "\n"


def tabbed(depth="4500.5", navigation="", quality="", date="19991231"):
    return f"TOY\t9\t{date}\t2330.5\t12.5\t-179.5\t\t{navigation}\t6\t{depth}\t63\t\t{quality}\n"


def fixed(depth="045005", navigation="9"):
    return f"5TOY     +09199912312330500+1250000-179500001060000{depth}{'9' * 62}{navigation}\n"


DOUBTFUL = tabbed("10", navigation="5") + tabbed("20", quality="3") + tabbed("")


@pytest.mark.parametrize(
    "text",
    [
        tabbed(quality="2") + DOUBTFUL,
        HEADER + tabbed() + DOUBTFUL,
        (HEADER + tabbed() + DOUBTFUL).replace("\t", ","),
        "SURVEY_ID\tFORMAT_77\tLAT_TOP\nTOY\tMGD77T\t13\n" + HEADER + tabbed() + DOUBTFUL,
        "4TOY     MGD77\n" + fixed() + fixed("999999") + fixed("000100", navigation="6"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_each_layout_gives_the_trusted_depth(tmp_path, text, encoding):
    (tmp_path / "cruise.dat").write_text(text, encoding=encoding)
    (row,) = read_soundings(tmp_path / "cruise.dat").to_dataframe().itertuples(index=False)
    assert tuple(row) == (-179.5, 12.5, -4500.5, pd.Timestamp("2000-01-01 08:30:30"), "TOY")


def test_a_depth_needs_no_date(tmp_path):
    (tmp_path / "toy.m77t").write_text(tabbed(date="") + tabbed())
    assert np.isnat(read_soundings(tmp_path / "toy.m77t").time).tolist() == [True, False]


def test_travel_times_stand_in_for_depths_with_a_warning(tmp_path, caplog):
    (tmp_path / "toy.m77t").write_text(tabbed(""))
    assert read_soundings(tmp_path / "toy.m77t").elevation.tolist() == [-4500]
    assert "1500 m/s" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("4TOY     MGD77\n", "no records"),
        ("1TOY     MGD77\n", "before 1998"),
        (fixed() + fixed()[:60], "truncated"),
        (tabbed(quality="4"), "no usable depth"),
    ],
)
def test_unusable_cruises_are_refused(tmp_path, text, cause):
    (tmp_path / "cruise.dat").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_soundings(tmp_path / "cruise.dat")


def with_gravity(anomaly, quality="", lat="12.5", **others):
    return tabbed(**others).replace("12.5", lat)[:-1] + "\t" * 10 + f"{anomaly}\t{quality}\n"


def test_each_quality_code_rejects_only_what_it_describes(tmp_path):
    rows = [with_gravity(10 + code, code) for code in range(1, 7)]
    rows += [with_gravity(20 + code, navigation=code) for code in range(1, 7)]
    rows += [tabbed(quality="4")[:-1] + "\t" * 10 + "30\n", with_gravity(40, lat="99.9")]
    (tmp_path / "toy.m77t").write_text("".join(rows))
    anomalies = read_ship_gravity(tmp_path / "toy.m77t")["gravity_anomaly"]
    assert anomalies.tolist() == [11, 12, 21, 22, 30]
    (tmp_path / "toy.m77t").write_text("".join(rows[:-1]))
    assert len(read_soundings(tmp_path / "toy.m77t")) == 8


@pytest.mark.parametrize("text", [tabbed(), HEADER + tabbed(), fixed(), with_gravity(5, "4")])
def test_a_cruise_without_gravity_is_not_a_damaged_one(tmp_path, text):
    (tmp_path / "cruise.dat").write_text(text)
    with pytest.raises(NoDataError, match="measured gravity"):
        read_ship_gravity(tmp_path / "cruise.dat")


def test_a_real_cruise_reads_as_gmt_lists_it_also_with_errata(real_data, gmt, tmp_path):
    def listed(name, field):
        text = gmt("mgd77list", name, f"-Flon,lat,{field}", "--FORMAT_GEO_OUT=D")
        return pd.read_csv(io.StringIO(text), sep="\t", header=None).dropna().to_numpy()

    shutil.copy(real_data("hawaii/01010221.mgd77"), tmp_path)
    gmt("mgd77convert", "01010221", "-Fa", "-Tc")
    plain, plus = (read_soundings(tmp_path / f"01010221.{end}") for end in ("mgd77", "nc"))
    assert (plain.time == plus.time).all() and not holds_grid(tmp_path / "01010221.nc")
    with netCDF4.Dataset(tmp_path / "01010221.nc", "a") as cruise:
        flags = cruise.createVariable("MGD77_flags", "i4", ("time",))
        flags[:] = 1 << np.resize([7, 18, 10, 6, 16], len(flags))
        cruise["depth"].corr_factor = 1.8288
    for name in ("01010221.mgd77", "01010221.nc"):
        found = read_soundings(tmp_path / name)
        assert np.c_[found.x, found.y, -found.elevation] == pytest.approx(listed(name, "depth"))
        gravity = read_ship_gravity(tmp_path / name)["gravity_anomaly"].to_numpy()
        assert gravity == pytest.approx(listed(name, "faa")[:, 2])
    assert len(plain) == 4407 > len(found)


def test_a_real_cruise_that_measured_only_magnetism(real_data):
    with pytest.raises(InputError, match="measured depth"):
        read_soundings(real_data("mgd77/01010006.nc"))
    with pytest.raises(InputError, match="measured gravity"):
        read_ship_gravity(real_data("mgd77/01010006.nc"))
