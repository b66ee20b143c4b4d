"""Answers f^m(x), for any m, from a memory-mapped index of the lookup table f."""

from ._annotate import annotate
from ._answers import Fate, Meeting
from ._build import build
from ._errors import (
    DamagedError,
    Error,
    NewerError,
    NoRoomError,
    NotAnIndexError,
    ReplacedError,
    SweepWarning,
    TableWarning,
    ValuesWarning,
)
from ._index import Index, open

__all__ = [
    "DamagedError",
    "Error",
    "Fate",
    "Index",
    "Meeting",
    "NewerError",
    "NoRoomError",
    "NotAnIndexError",
    "ReplacedError",
    "SweepWarning",
    "TableWarning",
    "ValuesWarning",
    "annotate",
    "build",
    "open",
]

# Pickles and tracebacks then use the public names, which stay when a private module is renamed.
for _name in __all__:
    globals()[_name].__module__ = __name__
