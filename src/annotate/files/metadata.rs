//! Updates the descriptions of the columns that other programs keep in a Parquet file's metadata.
//!
//! Readers trust these more than the Parquet schema. If one lacks the new columns, Polars and Spark
//! hide those, and pyarrow forgets the time zones and the categories of the old ones.

use parquet::file::metadata::{FileMetaData, KeyValue};
use serde_json::{Value, json};

use super::arrow_schema::extend_arrow_schema;
use super::encoder::{NewColumn, NewType};

const ARROW_KEY: &str = "ARROW:schema";
const PANDAS_KEY: &str = "pandas";
/// The keys that are dropped. Without them, Spark and Avro readers use the Parquet schema, which
/// says the same.
const REDUNDANT_KEYS: [&str; 3] =
    ["org.apache.spark.sql.parquet.row.metadata", "parquet.avro.schema", "avro.schema"];

/// The metadata of `file` for a copy with more `columns`. A description that cannot be parsed is
/// left out.
pub fn extended_metadata(file: &FileMetaData, columns: &[NewColumn]) -> Vec<KeyValue> {
    let fields = file.schema().get_fields().len();
    let extend_entry = |key: &str, value: &str| match key {
        PANDAS_KEY => extend_pandas(value, columns),
        _ => Some(value.to_owned()),
    };
    let convert = |KeyValue { key, value }: &KeyValue| {
        let value = match (key.as_str(), value) {
            (key, _) if REDUNDANT_KEYS.contains(&key) => return None,
            (_, None) => None,
            (ARROW_KEY, Some(schema)) => {
                Some(extend_arrow_schema(schema, fields, columns, &extend_entry)?)
            }
            (key, Some(value)) => Some(extend_entry(key, value)?),
        };
        Some(KeyValue { key: key.clone(), value })
    };
    file.key_value_metadata().into_iter().flatten().filter_map(convert).collect()
}

fn extend_pandas(description: &str, columns: &[NewColumn]) -> Option<String> {
    let mut description: Value = serde_json::from_str(description).ok()?;
    let entries = description.get_mut("columns")?.as_array_mut()?;
    for column in columns {
        let mut entry = pandas_entry(&column.item_type, entries);
        if column.is_list {
            let items = entry["pandas_type"].as_str().unwrap_or("object");
            entry = plain_entry(&format!("list[{items}]"), "object");
        }
        entry["name"] = column.name.clone().into();
        entry["field_name"] = column.name.clone().into();
        entries.push(entry);
    }
    Some(description.to_string())
}

fn plain_entry(pandas_type: &str, numpy_type: &str) -> Value {
    json!({"pandas_type": pandas_type, "numpy_type": numpy_type, "metadata": null})
}

/// Describes a column of this type, given the `entries` of the old ones.
fn pandas_entry(item_type: &NewType, entries: &[Value]) -> Value {
    match item_type {
        NewType::LikeIds(_, ids) => {
            let is_model = |entry: &&Value| {
                entry["field_name"] == ids.name() && entry["pandas_type"] != "categorical"
            };
            entries.iter().find(is_model).cloned().unwrap_or(plain_entry("object", "object"))
        }
        NewType::Int64 => plain_entry("int64", "int64"),
        NewType::UInt64 => plain_entry("uint64", "uint64"),
        NewType::Float64 => plain_entry("float64", "float64"),
        NewType::Text => plain_entry("unicode", "object"),
        NewType::Uuid => plain_entry("bytes", "object"),
        NewType::Decimal { precision, scale } => {
            let mut entry = plain_entry("decimal", "object");
            entry["metadata"] = json!({"precision": precision, "scale": scale});
            entry
        }
    }
}
