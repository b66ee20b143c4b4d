//! Reads all the columns of rows in text or Parquet, for `annotate`, which writes them out again.
//!
//! The other readers keep only ids and successors. These keep every cell as it is, and can go over
//! their files several times.

mod amounts;
mod dialect;
mod files;
mod leaf;
mod nested;
mod parquet;
mod table_columns;
mod text;
mod value;

pub use self::parquet::{ColumnSource, ParquetPart, RowGroup};
pub use super::bytes::parquet::guarded;
pub use super::resolve::may_be_total;
pub use amounts::TextAmounts;
pub use dialect::{TextLayout, find_column, guess_id_column, is_heading, is_usual_heading};
pub use files::RowFiles;
pub use leaf::{LeafBatch, LeafReader};
pub use nested::FieldReader;
pub use table_columns::TableColumns;
pub use text::{TextChunk, TextRows};
pub use value::{LeafType, Value};
