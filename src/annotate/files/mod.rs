//! Annotates rows in files: reads them in chunks, and writes each chunk with its new columns.
//!
//! It makes up to three passes over the rows: one to read their table unless there is an index, one
//! to collect the amounts if there are sums, and one to write. `request` has the steps that do not
//! depend on the format, and `from_text`, `parquet_rows` and `from_parquet` have the others.
//!
//! `csv` writes text. `parquet_file` writes Parquet, with new columns from `encoder`, and with
//! `metadata` that still describes all columns. `forest` is a faster way than a temporary index for
//! a Parquet table that has no cycles and no repeated ids.

mod arrow_schema;
mod csv;
mod encoder;
mod flatbuffer;
mod forest;
mod from_parquet;
mod from_text;
mod inference;
mod metadata;
mod parquet_answers;
mod parquet_file;
mod parquet_rows;
mod request;
mod row_ids;
mod summed;
mod write;

pub use request::FileAnnotation;
