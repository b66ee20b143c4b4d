"""The failures that Python has no exception for, and the doubts about a table."""

import logging
import warnings


class Error(Exception):
    """The base of the package's own exceptions."""


class NotAnIndexError(Error):
    """The file is not an index."""


class DamagedError(Error):
    """The index is cut short, fails a checksum or contradicts itself."""


class NewerError(Error):
    """The index needs a newer ffidx."""


class NoRoomError(Error):
    """The work needs more memory or disk than there is."""


class ReplacedError(Error):
    """The path of a pickled index now holds another index."""


class TableWarning(UserWarning):
    """Another table may have been meant. The message names the option that decides."""


class ValuesWarning(UserWarning):
    """Some values were missing or not finite and were skipped, or are in doubt."""


class SweepWarning(UserWarning):
    """A question took a pass over the index. The message says how to make it fast."""


def report_reading(reading: str, messages: list[str]) -> None:
    """Says how a table was read, to the caller of `build` or `verify`."""
    logging.getLogger("ffidx").info("%s", reading)
    for message in messages:
        warnings.warn(message, TableWarning, stacklevel=3)


def warn_about_values(messages: list[str]) -> None:
    """Says what had to be assumed for values, to the caller of `build`."""
    for message in messages:
        warnings.warn(message, ValuesWarning, stacklevel=3)
