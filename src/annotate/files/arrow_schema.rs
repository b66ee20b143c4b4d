//! Adds fields to the Arrow schema that a Parquet file keeps under the key `ARROW:schema`.
//!
//! That is an IPC message in Base64. The old fields are kept byte for byte, so types that are newer
//! than this code survive. The numbers here are those of `Message.fbs` and `Schema.fbs` in Arrow's
//! format.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::encoder::{NewColumn, NewType, decimal_bits};
use super::flatbuffer::{Buffer, Field, Object};

/// Precedes the length of a message, except in files from before 2019.
const CONTINUATION: [u8; 4] = [0xff; 4];
/// The type of a message's header if that is a schema.
const SCHEMA_HEADER: u8 = 1;

/// The fields of the table `Message`.
mod message {
    pub const VERSION: usize = 0;
    pub const HEADER_TYPE: usize = 1;
    pub const HEADER: usize = 2;
}

/// The fields of the table `Schema`.
mod schema {
    pub const ENDIANNESS: usize = 0;
    pub const FIELDS: usize = 1;
    pub const METADATA: usize = 2;
    pub const FEATURES: usize = 3;
}

/// The fields of the table `Field` that are read.
mod field {
    pub const TYPE_TAG: usize = 2;
    pub const TYPE: usize = 3;
    pub const METADATA: usize = 6;
}

/// The members of the union `Type`.
mod tag {
    pub const INT: u8 = 2;
    pub const FLOATING_POINT: u8 = 3;
    pub const BINARY: u8 = 4;
    pub const UTF8: u8 = 5;
    pub const DECIMAL: u8 = 7;
    pub const LIST: u8 = 12;
    pub const FIXED_SIZE_BINARY: u8 = 15;
    pub const BINARY_VIEW: u8 = 23;
    pub const UTF8_VIEW: u8 = 24;
}

/// The `Precision` of a 64-bit float.
const DOUBLE: u32 = 2;

/// Given the key and the value of an entry of the metadata, returns its new value, if it is kept.
type UpdateEntry<'a> = &'a dyn Fn(&str, &str) -> Option<String>;

/// Appends `columns` to the `encoded` schema, and updates its metadata. Returns `None` if it is
/// damaged, or does not have `old_count` fields.
pub fn extend_arrow_schema(
    encoded: &str,
    old_count: usize,
    columns: &[NewColumn],
    update_entry: UpdateEntry<'_>,
) -> Option<String> {
    let bytes = STANDARD.decode(encoded).ok()?;
    let (mut buffer, root) =
        Buffer::open(bytes.strip_prefix(&CONTINUATION).unwrap_or(&bytes).get(4..)?)?;
    let old = buffer.object(root, message::HEADER)?;
    let mut fields = buffer.items(buffer.object(old, schema::FIELDS)?)?;
    if buffer.byte(root, message::HEADER_TYPE) != SCHEMA_HEADER || fields.len() != old_count {
        return None;
    }
    for column in columns {
        let field = add_column(&mut buffer, column, &fields)?;
        fields.push(field);
    }
    let mut entries = Vec::new();
    for entry in metadata_of(&buffer, old, schema::METADATA) {
        let Some((key, value)) = text_of_entry(&buffer, entry) else {
            entries.push(entry);
            continue;
        };
        match update_entry(&key, &value) {
            Some(updated) if updated == value => entries.push(entry),
            Some(updated) => {
                let texts = [key, updated].map(|text| Field::Object(buffer.add_text(&text)));
                entries.push(buffer.add_table(&texts));
            }
            None => {}
        }
    }
    let schema = [
        Field::Number(buffer.byte(old, schema::ENDIANNESS).into()),
        Field::Object(buffer.add_vector(&fields)),
        (!entries.is_empty()).then(|| buffer.add_vector(&entries)).into(),
        buffer.object(old, schema::FEATURES).into(),
    ];
    let message = [
        Field::Number(buffer.byte(root, message::VERSION).into()),
        Field::Number(SCHEMA_HEADER.into()),
        Field::Object(buffer.add_table(&schema)),
    ];
    let new_root = buffer.add_table(&message);
    let body = buffer.finish(new_root);
    let length = u32::try_from(body.len()).ok()?.to_le_bytes();
    Some(STANDARD.encode([&CONTINUATION, &length, &body[..]].concat()))
}

