//! Times queries on tables with real ids against their *twin*: the same table with ids from 0.

use std::fs::File;
use std::io::{Read, Seek, Write};
use std::path::{Path, PathBuf};

use ffidx::generate::{self, uniform};
use ffidx::query::{Access, NameBuffer, format_uuid};
use ffidx::read::Directions;
use ffidx::{BuildOptions, Index, OpenOptions, ReadOptions, Table};

use crate::clock::{median, seconds};
use crate::shapes::HugePageArray;

const QUERIES: usize = 1 << 21;
const ROUNDS: usize = 5;
/// More steps than any state of the tree needs to reach its root.
const TO_THE_ROOT: u64 = 1 << 60;
/// The sections that a file of format 1.1 lacks.
const NEW_SECTIONS: [&str; 4] = ["id_bitmap", "id_hash", "name_form", "name_ends"];

/// Measures numbers on 2^`log2` states, names on a quarter of that, and a raster of about that
/// many cells. Indexes that are already in `folder` are reused.
pub fn measure(log2: u32, folder: &Path) {
    println!("\n### Real ids\n\n| | ns | twin, ns | ratio | |\n|---|--:|--:|--:|---|");
    let tree = Twin::new(random_tree(log2), folder.join(format!("tree-{log2}")));
    // Of every three numbers, one is missing.
    tree.numbers("a third missing", &|x| {
        x / 2 * 3 + x % 2 + u64::from(x % 2 >= uniform(3, x / 2, 3))
    });
    tree.numbers("random 64-bit", &|x| wide_id(x, log2));
    drop(tree);

    let log2_names = log2 - 2;
    let tree = Twin::new(random_tree(log2_names), folder.join(format!("tree-{log2_names}")));
    tree.names("UUIDs", &|x| {
        let uuid = u128::from(wide_id(x, log2_names)) << 64 | u128::from(uniform(4, x, u64::MAX));
        String::from_utf8(format_uuid(&uuid.to_be_bytes()).into()).unwrap()
    });
    tree.names("names of 9 to 32 bytes", &|x| {
        format!(
            "{:08x}{}",
            wide_id(x, log2_names) >> 32,
            "n".repeat(1 + uniform(4, x, 24) as usize)
        )
    });
    drop(tree);
    rivers((6000.0 * 2f64.powf((f64::from(log2) - 25.0) / 2.0)) as u64, folder);
}

/// A tree in which each state's parent is a random earlier one, under shuffled labels.
fn random_tree(log2: u32) -> HugePageArray {
    let label = HugePageArray::of(&generate::permutation(1 << log2, 2).unwrap());
    let mut parents = HugePageArray::from_fn(1 << log2, |_| 0);
    for (&own, x) in label.iter().zip(0..) {
        parents[own as usize] = label[uniform(1, x, x) as usize];
    }
    parents
}

/// Random 64-bit ids that increase with the state, so that a table and its twin have the same
/// arrays.
fn wide_id(x: u64, log2: u32) -> u64 {
    x << (64 - log2) | uniform(3, x, 1 << (64 - log2))
}

fn rivers(side: u64, folder: &Path) {
    let (_, codes) = generate::rivers(side, 1).unwrap();
    let options = ReadOptions::new().directions(Directions::Esri);
    let table = options.grid(&codes, side as usize).unwrap().table;
    // A cell with data has at most one of the eight bits of a direction.
    let cells =
        Vec::from_iter((0..side * side).filter(|&cell| codes[cell as usize].count_ones() <= 1));
    assert_eq!(cells.len() as u64, table.states());
    let twin = Twin::new(HugePageArray::of(&table), folder.join(format!("rivers-{side}")));
    let path = twin.build("cells", || table);
    twin.compare(&format!("rivers {side}, 1 step"), &open(&path), &|x| cells[x as usize], 1);
}

/// A table with ids from 0, its index, and random states to ask about.
struct Twin {
    successors: HugePageArray,
    /// The paths of all indexes of this table start with this.
    stem: PathBuf,
    index: Index,
    xs: Vec<u64>,
}

impl Twin {
    fn new(successors: HugePageArray, stem: PathBuf) -> Self {
        let path = stem.with_extension("ffidx");
        if !path.exists() {
            ffidx::build(&Table::from_slice(&successors), &path).unwrap();
        }
        let xs = (0..QUERIES as u64).map(|k| uniform(2, k, successors.len() as u64)).collect();
        Self { successors, stem, index: open(&path), xs }
    }

    /// Builds the index for one kind of id, unless it is there, and returns its path.
    fn build(&self, kind: &str, table: impl FnOnce() -> Table<'static>) -> PathBuf {
        let path = self.stem.with_extension(kind.replace(' ', "-") + ".ffidx");
        if !path.exists() {
            BuildOptions::new().build(&table(), &path).unwrap();
        }
        path
    }

    /// The state `m` steps after each of `xs`, by stepping through the table.
    fn walked(&self, m: u64) -> Vec<u64> {
        let next = |x: u64| u64::from(self.successors[x as usize]);
        if m == TO_THE_ROOT {
            return vec![
                (0..self.successors.len() as u64).find(|&x| next(x) == x).unwrap();
                QUERIES
            ];
        }
        self.xs.iter().map(|&x| (0..m).fold(x, |x, _| next(x))).collect()
    }

    fn numbers(&self, kind: &str, id: &dyn Fn(u64) -> u64) {
        let path = self.build(kind, || {
            let ids = Vec::from_iter((0..self.successors.len() as u64).map(id));
            let parents = Vec::from_iter(self.successors.iter().map(|&parent| id(parent.into())));
            ReadOptions::new().rows(&ids, &parents).unwrap().table
        });
        with_and_without_new_sections(&path, &|index, format| {
            self.compare(&format!("{kind}{format}, the root"), index, id, TO_THE_ROOT);
            self.compare(&format!("{kind}{format}, 3 steps"), index, id, 3);
        });
    }

