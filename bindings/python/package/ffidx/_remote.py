"""URLs: their options, what a pickle may say about them, and copies of tables and outputs."""

import contextlib
import dataclasses
import os
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Any, Literal, TypeAlias

from . import _native
from ._table import FilePath, is_path, paths_of

Credentials: TypeAlias = Literal["environment", "instance"]
StorageOptions: TypeAlias = Mapping[str, str | int | float | bool | None]

# A storage option goes into a pickle only if its key ends in one of these. Any other may be secret.
_PUBLIC_KEYS = (
    "account_name",
    "allow_http",
    "base_url",
    "endpoint",
    "endpoint_url",
    "region",
    "request_payer",
    "retries",
    "skip_signature",
    "timeout",
    "use_emulator",
    "virtual_hosted_style_request",
)


@dataclasses.dataclass(frozen=True)
class RemoteOptions:
    """The options for URLs, as text."""

    cache: str | None = None
    cache_dir: str | None = None
    cache_dir_size: str | None = None
    storage_options: tuple[tuple[str, str], ...] = dataclasses.field(default=(), repr=False)
    credentials: Credentials = "environment"

    @classmethod
    def of(
        cls,
        storage_options: StorageOptions | None,
        credentials: Credentials,
        cache: int | str | None = None,
        cache_dir: FilePath | None = None,
        cache_dir_size: int | str | None = None,
    ) -> "RemoteOptions":
        given = (storage_options or {}).items()
        return cls(
            None if cache is None else str(cache),
            None if cache_dir is None else os.path.abspath(cache_dir),
            None if cache_dir_size is None else str(cache_dir_size),
            tuple((key, str(value)) for key, value in given if value is not None),
            credentials,
        )

    def native(self) -> _native.Remote:
        return _native.Remote(*dataclasses.astuple(self))

    def without_secrets(self) -> dict[str, Any]:
        """Returns the fields for a pickle."""
        public = tuple(
            (key, _native.shown_url(value) or value)
            for key, value in self.storage_options
            if key.lower().endswith(_PUBLIC_KEYS)
        )
        return dataclasses.asdict(self) | {"storage_options": public}


@dataclasses.dataclass(frozen=True, eq=False)
class Location:
    """The whole URL of an open index and its options, secrets included."""

    url: str = dataclasses.field(repr=False)
    options: RemoteOptions


# The open indexes behind URLs, by what their pickles say. A pickle that is loaded in the same
# process, or in a forked one, takes its secrets from here.
OPEN_LOCATIONS: weakref.WeakValueDictionary[str, Location] = weakref.WeakValueDictionary()


class UrlPath(type(Path())):  # type: ignore[misc]
    """A URL as a `Path`. An ordinary one would merge the two slashes after the scheme."""

    def __str__(self) -> str:
        scheme, _, rest = str(PurePosixPath(*self.parts)).partition(":/")
        return f"{scheme}://{rest}" if rest else scheme


def is_url(path: object) -> bool:
    return is_path(path) and _native.shown_url(os.fsdecode(path)) is not None  # type: ignore[arg-type]


@contextlib.contextmanager
def local_inputs(
    remote: _native.Remote, scratch: FilePath | None = None
) -> Iterator[Callable[[Any], Any]]:
    """Yields a function that replaces a URL, or each in a list of paths, by the path of a copy.

    The copies are deleted at the end.
    """
    with contextlib.ExitStack() as downloads:

        def fetch(source: Any) -> Any:
            if is_url(source):
                download = remote.download(os.fsdecode(source), _folder(scratch))
                downloads.callback(download.close)
                return download.path()
            if not is_path(source) and paths_of(source):
                return [fetch(part) for part in source]
            return source

        yield fetch


@contextlib.contextmanager
def local_output(
    path: FilePath, inputs: list[str], remote: _native.Remote, scratch: FilePath | None = None
) -> Iterator[str]:
    """Yields the file to write. For a URL that is a temporary one, which is uploaded at the end."""
    target = os.fsdecode(path)
    if not is_url(target):
        yield target
        return
    if target in inputs:
        shown = _native.shown_url(target)
        raise ValueError(f"the output {shown} is also the input; choose another name")
    with contextlib.closing(remote.upload(target, _folder(scratch))) as upload:
        yield upload.path()
        upload.commit()


def _folder(scratch: FilePath | None) -> str:
    return tempfile.gettempdir() if scratch is None else os.fsdecode(scratch)
