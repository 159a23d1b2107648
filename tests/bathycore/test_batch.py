"""Leaving out the few bad inputs among many."""

import logging

import pytest

from bathycore.errors import InputError, NoDataError, TooLargeError
from bathycore.jobs.logged import keeps_warnings
from bathycore.jobs.results import Result
from bathycore.read.batch import Batch
from bathycore.read.soundings import read_soundings
from bathyfuse import split_soundings


def files(folder, good, empty):
    paths = [folder / f"cruise{n}.csv" for n in range(good + empty)]
    for n, path in enumerate(paths):
        path.write_text(f"lon,lat,depth\n115,{n / 10},100\n" if n < good else "")
    return paths


@pytest.mark.parametrize(("good", "empty"), [(2, 1), (11, 10), (48, 12)])
def test_a_few_bad_files_are_left_out_and_listed(tmp_path, good, empty):
    result = split_soundings(files(tmp_path, good, empty))
    assert len(result.soundings) == good
    table = result.tables["Left out"]
    assert list(table["reason"]) == ["the file is empty"] * empty
    assert table["file"][0] == f"{tmp_path.name}/cruise{good}.csv"
    assert f"Left out {empty} of {good + empty} inputs" in result.warnings[0]


@pytest.mark.parametrize(
    ("good", "empty", "message"),
    [
        (0, 1, "^.*cruise0.csv: the file is empty"),
        (1, 1, "is empty"),
        (3, 3, "3 of 6"),
        (40, 11, "11 of 51"),
    ],
)
def test_a_lone_bad_file_or_a_large_share_is_an_error(tmp_path, good, empty, message):
    with pytest.raises(InputError, match=message):
        split_soundings(files(tmp_path, good, empty))


def test_strict_leaves_nothing_out(tmp_path):
    with pytest.raises(InputError, match=r"cruise9\.csv: the file is empty"):
        split_soundings(files(tmp_path, 9, 1), strict=True)


def test_what_the_user_can_settle_is_never_left_out(tmp_path):
    paths = files(tmp_path, 9, 0)
    with pytest.raises(InputError, match="no such file"):
        Batch().read([*paths, tmp_path / "mistyped.csv"], read_soundings)
    (tmp_path / "two.csv").write_text("lon,lat,depth,elevation\n115,1,100,-7\n")
    with pytest.raises(InputError, match="`columns`"):
        Batch().read([*paths, tmp_path / "two.csv"], read_soundings)
    with pytest.raises(TooLargeError), Batch().trying(paths[0]):
        raise TooLargeError("too large")


def test_sound_inputs_with_nothing_of_use_may_be_many_but_not_all():
    def read(number):
        if number:
            raise NoDataError(f"{number}: has no gravity; choose another cruise")
        return "gravity"

    batch, result = Batch(), Result()
    assert batch.read(range(30), read) == ["gravity"]
    batch.report(result)
    assert set(result.tables["Left out"]["reason"]) == {"has no gravity"}
    with pytest.raises(InputError, match="29 of 29"):
        Batch().read(range(1, 30), read)


def test_a_thousand_warnings_of_one_kind_do_not_bury_another():
    @keeps_warnings
    def job():
        for number in range(1000):
            logging.getLogger("bathycore").warning("%s: has an impossible latitude", number)
        logging.getLogger("bathycore").warning("the datum is unknown")
        return Result()

    warnings = job().warnings
    assert len(warnings) == 11
    assert "990 more" in warnings[-2]
    assert warnings[-1] == "the datum is unknown"
