"""Why an echo has no height, or a doubtful one."""

from enum import IntEnum


class Flag(IntEnum):
    """The outcome of retracking one echo. Only `OK` and `CLUTTERED` come with a height."""

    OK = 0
    # Missing samples, or no power at all.
    EMPTY_ECHO = 1
    # Nothing rises clearly from the noise inside the window.
    NO_LEADING_EDGE = 2
    # The edge that was found is not that of the sea, or Brown's model does not describe it.
    NOT_SEA_LIKE = 3
    # The product marks the measurement as faulty.
    INSTRUMENT_FAULT = 4
    # The two that follow keep their gate and range.
    NOT_OPEN_SEA = 5
    NO_ORBIT_OR_CORRECTION = 6
    # Land or a slick lies within about 3 km. The height is kept, but not used for gravity.
    CLUTTERED = 7
