"""The failures that Python has no exception for."""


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
