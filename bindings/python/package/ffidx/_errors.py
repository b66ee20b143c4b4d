"""The package's own exceptions and warnings. Other failures use Python's built-in exceptions."""

import logging
import os
import sys
import warnings


class Error(Exception):
    """The base of the package's own exceptions."""


class NotAnIndexError(Error):
    """The file is not an index."""


class DamagedError(Error):
    """The index is truncated, fails a checksum or is inconsistent."""


class NewerError(Error):
    """The index has a format that needs a newer version of ffidx."""


class NoRoomError(Error):
    """The work needs more memory or disk space than is available."""


class ReplacedError(Error):
    """The file of a pickled index, or the object behind an open URL, is now a different index."""


class TableWarning(UserWarning):
    """The table could be read in another way. The message names the option that decides."""


class ValuesWarning(UserWarning):
    """Some values were skipped, or may have been misread. The message says which and why."""


class SweepWarning(UserWarning):
    """A query needed a pass over the whole index. The message says how to make it fast."""


def warn(message: str, category: type[Warning]) -> None:
    """Issues a warning about the line that called into this package."""
    package = os.path.dirname(__file__)
    level = 1
    frame = sys._getframe()
    while frame.f_back is not None and os.path.dirname(frame.f_code.co_filename) == package:
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def log(message: str) -> None:
    """Logs a notice, such as how much will be fetched. The native module calls this."""
    logging.getLogger("ffidx").info("%s", message)


def report_reading(reading: str, messages: list[str]) -> None:
    """Logs how a table was read, and issues its warnings. The native module calls this."""
    log(reading)
    # The sample of a frame and its whole columns may raise the same doubt.
    for message in dict.fromkeys(messages):
        warn(message, TableWarning)


def warn_about_values(messages: list[str]) -> None:
    """Issues the warnings about values that `build` stores. The native module calls this."""
    for message in messages:
        warn(message, ValuesWarning)
