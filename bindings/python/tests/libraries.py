"""Makes the same rows as a frame of each library, and reads any such frame back."""

import dask.dataframe as dd
import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset


class BareStream:
    """A frame of an unknown library, which has only the Arrow PyCapsule interface."""

    def __init__(self, source):
        self.source = source

    def __arrow_c_stream__(self, requested_schema=None):
        return self.source.__arrow_c_stream__(requested_schema)


def in_chunks(table):
    """The same rows in several chunks, which start at an offset in their buffers."""
    return pa.concat_tables([table[:1], table[1:1], table[1:]])


def on_arrow(table):
    return table.to_pandas(types_mapper=pd.ArrowDtype)


def on_objects(table):
    return pd.DataFrame(table.to_pydict(), dtype=object)


# Each makes a frame from a table of pyarrow.
LIBRARIES = {
    "pyarrow": in_chunks,
    "record batch": lambda table: table.combine_chunks().to_batches()[0],
    "reader": lambda table: in_chunks(table).to_reader(),
    "dataset": pyarrow.dataset.dataset,
    "stream": BareStream,
    "pandas on Arrow": on_arrow,
    "pandas objects": on_objects,
    "polars": pl.from_arrow,
    "lazy polars": lambda table: pl.from_arrow(table).lazy(),
    "duckdb": lambda table: duckdb.connect().from_arrow(table),
    "dask": lambda table: dd.from_pandas(on_arrow(table), 3, sort=False),
}


def columns_of(frame):
    """Returns a list of Python objects for each column, with None for a null."""
    if isinstance(frame, dd.DataFrame):
        frame = frame.compute()
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, pd.DataFrame):
        return {
            name: [None if cell is pd.NA or cell != cell else cell for cell in column.tolist()]
            for name, column in frame.items()
        }
    return pa.table(frame).to_pydict()
