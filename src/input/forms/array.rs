//! The entries of a `.npy` or raw array: mapped where they lie, or streamed.

use std::marker::PhantomData;
use std::ops::Deref;

use memmap2::Mmap;

use super::transpose::transposed;
use crate::error::Result;
use crate::exec::{MemoryBudget, Spool};
use crate::input::bytes::{InputStream, Stream};
use crate::input::options::{AS_ROWS, Form, RAW, ReadOptions};
use crate::input::plan::{ArrayPlan, IdsOf, Origin};
use crate::input::reading::Reading;
use crate::input::refusal::{bad, bad_entry};
use crate::input::resolve::{Gathered, Grid, InPlace, List, NONE, Rows};
use crate::input::syntax::element::{ForType, RawType, Stored};

pub struct ArrayReader<'r> {
    /// Its stream stands at the next entry.
    pub input: InputStream<'r>,
    pub raw: RawType,
    pub shape: Option<Vec<u64>>,
    /// Where the entries start in the file.
    offset: usize,
    /// The bytes of entries that a header promises.
    declared: Option<u64>,
    bytes_taken: u64,
}

impl<'r> ArrayReader<'r> {
    /// The entries come in C order. An array in Fortran order has to be copied for that.
    pub fn new(
        input: InputStream<'r>,
        plan: ArrayPlan,
        offset: usize,
        options: &ReadOptions,
    ) -> Result<Self> {
        let ArrayPlan { raw, shape, fortran } = plan;
        let bytes =
            |shape: &Vec<u64>| shape.iter().fold(raw.width() as u64, |all, axis| all * axis);
        let declared = shape.as_ref().map(bytes);
        let array = Self { input, raw, shape, offset, declared, bytes_taken: 0 };
        if fortran { array.transposed(options) } else { Ok(array) }
    }

    /// The next whole entries, none at the end. [`advance`](Self::advance) takes them.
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
        Err(bad(&self.input.name(), problem))
    }

    fn read_all<E: Stored>(&mut self, budget: &MemoryBudget) -> Result<Spool<E>> {
        let mut all = budget.spool(1);
        while let entries @ [_, ..] = self.entries()? {
            all.extend(E::slice(entries))?;
            let taken = entries.len();
            self.advance(taken);
        }
        Ok(all)
    }

    fn transposed(mut self, options: &ReadOptions) -> Result<Self> {
        let name = &self.input.name();
        let budget = options.budget(name);
        let stored = self.read_all(&budget)?;
        let axes = self.shape.iter().flatten().filter(|&&axis| axis != 1);
        let axes: Vec<usize> = axes.map(|&axis| axis as usize).collect();
        let stream = Stream::new(transposed(stored, self.raw.width(), &axes, &budget)?, name);
        Ok(Self { input: InputStream { stream, file: None }, bytes_taken: 0, ..self })
    }

    pub fn into_table(self, origin: Origin, options: &ReadOptions) -> Result<Reading<'static>> {
        self.raw.dispatch(IntoTable(self, origin, options))
    }

    /// `None` for a pipe, and on a file system that cannot map.
    fn map(&self) -> Option<Mmap> {
        let file = self.input.file.as_ref()?;
        #[allow(unsafe_code)]
        // SAFETY: the map is only read, any bytes are valid entries, and each is checked again as
        // a build takes it. `ReadOptions::open` says that the file must not change meanwhile.
        let map = unsafe { Mmap::map(file) }.ok()?;
        (map.len() > self.offset).then_some(map)
    }
}

struct IntoTable<'r, 'o>(ArrayReader<'r>, Origin, &'o ReadOptions);

impl ForType for IntoTable<'_, '_> {
    type Output = Result<Reading<'static>>;

    fn run<E: Stored>(self) -> Self::Output {
        let Self(mut array, mut origin, options) = self;
        origin.advice = array.shape.is_none().then(|| format!("is {RAW} the right type?"));
        let axes = || array.shape.iter().flatten().map(|&axis| axis as usize);
        let width = axes().rfind(|&axis| axis > 1);
        let grid = width.and_then(|width| Grid::of(axes().product(), width, false));
        let budget = options.budget(&origin.name);
        if options.form == Some(Form::Rows) {
            let entries = array.read_all::<E>(&budget)?;
            let half = entries.len() / 2;
            let origin = Origin { ids: IdsOf::Edges, ..origin };
            let (step, gap) = match (width, grid) {
                (Some(2), Some(_)) => (2, 1),
                (_, Some(Grid { height: 2, .. })) => (1, half),
                _ => {
                    return Err(bad(
                        &origin.name,
                        format!("holds no pairs, so {AS_ROWS} does not apply; leave it out"),
                    ));
                }
            };
            let mut rows = Rows::new(origin, &[E::GREATEST], options);
            let mut ids = entries.cursor();
            let mut successors = entries.cursor();
            for at in (0..half).map(|row| row * step) {
                rows.push_entries(ids.at(at)?, successors.at(at + gap)?)?;
            }
            drop(entries);
            return rows.resolve(options);
        }
        if let Some(map) = array.map() {
            array.check_length((map.len() - array.offset) as u64)?;
            let values = InPlace(Mapped::<E>(map, array.offset, PhantomData));
            let mapped_at = Some(array.offset as u64);
            return List { mapped_at, grid, ..List::new(values, origin) }.resolve(options);
        }
        if size_of::<E>() <= 4 {
            let values = array.read_all::<E>(&budget)?;
            return List { grid, ..List::new(values, origin) }.resolve(options);
        }
        let mut column = Gathered::new(&budget);
        while let entries @ [_, ..] = array.entries()? {
            for &entry in E::slice(entries) {
                let next = entry.successor().map_err(|flaw| {
                    bad_entry(&origin.name, column.len() as u64, flaw.explain(entry))
                })?;
                column.push(next.filter(|&next| next != E::GREATEST).unwrap_or(NONE))?;
            }
            let taken = entries.len();
            array.advance(taken);
        }
        List { grid, ..List::new(column, origin) }.resolve_gathered(options)
    }
}

/// A file, from an offset on, seen as entries.
struct Mapped<E>(Mmap, usize, PhantomData<E>);

impl<E: Stored> Deref for Mapped<E> {
    type Target = [E];

    fn deref(&self) -> &[E] {
        E::slice(&self.0[self.1..])
    }
}