fn metadata_of(buffer: &Buffer, table: Object, field: usize) -> Vec<Object> {
    buffer.object(table, field).and_then(|entries| buffer.items(entries)).unwrap_or_default()
}

/// The key and the value of a `KeyValue`, if both are text.
fn text_of_entry(buffer: &Buffer, entry: Object) -> Option<(String, String)> {
    Some((buffer.text(buffer.object(entry, 0)?)?, buffer.text(buffer.object(entry, 1)?)?))
}

/// A member of the union `Type`, with the metadata that makes an extension type of it.
struct ArrowType {
    tag: u8,
    table: Object,
    metadata: Vec<Object>,
}

fn add_column(buffer: &mut Buffer, column: &NewColumn, old_fields: &[Object]) -> Option<Object> {
    let mut item_type = add_type(buffer, &column.item_type, old_fields)?;
    if !column.is_list {
        return Some(add_field(buffer, &column.name, item_type, &[]));
    }
    // pandas cannot read a list of views. None of these four types has parameters.
    item_type.tag = match item_type.tag {
        tag::BINARY_VIEW => tag::BINARY,
        tag::UTF8_VIEW => tag::UTF8,
        other => other,
    };
    let item = add_field(buffer, "element", item_type, &[]);
    let list = ArrowType { tag: tag::LIST, table: buffer.add_table(&[]), metadata: Vec::new() };
    Some(add_field(buffer, &column.name, list, &[item]))
}

fn add_type(buffer: &mut Buffer, new_type: &NewType, old_fields: &[Object]) -> Option<ArrowType> {
    let (tag, parameters) = match *new_type {
        // For ids that are categories, this is the type of their values.
        NewType::LikeIds(number, _) => {
            let ids = *old_fields.get(number)?;
            let mut metadata = metadata_of(buffer, ids, field::METADATA);
            metadata.retain(|&entry| {
                text_of_entry(buffer, entry)
                    .is_some_and(|(key, _)| key.starts_with("ARROW:extension:"))
            });
            let table = buffer.object(ids, field::TYPE)?;
            return Some(ArrowType { tag: buffer.byte(ids, field::TYPE_TAG), table, metadata });
        }
        NewType::Int64 => (tag::INT, vec![64, 1]),
        NewType::UInt64 => (tag::INT, vec![64, 0]),
        NewType::Float64 => (tag::FLOATING_POINT, vec![DOUBLE]),
        NewType::Text => (tag::UTF8, Vec::new()),
        NewType::Uuid => (tag::FIXED_SIZE_BINARY, vec![16]),
        NewType::Decimal { precision, scale } => {
            let bits = decimal_bits(precision).cast_unsigned();
            (tag::DECIMAL, vec![precision.into(), scale.into(), bits])
        }
    };
    let table = buffer.add_table(&Vec::from_iter(parameters.into_iter().map(Field::Number)));
    Some(ArrowType { tag, table, metadata: Vec::new() })
}

/// Adds a field that may be null and has no dictionary.
fn add_field(buffer: &mut Buffer, name: &str, own_type: ArrowType, children: &[Object]) -> Object {
    let ArrowType { tag, table, metadata } = own_type;
    let fields = [
        Field::Object(buffer.add_text(name)),
        Field::Number(true.into()),
        Field::Number(tag.into()),
        Field::Object(table),
        Field::Absent,
        Field::Object(buffer.add_vector(children)),
        (!metadata.is_empty()).then(|| buffer.add_vector(&metadata)).into(),
    ];
    buffer.add_table(&fields)
}
