//! Reads a whole column of Parquet, and writes its lists, maps and structs as JSON.
//!
//! Parquet stores each leaf of a nested column by itself, with two levels for each slot. The
//! definition level of a field's first leaf says whether the field is present, and the repetition
//! level of the next slot says whether a list goes on.

use std::fs::File;
use std::ops::Range;
use std::sync::Arc;

use parquet::basic::{ConvertedType, Repetition};
use parquet::schema::types::Type;

use super::leaf::LeafReader;
use super::parquet::{ColumnSource, RowGroup};
use super::value::{LeafType, Value};
use crate::error::Result;

/// One field of the schema.
struct Node {
    name: String,
    repetition: Repetition,
    /// The definition level from which the field is present.
    definition: i16,
    /// The repetition level of a slot that continues this field, if it is repeated.
    depth: i16,
    /// Its leaves among those of the whole column.
    leaves: Range<usize>,
    children: Vec<Node>,
    /// Whether it only wraps its one child, as the outer groups of a list do.
    is_wrapper: bool,
}

impl Node {
    /// `outer` is the field that holds `field`, with its levels. `first_leaf` numbers the leaves.
    fn new(field: &Type, outer: Option<(&Type, i16, i16)>, first_leaf: usize) -> Self {
        let annotation = |field: &Type| field.get_basic_info().converted_type();
        let repetition = field.get_basic_info().repetition();
        let (outer_definition, outer_depth) = outer.map_or((0, 0), |outer| (outer.1, outer.2));
        let definition = outer_definition + i16::from(repetition != Repetition::REQUIRED);
        let depth = outer_depth + i16::from(repetition == Repetition::REPEATED);
        let mut end = first_leaf + usize::from(field.is_primitive());
        let mut children = Vec::new();
        for child in if field.is_group() { field.get_fields() } else { &[] } {
            let child = Self::new(child, Some((field, definition, depth)), end);
            end = child.leaves.end;
            children.push(child);
        }
        let name = field.name();
        let is_collection = matches!(annotation(field), ConvertedType::LIST | ConvertedType::MAP);
        // Old writers put the items of a list directly into the repeated group, under these names.
        let holds_item = outer.is_some_and(|(outer, ..)| annotation(outer) == ConvertedType::LIST)
            && name != "array"
            && !name.ends_with("_tuple");
        let is_wrapper = children.len() == 1 && (is_collection || holds_item);
        let name = name.to_owned();
        Self { name, repetition, definition, depth, leaves: first_leaf..end, children, is_wrapper }
    }
}

/// A leaf, and how far its batch has been written.
struct Cursor<'a> {
    reader: LeafReader<'a>,
    slot: usize,
    value: usize,
}

impl<'a> Cursor<'a> {
    fn open(group: RowGroup<'a>, file: &Arc<File>, source: ColumnSource) -> Result<Self> {
        Ok(Self { reader: LeafReader::open(group, file, source)?, slot: 0, value: 0 })
    }

    /// Takes the next slot.
    fn take(&mut self) -> Value<'_> {
        let batch = &self.reader.batch;
        self.slot += 1;
        if batch.definitions.get(self.slot - 1) != Some(&batch.max_definition) {
            return Value::Null;
        }
        self.value += 1;
        batch.value(self.value - 1).unwrap_or(Value::Null)
    }
}

/// Reads one top-level column of one row group, a row at a time.
pub struct FieldReader<'a> {
    /// `None` unless the column is nested.
    root: Option<Node>,
    leaves: Vec<Cursor<'a>>,
}

impl<'a> FieldReader<'a> {
    /// Opens a column that is not nested.
    pub fn open(group: RowGroup<'a>, file: &Arc<File>, source: ColumnSource) -> Result<Self> {
        Ok(Self { root: None, leaves: vec![Cursor::open(group, file, source)?] })
    }

    /// Opens every top-level column that `group` stores.
    pub fn open_stored(group: RowGroup<'a>, file: &Arc<File>) -> Result<Vec<Self>> {
        let cursor = |source| Cursor::open(group, file, source);
        let mut readers = Vec::new();
        let mut stored = (0..).map(ColumnSource::Stored);
        for field in group.part.schema().root_schema().get_fields() {
            let root = Node::new(field, None, 0);
            let leaves = stored.by_ref().take(root.leaves.len()).map(cursor);
            let leaves = leaves.collect::<Result<_>>()?;
            let is_nested = field.is_group() || root.depth > 0;
            readers.push(Self { root: is_nested.then_some(root), leaves });
        }
        Ok(readers)
    }

    /// Decodes the next `rows` rows. With `has_uuids`, any 16 bytes are taken as a UUID.
    pub fn read(&mut self, rows: usize, has_uuids: bool) -> Result<()> {
        for leaf in &mut self.leaves {
            if has_uuids && leaf.reader.batch.leaf_type == LeafType::Bytes {
                leaf.reader.batch.leaf_type = LeafType::Uuid;
            }
            leaf.reader.read(rows)?;
            leaf.slot = 0;
            leaf.value = 0;
        }
        Ok(())
    }

    /// The value of the next row. A nested one is written into `json`, and returned as text.
    pub fn next<'v>(&'v mut self, json: &'v mut Vec<u8>) -> Value<'v> {
        let Some(root) = &self.root else { return self.leaves[0].take() };
        json.clear();
        write_field(root, &mut self.leaves, json);
        if json == b"null" { Value::Null } else { Value::Text(json) }
    }
}

fn write_field(node: &Node, leaves: &mut [Cursor<'_>], out: &mut Vec<u8>) {
    let is_repeated = node.repetition == Repetition::REPEATED;
    let first = leaves[node.leaves.clone()].first();
    let level = first.and_then(|leaf| leaf.reader.batch.definitions.get(leaf.slot));
    if level.is_none_or(|&level| level < node.definition) {
        for leaf in &mut leaves[node.leaves.clone()] {
            leaf.take();
        }
        return out.extend(if is_repeated { &b"[]"[..] } else { b"null" });
    }
    if !is_repeated {
        return write_item(node, leaves, out);
    }
    out.push(b'[');
    loop {
        write_item(node, leaves, out);
        let first = &leaves[node.leaves.start];
        if first.reader.batch.repetitions.get(first.slot) != Some(&node.depth) {
            return out.push(b']');
        }
        out.push(b',');
    }
}

/// Writes one occurrence of a field that is present.
fn write_item(node: &Node, leaves: &mut [Cursor<'_>], out: &mut Vec<u8>) {
    match &node.children[..] {
        [] => leaves[node.leaves.start].take().write_json(out),
        [only] if node.is_wrapper => write_field(only, leaves, out),
        children => {
            for (number, child) in children.iter().enumerate() {
                out.push(if number == 0 { b'{' } else { b',' });
                Value::Text(child.name.as_bytes()).write_json(out);
                out.push(b':');
                write_field(child, leaves, out);
            }
            out.push(b'}');
        }
    }
}
