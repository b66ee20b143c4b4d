//! An open index, and the queries that follow the paths of states.
//!
//! A method for arrays takes flat arrays of equal length, and writes into an `out` that Python has
//! allocated. It runs without the GIL, and Ctrl-C stops it.

use std::ffi::OsStr;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use ffidx::{Access, Batch, ErrorKind, Fate, Figure, Index, Meeting, OpenOptions, Steps};
use numpy::ndarray::ArrayView1;
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyInt};

use crate::errors::{OrRaise, exception};
use crate::info::to_python;
use crate::interrupt::{Interrupt, run_on_own_thread};
use crate::remote::Remote;
use crate::table::Table;

pub type UInt64Array<'py> = Bound<'py, PyArray1<u64>>;

/// Stands for "no answer" among step counts, which are never this large. Python reads it as −1.
const NONE: u64 = u64::MAX;

/// An open index. The file stays mapped while anything refers to this object.
#[pyclass(frozen, module = "ffidx._native")]
pub struct Reader(Arc<Index>, Py<Remote>);

#[pymethods]
impl Reader {
    #[new]
    fn new(
        py: Python<'_>,
        path: PathBuf,
        checked: bool,
        access: &str,
        remote: Py<Remote>,
    ) -> PyResult<Self> {
        let access = access.parse().or_raise()?;
        // Reading a whole file takes long and a pipe may stall, so Ctrl-C must work meanwhile.
        let cannot_block = !matches!(access, Access::Preload | Access::Memory) && path.is_file();
        // A wait for the network checks for signals by itself.
        let is_url = ffidx::remote::as_url(&path).is_some();
        let options = OpenOptions::new().names(true).checked(checked).access(access);
        let options = options.remote(remote.get().0.clone());
        let open = move || options.open(path);
        let index = if cannot_block || is_url {
            py.detach(open).or_raise()
        } else {
            run_on_own_thread(py, open)
        };
        Ok(Self(Arc::new(index?), remote))
    }

    /// The options with which this index, and the inputs and outputs of its methods, reach URLs.
    fn remote(&self, py: Python<'_>) -> Py<Remote> {
        self.1.clone_ref(py)
    }

    fn path(&self) -> &OsStr {
        self.0.path().as_os_str()
    }

    fn info(&self, py: Python<'_>) -> PyResult<Py<PyAny>> {
        to_python(py, Figure::Record(self.ask(py, Index::describe)?))
    }

    fn is_replaced(&self, py: Python<'_>) -> PyResult<bool> {
        py.detach(|| self.0.is_replaced()).or_raise()
    }

    fn contains(&self, x: &Bound<'_, PyInt>) -> PyResult<bool> {
        let py = x.py();
        let Ok(x) = x.extract() else { return Ok(false) };
        match self.ask(py, |index| Ok(index.state_of(x)))? {
            Err(error) if error.kind() == ErrorKind::UnknownState => Ok(false),
            state => state.map(|_| true).or_raise(),
        }
    }

    /// Converts a Python int to an id. Raises `IndexError` if it is negative or above `u64::MAX`.
    pub fn id(&self, x: &Bound<'_, PyInt>) -> PyResult<u64> {
        x.extract().or_else(|_| {
            // Python raises an error if asked for thousands of decimal digits, but not for hex.
            let text =
                x.call_method0("__str__").or_else(|_| x.call_method1("__format__", ("#x",)))?;
            self.0.parse_id(&text.to_string()).map_err(exception)
        })
    }

    /// Fills `out` with f^m(x). `m` is an int, or an array of `int64` or `uint64`.
    fn iterate(
        &self,
        xs: &UInt64Array<'_>,
        m: &Bound<'_, PyAny>,
        out: &UInt64Array<'_>,
        threads: usize,
    ) -> PyResult<()> {
        let py = m.py();
        let xs = xs.try_readonly()?;
        let mut out = out.try_readwrite()?;
        let xs = xs.as_slice()?;
        let out = out.as_slice_mut()?;
        if let Ok(ms) = m.cast::<PyArray1<i64>>() {
            let ms = ms.try_readonly()?;
            let ms = ms.as_slice()?;
            self.in_batch(py, threads, |batch| batch.iterate_each_signed(xs, ms, out))
        } else if let Ok(ms) = m.cast::<PyArray1<u64>>() {
            let ms = ms.try_readonly()?;
            let ms = ms.as_slice()?;
            self.in_batch(py, threads, |batch| batch.iterate_each(xs, ms, out))
        } else {
            let m = steps(m.cast()?)?;
            self.in_batch(py, threads, |batch| batch.iterate_by(xs, &m, out))
        }
    }

