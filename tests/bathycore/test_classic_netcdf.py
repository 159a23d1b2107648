"""The check of classic netCDF files, on files that the netCDF library wrote."""

import netCDF4
import numpy as np
import pytest

from bathycore.errors import InputError
from bathycore.read.classic_netcdf import refuse_damaged_classic

FORMS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]


def write(path, form, types, records):
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.title = "odd"
        file.createDimension("row", records)
        file.createDimension("column", 3)
        file.createVariable("scalar", "i4").valid_range = np.int16([1, 2, 3])
        for kind in types:
            file.createVariable(kind, kind, ("row", "column"))[:] = np.ones((4, 3))
    return path.read_bytes()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("records", [4, None])
@pytest.mark.parametrize("types", [["i2"], ["i1", "i2", "f8"]])
def test_a_whole_file_passes_and_one_byte_less_does_not(tmp_path, form, types, records):
    whole = write(path := tmp_path / "a.nc", form, types, records)
    refuse_damaged_classic(path)
    for size in (4, 30, len(whole) - 1):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="truncated"):
            refuse_damaged_classic(path)


@pytest.mark.parametrize("place", [4, 12, 16])
def test_a_damaged_count_is_refused(tmp_path, place):
    data = bytearray(write(path := tmp_path / "a.nc", FORMS[0], ["f8"], None))
    data[place] = 0x7F
    path.write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        refuse_damaged_classic(path)