    /// Times `m` steps on `index`, in which the state x has the id `id(x)`.
    fn compare(&self, row: &str, index: &Index, id: &dyn Fn(u64) -> u64, m: u64) {
        let ids = Vec::from_iter(self.xs.iter().map(|&x| id(x)));
        let mut out = vec![0; QUERIES];
        self.row(row, index, m, &mut || index.batch().iterate(&ids, m, &mut out).unwrap());
        assert!(out.into_iter().eq(self.walked(m).into_iter().map(id)), "{row}");
    }

    fn names(&self, kind: &str, name: &dyn Fn(u64) -> String) {
        let path = self.build(kind, || {
            let rows =
                self.successors.iter().zip(0..).map(|(&parent, x)| (name(x), name(parent.into())));
            ReadOptions::new().named_rows(rows).unwrap().table
        });
        // The names lie end to end, as in an Arrow array.
        let separate = Vec::from_iter(self.xs.iter().map(|&x| name(x)));
        let text = separate.concat();
        let mut rest = text.as_bytes();
        let asked =
            Vec::from_iter(separate.iter().map(|name| rest.split_off(..name.len()).unwrap()));
        let expected = Vec::from_iter(self.walked(3).into_iter().map(name));
        with_and_without_new_sections(&path, &|index, format| {
            let batch = index.batch();
            let mut ranks = vec![None; QUERIES];
            let mut reached = vec![0; QUERIES];
            let mut names = NameBuffer::new();
            let row = |what: &str, work: &mut dyn FnMut()| {
                self.row(&format!("{kind}{format}, {what}"), index, 3, work);
            };
            row("name to state", &mut || batch.ranks_of(&asked, &mut ranks).unwrap());
            assert!(ranks.iter().copied().eq(self.xs.iter().copied().map(Some)));
            row("state to name", &mut || {
                names = NameBuffer::new();
                batch.names_of(&self.xs, &mut names).unwrap();
            });
            assert_eq!(names.text(), text);
            let mut states = vec![0; QUERIES];
            row("3 steps", &mut || {
                batch.ranks_of(&asked, &mut ranks).unwrap();
                states.iter_mut().zip(&ranks).for_each(|(state, rank)| *state = rank.unwrap());
                batch.iterate(&states, 3, &mut reached).unwrap();
                names = NameBuffer::new();
                batch.names_of(&reached, &mut names).unwrap();
            });
            assert!(names.iter().eq(&expected));
        });
    }

    /// Times `work` on `index` and `m` steps on the twin in turn, and prints the medians.
    fn row(&self, row: &str, index: &Index, m: u64, work: &mut dyn FnMut()) {
        let mut out = vec![0; QUERIES];
        let mut round = || {
            let twin = seconds(|| self.index.batch().iterate(&self.xs, m, &mut out).unwrap());
            [seconds(&mut *work), twin].map(|time| time * 1e9 / QUERIES as f64)
        };
        // Slow work needs no warming up, and varies less.
        let first = round();
        let rounds = if first[0] > 150.0 && is_old(index) {
            vec![first]
        } else {
            (0..ROUNDS).map(|_| round()).collect()
        };
        let [own, twin] =
            [0, 1].map(|side| median(rounds.iter().map(|times| times[side]).collect()));
        let ratio = median(rounds.iter().map(|[own, twin]| own / twin).collect());
        let sizes =
            index.info().sections.iter().filter(|section| NEW_SECTIONS.contains(&&*section.name));
        let sizes = Vec::from_iter(sizes.map(|section| {
            format!(
                "{} {:.2} bytes a state",
                section.name,
                section.bytes as f64 / index.info().states as f64
            )
        }));
        println!("| {row} | {own:.1} | {twin:.1} | {ratio:.2} | {} |", sizes.join(", "));
    }
}

fn is_old(index: &Index) -> bool {
    index.info().sections.iter().any(|section| section.name.starts_with(char::is_uppercase))
}

fn open(path: &Path) -> Index {
    OpenOptions::new().names(true).access(Access::Preload).open(path).unwrap()
}

/// Calls `measure` with the index, and again as if it had format 1.1. The text is for the rows.
fn with_and_without_new_sections(path: &Path, measure: &dyn Fn(&Index, &str)) {
    rename_new_sections(path, <[u8]>::make_ascii_lowercase);
    measure(&open(path), "");
    rename_new_sections(path, <[u8]>::make_ascii_uppercase);
    measure(&open(path), " in format 1.1");
    rename_new_sections(path, <[u8]>::make_ascii_lowercase);
}

/// Changes the case of the new sections' names in the directory. A reader skips those in capitals.
fn rename_new_sections(path: &Path, change_case: fn(&mut [u8])) {
    let mut file = File::options().read(true).write(true).open(path).unwrap();
    let mut header = [0; 1024];
    file.read_exact(&mut header).unwrap();
    let header_bytes = usize::from(u16::from_le_bytes([header[16], header[17]]));
    for entry in header[128..header_bytes].chunks_mut(32) {
        let is_named = |name: &&str| entry[..name.len()].eq_ignore_ascii_case(name.as_bytes());
        if NEW_SECTIONS.iter().any(is_named) {
            change_case(&mut entry[..12]);
        }
    }
    let crc = crc32fast::hash(&[&header[..12], &header[16..header_bytes]].concat());
    header[12..16].copy_from_slice(&crc.to_le_bytes());
    file.rewind().and_then(|()| file.write_all(&header)).unwrap();
}