    /// Fills `out` with one row for each of `fields`, which are positions among a fate's fields.
    fn fate(
        &self,
        xs: &UInt64Array<'_>,
        fields: Vec<usize>,
        out: &UInt64Array<'_>,
        threads: usize,
    ) -> PyResult<()> {
        let py = xs.py();
        let xs = xs.try_readonly()?;
        let xs = xs.as_slice()?;
        let field = |fate: &Fate, row: usize| fields_of(fate)[fields[row]];
        self.fill_rows(py, threads, xs.len(), out, field, |batch, part, fates| {
            batch.fate(&xs[part], fates)
        })
    }

    /// Fills `out` with the distance from each x to its y, or `NONE` if x never reaches y.
    fn distance(
        &self,
        xs: &UInt64Array<'_>,
        ys: &UInt64Array<'_>,
        out: &UInt64Array<'_>,
        threads: usize,
    ) -> PyResult<()> {
        let py = xs.py();
        let xs = xs.try_readonly()?;
        let ys = ys.try_readonly()?;
        let xs = xs.as_slice()?;
        let ys = ys.as_slice()?;
        let field = |steps: &Option<u64>, _| steps.unwrap_or(NONE);
        self.fill_rows(py, threads, xs.len(), out, field, |batch, part, answers| {
            batch.distance(&xs[part.clone()], &ys[part], answers)
        })
    }

    /// Fills `out` with a row for each of the four fields of a meeting, with `NONE` for no answer.
    fn meet(
        &self,
        xs: &UInt64Array<'_>,
        ys: &UInt64Array<'_>,
        out: &UInt64Array<'_>,
        threads: usize,
    ) -> PyResult<()> {
        let py = xs.py();
        let xs = xs.try_readonly()?;
        let ys = ys.try_readonly()?;
        let xs = xs.as_slice()?;
        let ys = ys.as_slice()?;
        let field = |meeting: &Option<Meeting>, row: usize| {
            let Some(meeting) = meeting else { return NONE };
            let together_at = meeting.together_at.unwrap_or(NONE);
            [meeting.state, meeting.steps_x, meeting.steps_y, together_at][row]
        };
        self.fill_rows(py, threads, xs.len(), out, field, |batch, part, answers| {
            batch.meet(&xs[part.clone()], &ys[part], answers)
        })
    }

    /// Returns f^skip(x), and the number of states from there up to the first repeat.
    fn path_after(&self, x: u64, skip: &Bound<'_, PyInt>) -> PyResult<(u64, u64)> {
        let m = steps(skip)?;
        let start = self.ask(skip.py(), |index| index.iterate_by(x, &m))?;
        let fate = self.ask(skip.py(), |index| index.fate(start))?;
        // A damaged file may claim a path that is longer than the number of states.
        Ok((start, fate.depth.saturating_add(fate.period).min(self.0.info().states)))
    }

    /// Fills `out` with x, f(x), …, going round the cycle as often as it takes.
    fn orbit(&self, x: u64, out: &UInt64Array<'_>) -> PyResult<()> {
        let py = out.py();
        let mut out = out.try_readwrite()?;
        let out = out.as_slice_mut()?;
        Interrupt::run(py, |interrupt| fill(out, self.0.orbit(x)?.endless(), interrupt))
    }

    /// Fills `out` with f^m of every state, in the order of the ids.
    fn power(&self, m: &Bound<'_, PyInt>, out: &UInt64Array<'_>, threads: usize) -> PyResult<()> {
        let py = m.py();
        let m = steps(m)?;
        let mut out = out.try_readwrite()?;
        let out = out.as_slice_mut()?;
        self.ask(py, Index::download)?;
        self.in_batch(py, threads, |batch| batch.power(&m, 0, out))
    }

    /// Fills `out` with four numbers for each cycle, largest basin first.
    fn cycles(&self, out: &UInt64Array<'_>) -> PyResult<()> {
        let py = out.py();
        let mut out = out.try_readwrite()?;
        let (rows, _) = out.as_slice_mut()?.as_chunks_mut();
        let row = |cycle: ffidx::Cycle| [cycle.cycle, cycle.length, cycle.basin, cycle.max_depth];
        Interrupt::run(py, |interrupt| {
            fill(rows, self.0.largest_cycles(u64::MAX).map(|cycle| cycle.map(row)), interrupt)
        })
    }

    fn draw(&self, py: Python<'_>, title: &str) -> PyResult<String> {
        py.detach(|| self.0.draw(title)).or_raise()
    }

    fn verify(&self, py: Python<'_>, deep: bool) -> PyResult<()> {
        Interrupt::run(py, |interrupt| {
            let verification = self.0.verification().progress(|_| interrupt.poll());
            if deep { verification.structure() } else { verification.checksums() }
        })
    }

