//! Reads the entries of a `.npy` or raw array: by mapping the file if possible, or as a stream.

use std::ops::Range;

use memmap2::Mmap;

use super::transpose::transposed;
use crate::error::Result;
use crate::exec::{MemoryBudget, Spool};
use crate::input::bytes::{InputStream, Stream};
use crate::input::errors::{bad_entry, bad_input};
use crate::input::options::{AS_ROWS, Form, RAW, ReadOptions};
use crate::input::plan::{ArrayPlan, InputInfo, RowKind};
use crate::input::reading::Reading;
use crate::input::resolve::{
    ChunkVisitor, Entries, Grid, List, Mapping, NO_SUCCESSOR, Rows, SuccessorList, greatest_of,
    visit_raw,
};
use crate::input::syntax::element::RawType;
use crate::table::ArrayLayout;

/// Streams the bytes of an array's entries, and checks their number against its header.
pub struct ArrayReader<'r> {
    /// The stream is positioned at the next entry.
    pub input: InputStream<'r>,
    pub raw: RawType,
    /// The length of each axis. `None` for a raw array, which has no header.
    pub shape: Option<Vec<u64>>,
    /// The byte offset of the first entry in the file.
    offset: usize,
    /// The size of all entries in bytes, according to the header.
    declared: Option<u64>,
    bytes_taken: u64,
}

impl<'r> ArrayReader<'r> {
    /// The entries come in C order. An array in Fortran order is first copied to reorder it.
    pub fn new(
        input: InputStream<'r>,
        plan: ArrayPlan,
        offset: usize,
        options: &ReadOptions,
    ) -> Result<Self> {
        let ArrayPlan { raw, shape, is_fortran_order: fortran } = plan;
        let bytes =
            |shape: &Vec<u64>| shape.iter().fold(raw.width() as u64, |all, axis| all * axis);
        let declared = shape.as_ref().map(bytes);
        let array = Self { input, raw, shape, offset, declared, bytes_taken: 0 };
        if fortran { array.transposed(options) } else { Ok(array) }
    }

    /// The bytes of the whole entries that have arrived, which is none only at the end. They stay
    /// until [`advance`](Self::advance) consumes them. Fails if the array has the wrong length.
    pub fn entries(&mut self) -> Result<&[u8]> {
        let width = self.raw.width();
        let arrived = self.input.stream.peek(width)?.len();
        let seen = self.bytes_taken + arrived as u64;
        if arrived < width || self.declared.is_some_and(|declared| seen > declared) {
            self.check_length(seen)?;
        }
        Ok(&self.input.stream.window()[..arrived - arrived % width])
    }

    pub fn advance(&mut self, bytes: usize) {
        self.input.stream.advance(bytes);
        self.bytes_taken += bytes as u64;
    }

    /// Fails unless the entries may take `bytes` in all.
    fn check_length(&self, bytes: u64) -> Result<()> {
        let raw = self.raw;
        let width = self.raw.width() as u64;
        let problem = match self.declared {
            Some(declared) if bytes < declared => format!(
                "is cut short: its header says {} entries but it holds {}; copy it again",
                declared / width,
                bytes / width
            ),
            Some(declared) if bytes > declared => format!(
                "goes on after the {} entries that its header declares; save one array to a file",
                declared / width
            ),
            None if !bytes.is_multiple_of(width) => format!(
                "holds {bytes} bytes, which is no whole number of {raw} entries; \
                 it is cut short, or {RAW} needs another type"
            ),
            _ => return Ok(()),
        };
        Err(bad_input(&self.input.name(), problem))
    }

    /// Copies the bytes of all remaining entries.
    fn read_all(&mut self, budget: &MemoryBudget) -> Result<Spool<u8>> {
        let mut all = budget.spool(1);
        while let entries @ [_, ..] = self.entries()? {
            all.extend(entries)?;
            let taken = entries.len();
            self.advance(taken);
        }
        Ok(all)
    }

    /// Reads an array in Fortran order, and returns a reader of its entries in C order.
    fn transposed(mut self, options: &ReadOptions) -> Result<Self> {
        let name = &self.input.name();
        let budget = options.budget(name);
        let stored = self.read_all(&budget)?;
        let axes = self.shape.iter().flatten().filter(|&&axis| axis != 1);
        let axes: Vec<usize> = axes.map(|&axis| axis as usize).collect();
        let stream = Stream::new(transposed(stored, self.raw.width(), &axes, &budget)?, name);
        Ok(Self { input: InputStream { stream, file: None }, bytes_taken: 0, ..self })
    }

