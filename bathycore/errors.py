"""The errors a user can cause and mend."""


class InputError(ValueError):
    """An input cannot be used. The message names the file, the cause and the remedy.

    Examples
    --------
    >>> from bathycore import read_grid
    >>> try:
    ...     read_grid("missing.nc")
    ... except InputError as error:
    ...     print(str(error).split(":")[0])
    missing.nc
    """


class TooLargeError(InputError):
    """A job is past a stated limit. The message gives its size and the limit."""


class NoDataError(InputError):
    """An input is sound, but holds nothing that the job can use: a cruise without gravity, say."""