    fn verify_table(&self, py: Python<'_>, table: &Table) -> PyResult<()> {
        table.with_table(py, &|table, interrupt| {
            self.0.verification().progress(|_| interrupt.poll()).table(table)
        })
    }

    /// Returns a read-only view of a section's bytes, or `None` if the file has no such section.
    /// On a `checked` index this first verifies the section's checksums.
    #[allow(unsafe_code)]
    fn section<'py>(
        this: &Bound<'py, Self>,
        name: &str,
        checked: bool,
    ) -> PyResult<Option<Bound<'py, PyArray1<u8>>>> {
        let index = &this.get().0;
        if index.is_remote() {
            this.get().ask(this.py(), |index| index.section(name).map(drop))?;
        } else if checked {
            let index = Arc::clone(index);
            let name = name.to_owned();
            run_on_own_thread(this.py(), move || index.section(&name).map(drop))?;
        }
        let Some(bytes) = index.section(name).or_raise()? else { return Ok(None) };
        let owner = this.clone().into_any();
        // SAFETY: the array holds `owner`, which is frozen and so keeps its map until it is freed.
        let view = unsafe { PyArray1::borrow_from_array(&ArrayView1::from(bytes), owner) };
        // The caller cannot make the view writable again, since `owner` has no writable buffer.
        view.getattr("flags")?.setattr("writeable", false)?;
        Ok(Some(view))
    }
}

impl Reader {
    pub fn index(&self) -> &Index {
        &self.0
    }

    /// Runs a short question. It keeps the GIL unless it may have to wait for the network, since
    /// taking the GIL back can cost far more than a query.
    #[inline]
    pub fn ask<'a, T: Send>(
        &'a self,
        py: Python<'_>,
        question: impl FnOnce(&'a Index) -> ffidx::Result<T> + Send,
    ) -> PyResult<T> {
        let index = self.index();
        let answer =
            if index.is_remote() { py.detach(|| question(index)) } else { question(index) };
        answer.or_raise()
    }

    /// Runs `ask` without the GIL, on a batch that Ctrl-C stops.
    pub fn in_batch<T: Send>(
        &self,
        py: Python<'_>,
        threads: usize,
        ask: impl FnOnce(Batch<'_>) -> ffidx::Result<T> + Send,
    ) -> PyResult<T> {
        Interrupt::run(py, |interrupt| {
            ask(self.0.batch().threads(threads).stop_when(&|| interrupt.poll().is_break()))
        })
    }

    /// Runs `count` queries whose answers have several fields, and transposes the answers.
    ///
    /// `out` has a row of `count` numbers for each field. `ask` answers a range of the queries, and
    /// `field` picks from an answer the number for a given row.
    fn fill_rows<A: Clone + Default>(
        &self,
        py: Python<'_>,
        threads: usize,
        count: usize,
        out: &UInt64Array<'_>,
        field: impl Fn(&A, usize) -> u64 + Sync,
        ask: impl Fn(Batch<'_>, Range<usize>, &mut [A]) -> ffidx::Result<()> + Sync,
    ) -> PyResult<()> {
        let mut out = out.try_readwrite()?;
        let out = out.as_slice_mut()?;
        self.in_batch(py, threads, |batch| {
            batch.in_stretches(count, |part, answers| {
                ask(batch, part.clone(), answers)?;
                for (number, row) in out.chunks_mut(count).enumerate() {
                    for (slot, answer) in row[part.clone()].iter_mut().zip(&*answers) {
                        *slot = field(answer, number);
                    }
                }
                Ok(())
            })
        })
    }
}

/// Copies `items` into `out`. After Ctrl-C it returns early, and `Interrupt::run` then raises.
fn fill<T>(
    out: &mut [T],
    mut items: impl Iterator<Item = ffidx::Result<T>>,
    interrupt: &Interrupt,
) -> ffidx::Result<()> {
    for part in out.chunks_mut(1 << 12).take_while(|_| interrupt.poll().is_continue()) {
        for (slot, item) in part.iter_mut().zip(&mut items) {
            *slot = item?;
        }
    }
    Ok(())
}

/// Converts a Python int of any size to a number of steps.
pub fn steps(m: &Bound<'_, PyInt>) -> PyResult<Steps> {
    if let Ok(small) = m.extract::<i64>() {
        return Ok(small.into());
    }
    let bits: u64 = m.call_method0("bit_length")?.extract()?;
    let magnitude = m.abs()?.call_method1("to_bytes", (bits.div_ceil(8), "little"))?;
    Steps::from_le_bytes(m.lt(0)?, magnitude.cast::<PyBytes>()?.as_bytes()).or_raise()
}

pub fn fields_of(fate: &Fate) -> [u64; 5] {
    [fate.depth, fate.entry, fate.period, fate.cycle, fate.basin]
}