    /// Reads the array as a list of successors, or as pairs if the options say so.
    pub fn into_table(
        mut self,
        mut info: InputInfo,
        options: &ReadOptions,
    ) -> Result<Reading<'static>> {
        info.advice = self.shape.is_none().then(|| format!("is {RAW} the right type?"));
        let axes = || self.shape.iter().flatten().map(|&axis| axis as usize);
        let width = axes().rfind(|&axis| axis > 1);
        let mut grid = width.and_then(|width| Grid::of(axes().product(), width, false));
        if let (Some(grid), Some([2, _, _] | [_, _, 2])) = (&mut grid, self.shape.as_deref()) {
            grid.has_two_planes = true;
        }
        info.may_be_ids = self.shape.is_some();
        let budget = options.budget(&info.name);
        let raw = self.raw;
        if options.form == Some(Form::Rows) {
            let entries = CopiedArray { raw, bytes: self.read_all(&budget)? };
            let pairs = match (width, grid) {
                (Some(2), Some(_)) => Pairs::SideBySide,
                (_, Some(Grid { height: 2, .. })) => Pairs::TwoRows,
                _ => {
                    let problem =
                        format!("holds no pairs, so {AS_ROWS} does not apply; leave it out");
                    return Err(bad_input(&info.name, problem));
                }
            };
            let info = InputInfo { row_kind: RowKind::Edges, ..info };
            return entries.into_rows(pairs, info, options)?.resolve(options);
        }
        let list = if let Some(map) = self.map() {
            let offset = self.offset;
            self.check_length((map.len() - offset) as u64)?;
            let mapping = Some(Mapping { offset: offset as u64, entry_bytes: raw.width() as u64 });
            List { mapping, ..List::new(MappedArray { raw, map, offset }, info) }
        } else if raw.width() <= 4 {
            List::new(CopiedArray { raw, bytes: self.read_all(&budget)? }, info)
        } else {
            List::new(self.read_narrowed(&info.name, &budget)?, info)
        };
        List { grid, ..list }.resolve(options)
    }

    /// Copies entries of 8 bytes into a list that takes only 4 for each if their values allow it.
    fn read_narrowed(&mut self, name: &str, budget: &MemoryBudget) -> Result<SuccessorList> {
        let raw = self.raw;
        let greatest = greatest_of(raw);
        let mut list = SuccessorList::new(budget);
        let mut ids = Vec::new();
        while let entries @ [_, ..] = self.entries()? {
            visit_raw(raw, entries, &mut |chunk| {
                ids.resize(chunk.len(), 0);
                if !chunk.ids(&mut ids) {
                    for at in 0..chunk.len() {
                        let entry = chunk.entry(at);
                        entry.id.map_err(|flaw| {
                            bad_entry(name, (list.len() + at) as u64, flaw.explain(entry.shown))
                        })?;
                    }
                }
                ids.iter()
                    .try_for_each(|&id| list.push(if id == greatest { NO_SUCCESSOR } else { id }))
            })?;
            let taken = entries.len();
            self.advance(taken);
        }
        Ok(list)
    }

    /// Maps the file. `None` for a pipe, an empty array, or a file system that cannot map.
    fn map(&self) -> Option<Mmap> {
        let file = self.input.file.as_ref()?;
        #[allow(unsafe_code)]
        // SAFETY: the map is only read, any bytes are valid entries, and each is checked again as
        // a build takes it. `ReadOptions::open` says that the file must not change meanwhile.
        let map = unsafe { Mmap::map(file) }.ok()?;
        (map.len() > self.offset).then_some(map)
    }
}

/// How an array holds rows of id and successor.
#[derive(Clone, Copy)]
enum Pairs {
    /// The shape is N × 2: each id is followed by its successor.
    SideBySide,
    /// The shape is 2 × N: all ids come first, and then all successors.
    TwoRows,
}

/// An array whose entries are read straight from a mapped file.
struct MappedArray {
    raw: RawType,
    map: Mmap,
    /// The byte offset of the first entry.
    offset: usize,
}

impl Entries for MappedArray {
    fn len(&self) -> usize {
        (self.map.len() - self.offset) / self.raw.width()
    }

    fn greatest_of_type(&self) -> u64 {
        greatest_of(self.raw)
    }

    fn visit(&self, range: Range<usize>, visit: ChunkVisitor<'_>) -> Result<()> {
        visit_raw(self.raw, &self.map[self.offset..][byte_range(range, self.raw)], visit)
    }

    fn array_layout(&self) -> Option<ArrayLayout> {
        let is_signed = match self.raw {
            RawType::U8 | RawType::U16Le | RawType::U32Le | RawType::U64Le => false,
            RawType::I8 | RawType::I16Le | RawType::I32Le | RawType::I64Le => true,
            _ => return None,
        };
        let entry_bytes = self.raw.width();
        Some(ArrayLayout { offset: self.offset as u64, entry_bytes, is_signed, base: 0 })
    }
}

/// An array whose entries were copied byte for byte.
struct CopiedArray {
    raw: RawType,
    bytes: Spool<u8>,
}

impl CopiedArray {
    fn into_rows(self, pairs: Pairs, info: InputInfo, options: &ReadOptions) -> Result<Rows> {
        const CHUNK_ROWS: usize = 1 << 12;
        let mut rows = Rows::new(info, &[self.greatest_of_type()], options);
        let count = self.len() / 2;
        for first in (0..count).step_by(CHUNK_ROWS) {
            let end = count.min(first + CHUNK_ROWS);
            match pairs {
                Pairs::SideBySide => self.visit(2 * first..2 * end, &mut |both| {
                    let mut starts = (0..both.len()).step_by(2);
                    starts.try_for_each(|at| rows.push_any(both.entry(at), both.entry(at + 1)))
                })?,
                Pairs::TwoRows => self.visit(first..end, &mut |ids| {
                    self.visit(count + first..count + end, &mut |next| {
                        (0..ids.len())
                            .try_for_each(|at| rows.push_any(ids.entry(at), next.entry(at)))
                    })
                })?,
            }
        }
        Ok(rows)
    }
}

impl Entries for CopiedArray {
    fn len(&self) -> usize {
        self.bytes.len() / self.raw.width()
    }

    fn greatest_of_type(&self) -> u64 {
        greatest_of(self.raw)
    }

    fn visit(&self, range: Range<usize>, visit: ChunkVisitor<'_>) -> Result<()> {
        visit_raw(
            self.raw,
            self.bytes.read_range(byte_range(range, self.raw), &mut Vec::new())?,
            visit,
        )
    }

    fn memory_bytes(&self) -> u64 {
        self.bytes.memory_bytes()
    }
}

fn byte_range(entries: Range<usize>, raw: RawType) -> Range<usize> {
    entries.start * raw.width()..entries.end * raw.width()
}
