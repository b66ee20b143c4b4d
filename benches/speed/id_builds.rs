//! Times builds from Parquet rows with each kind of id, against the *twin*: the same tree in the
//! same rows, with shuffled ids from 0.

use std::fs::File;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::Arc;

use ffidx::generate::{permutation, uniform};
use ffidx::query::format_uuid;
use ffidx::{Index, OpenOptions};
use parquet::basic::Compression;
use parquet::column::writer::ColumnWriter;
use parquet::data_type::ByteArray;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

use crate::builds::FFIDX;
use crate::clock::{median, seconds};

const ROUNDS: usize = 3;
const ROWS_PER_GROUP: usize = 1 << 20;
/// The successor of one state in this many is checked.
const CHECK_STRIDE: usize = 61;

/// A way to write the id of a state.
#[derive(Clone, Copy)]
enum Kind {
    Twin,
    Sparse,
    Uuid,
    UuidText,
    Url,
}

impl Kind {
    /// Each kind with its name in the results and the type of its columns. The twin comes first.
    const ALL: [(Self, &str, &str, &str); 5] = [
        (Self::Twin, "the twin", "int64", ""),
        (Self::Sparse, "random 63-bit ids", "int64", ""),
        (Self::Uuid, "UUIDs", "fixed_len_byte_array(16)", "(UUID)"),
        (Self::UuidText, "UUIDs as text", "binary", "(STRING)"),
        (Self::Url, "URLs", "binary", "(STRING)"),
    ];

    /// Multiplying by an odd number keeps different labels different.
    fn number(self, label: u64) -> u64 {
        match self {
            Self::Twin => label,
            _ => (label + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15) & (u64::MAX >> 1),
        }
    }

    fn uuid(self, label: u64) -> [u8; 16] {
        (u128::from(uniform(3, label, u64::MAX)) << 64 | u128::from(self.number(label)))
            .to_be_bytes()
    }

    fn name(self, label: u64) -> String {
        match self {
            Self::Url => format!("https://example.org/items/{}/{label}", label % 1000),
            _ => String::from_utf8(format_uuid(&self.uuid(label)).into()).unwrap(),
        }
    }

    fn id_in(self, index: &Index, label: u64) -> u64 {
        match self {
            Self::Twin | Self::Sparse => self.number(label),
            _ => index.rank_of(&self.name(label)).unwrap(),
        }
    }

    fn write_column(self, column: &mut ColumnWriter<'_>, labels: &[Option<u64>]) {
        let levels = Vec::from_iter(labels.iter().map(|label| i16::from(label.is_some())));
        let levels = Some(&levels[..]);
        let labels = labels.iter().flatten().copied();
        match column {
            ColumnWriter::Int64ColumnWriter(writer) => {
                let values = Vec::from_iter(labels.map(|label| self.number(label).cast_signed()));
                writer.write_batch(&values, levels, None)
            }
            ColumnWriter::FixedLenByteArrayColumnWriter(writer) => {
                let values = Vec::from_iter(labels.map(|label| self.uuid(label).to_vec().into()));
                writer.write_batch(&values, levels, None)
            }
            ColumnWriter::ByteArrayColumnWriter(writer) => {
                let values = labels.map(|label| ByteArray::from(self.name(label).into_bytes()));
                writer.write_batch(&Vec::from_iter(values), levels, None)
            }
            _ => unreachable!("no kind has another type"),
        }
        .unwrap();
    }
}

/// The label of each row and that of its parent, in a random tree whose rows are in no order.
fn shuffled_tree(states: u64) -> [Vec<Option<u64>>; 2] {
    let [labels, order] = [1, 2].map(|seed| {
        let mut values = vec![0; states as usize];
        permutation(states, seed).unwrap().successors(0, &mut values).unwrap();
        values
    });
    let ids = order.iter().map(|&x| Some(labels[x as usize]));
    let parents = order.iter().map(|&x| (x > 0).then(|| labels[uniform(4, x, x) as usize]));
    [ids.collect(), parents.collect()]
}

/// Saves the rows with Snappy and dictionaries, as pyarrow, Spark and DuckDB do by default.
fn save(path: &Path, kind: Kind, schema: &str, columns: &[Vec<Option<u64>>; 2]) {
    let schema = Arc::new(parse_message_type(schema).unwrap());
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let file = File::create(path).unwrap();
    let mut writer = SerializedFileWriter::new(file, schema, Arc::new(properties)).unwrap();
    for (ids, parents) in columns[0].chunks(ROWS_PER_GROUP).zip(columns[1].chunks(ROWS_PER_GROUP)) {
        let mut group = writer.next_row_group().unwrap();
        for labels in [ids, parents] {
            let mut column = group.next_column().unwrap().unwrap();
            kind.write_column(column.untyped(), labels);
            column.close().unwrap();
        }
        group.close().unwrap();
    }
    writer.close().unwrap();
}

fn time_build(table: &Path, threads: usize) -> f64 {
    let _ = std::fs::remove_file(table.with_extension("ffidx"));
    let mut command = Command::new(FFIDX);
    command.arg("build").arg(table).arg("--strict").stderr(Stdio::null());
    command.args(["--threads", &threads.to_string()]);
    seconds(|| assert!(command.status().unwrap().success(), "{command:?} failed"))
}

fn check(table: &Path, kind: Kind, [ids, parents]: &[Vec<Option<u64>>; 2]) {
    let index = OpenOptions::new().names(true).open(table.with_extension("ffidx")).unwrap();
    assert_eq!(index.info().states, ids.len() as u64);
    for (&id, &parent) in ids.iter().zip(parents).step_by(CHECK_STRIDE) {
        let [x, next] = [id, parent.or(id)].map(|label| kind.id_in(&index, label.unwrap()));
        assert_eq!(index.iterate(x, 1).unwrap(), next);
    }
}

/// Prints the time of a build for each kind of id. Tables that are in `folder` already are reused.
pub fn measure(log2: u32, folder: &Path) {
    let states = 1u64 << log2;
    let columns = shuffled_tree(states);
    let tables = Kind::ALL.map(|(kind, _, physical, logical)| {
        let path = folder.join(format!("ids-{}-{log2}.parquet", kind as usize));
        let schema = format!(
            "message rows {{ optional {physical} id {logical}; optional {physical} parent {logical}; }}"
        );
        if !path.exists() {
            save(&path, kind, &schema, &columns);
        }
        path
    });
    println!("\n### Builds from Parquet, 2^{log2} rows\n");
    println!("| Ids | Threads | ns a row | × the twin |\n|---|--:|--:|--:|");
    for threads in [1, 2] {
        let rounds = [(); ROUNDS].map(|()| tables.each_ref().map(|path| time_build(path, threads)));
        for (at, (kind, name, ..)) in Kind::ALL.into_iter().enumerate() {
            check(&tables[at], kind, &columns);
            let each = median(rounds.map(|times| times[at] / states as f64 * 1e9).into());
            let ratio = median(rounds.map(|times| times[at] / times[0]).into());
            println!("| {name} | {threads} | {each:.0} | {ratio:.2} |");
        }
    }
}
