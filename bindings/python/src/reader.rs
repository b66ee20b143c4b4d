//! An open index. The file stays mapped while anything refers to the `Reader`.

use std::ffi::OsStr;
use std::path::PathBuf;

use ffidx::{ErrorKind, Fate, Index, OpenOptions, Steps};
use numpy::ndarray::ArrayView1;
use numpy::{PyArray1, PyArrayMethods};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyInt};

use crate::errors::{OrRaise, exception};
use crate::table::Table;

type Words<'py> = Bound<'py, PyArray1<u64>>;
type Flags<'py> = Bound<'py, PyArray1<bool>>;

/// Bounds the scratch memory of a batch of fates.
const FATES_AT_ONCE: usize = 1 << 18;

#[pyclass(frozen, module = "ffidx._native")]
pub struct Reader(Index);

#[pymethods]
impl Reader {
    #[new]
    fn new(py: Python<'_>, path: PathBuf, checked: bool, access: &str) -> PyResult<Self> {
        let options = OpenOptions::new().checked(checked).access(access.parse().or_raise()?);
        py.detach(|| options.open(path)).map(Self).or_raise()
    }

    fn path(&self) -> &OsStr {
        self.0.path().as_os_str()
    }

    fn info<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        crate::info::describe(py, &self.0)
    }

    fn is_replaced(&self, py: Python<'_>) -> PyResult<bool> {
        py.detach(|| self.0.is_replaced()).or_raise()
    }

    fn contains(&self, x: &Bound<'_, PyInt>) -> PyResult<bool> {
        let Ok(x) = x.extract() else { return Ok(false) };
        match self.0.state_of(x) {
            Err(error) if error.kind() == ErrorKind::UnknownState => Ok(false),
            state => state.map(|_| true).or_raise(),
        }
    }

    /// The exception for an id that no `u64` holds.
    fn unknown_state(&self, py: Python<'_>, x: &Bound<'_, PyInt>) -> Py<PyAny> {
        exception(self.not_a_state(x)).into_value(py).into_any()
    }

    fn iterate_one(&self, x: &Bound<'_, PyInt>, m: &Bound<'_, PyInt>) -> PyResult<u64> {
        self.0.iterate_by(self.id(x)?, &steps(m)?).or_raise()
    }

    /// `m` is an int, or an array of `int64` or `uint64`.
    fn iterate(
        &self,
        xs: &Words<'_>,
        m: &Bound<'_, PyAny>,
        out: &Words<'_>,
        threads: usize,
    ) -> PyResult<()> {
        let (py, batch) = (m.py(), self.0.batch().threads(threads));
        let (xs, mut out) = (xs.try_readonly()?, out.try_readwrite()?);
        let (xs, out) = (xs.as_slice()?, out.as_slice_mut()?);
        if let Ok(ms) = m.cast::<PyArray1<i64>>() {
            let ms = ms.try_readonly()?;
            let ms = ms.as_slice()?;
            py.detach(|| batch.iterate_each_signed(xs, ms, out)).or_raise()
        } else if let Ok(ms) = m.cast::<PyArray1<u64>>() {
            let ms = ms.try_readonly()?;
            let ms = ms.as_slice()?;
            py.detach(|| batch.iterate_each(xs, ms, out)).or_raise()
        } else {
            let m = steps(m.cast()?)?;
            py.detach(|| batch.iterate_by(xs, &m, out)).or_raise()
        }
    }

    fn fate_one(&self, x: &Bound<'_, PyInt>) -> PyResult<[u64; 5]> {
        self.0.fate(self.id(x)?).map(|fate| fields_of(&fate)).or_raise()
    }

    /// Fills `out` with one row for each of `fields`, which number those of `fate_one`.
    fn fate(
        &self,
        xs: &Words<'_>,
        fields: Vec<usize>,
        out: &Words<'_>,
        threads: usize,
    ) -> PyResult<()> {
        let (py, batch) = (xs.py(), self.0.batch().threads(threads));
        let (xs, mut out) = (xs.try_readonly()?, out.try_readwrite()?);
        let (xs, out) = (xs.as_slice()?, out.as_slice_mut()?);
        py.detach(|| {
            let mut fates = Vec::new();
            for (part, first) in xs.chunks(FATES_AT_ONCE).zip((0..).step_by(FATES_AT_ONCE)) {
                fates.resize(part.len(), Fate::default());
                batch.fate(part, &mut fates).or_raise()?;
                for (row, &field) in out.chunks_mut(xs.len()).zip(&fields) {
                    for (slot, fate) in row[first..].iter_mut().zip(&fates) {
                        *slot = fields_of(fate)[field];
                    }
                }
            }
            Ok(())
        })
    }

    /// The distances, and where there is none.
    fn distance<'py>(
        &self,
        xs: &Words<'py>,
        ys: &Words<'py>,
    ) -> PyResult<(Words<'py>, Flags<'py>)> {
        for_pairs(xs, ys, |x, y| Ok([self.0.distance(x, y)?]))
    }

    /// Four numbers for each pair, and where there are none.
    fn meet<'py>(&self, xs: &Words<'py>, ys: &Words<'py>) -> PyResult<(Words<'py>, Flags<'py>)> {
        for_pairs(xs, ys, |x, y| {
            Ok(self.0.meet(x, y)?.map_or([None; 4], |met| {
                [Some(met.state), Some(met.steps_x), Some(met.steps_y), met.together_at]
            }))
        })
    }

    /// Fills `out` with x, f(x), …, going round the cycle as often as it takes.
    fn orbit(&self, x: u64, out: &Words<'_>) -> PyResult<()> {
        let (py, mut out) = (out.py(), out.try_readwrite()?);
        let out = out.as_slice_mut()?;
        py.detach(|| {
            for (slot, id) in out.iter_mut().zip(self.0.orbit(x)?.endless()) {
                *slot = id?;
            }
            Ok(())
        })
        .or_raise()
    }

    fn power(&self, m: &Bound<'_, PyInt>, out: &Words<'_>, threads: usize) -> PyResult<()> {
        let (py, m, mut out) = (m.py(), steps(m)?, out.try_readwrite()?);
        let out = out.as_slice_mut()?;
        py.detach(|| self.0.batch().threads(threads).power(&m, 0, out)).or_raise()
    }

    /// Fills `out` with four numbers for each cycle.
    fn cycles(&self, out: &Words<'_>) -> PyResult<()> {
        let (py, mut out) = (out.py(), out.try_readwrite()?);
        let (rows, _) = out.as_slice_mut()?.as_chunks_mut();
        py.detach(|| {
            for (row, found) in rows.iter_mut().zip(self.0.cycles()) {
                let found = found?;
                *row = [found.cycle, found.length, found.basin, found.max_depth];
            }
            Ok(())
        })
        .or_raise()
    }

    fn verify(&self, py: Python<'_>, deep: bool) -> PyResult<()> {
        py.detach(|| if deep { self.0.verify_deep() } else { self.0.verify() }).or_raise()
    }

    fn verify_table(&self, py: Python<'_>, table: &Table) -> PyResult<()> {
        table.read_then(py, &|table, _| self.0.verify_table(table))
    }

    /// A read-only view of a section's bytes.
    #[allow(unsafe_code)]
    fn section<'py>(
        this: &Bound<'py, Self>,
        name: &str,
    ) -> PyResult<Option<Bound<'py, PyArray1<u8>>>> {
        let index = &this.get().0;
        let Some(bytes) = this.py().detach(|| index.section(name)).or_raise()? else {
            return Ok(None);
        };
        let owner = this.clone().into_any();
        // SAFETY: the array holds `owner`, which is frozen and so keeps its map until it is freed.
        let view = unsafe { PyArray1::borrow_from_array(&ArrayView1::from(bytes), owner) };
        // NumPy refuses to undo this, since `owner` offers no writable buffer.
        view.getattr("flags")?.setattr("writeable", false)?;
        Ok(Some(view))
    }
}

impl Reader {
    fn id(&self, x: &Bound<'_, PyInt>) -> PyResult<u64> {
        x.extract().map_err(|_| exception(self.not_a_state(x)))
    }

    fn not_a_state(&self, x: &Bound<'_, PyInt>) -> ffidx::Error {
        // Python refuses to print an int of thousands of digits.
        let shown = x.str().map_or_else(|_| "2^14000".into(), |text| text.to_string());
        self.0.parse_id(&shown).expect_err("no u64 holds it")
    }
}

fn steps(m: &Bound<'_, PyInt>) -> PyResult<Steps> {
    if let Ok(small) = m.extract::<i64>() {
        return Ok(small.into());
    }
    let bits: u64 = m.call_method0("bit_length")?.extract()?;
    let size = m.abs()?.call_method1("to_bytes", (bits.div_ceil(8), "little"))?;
    Steps::from_le_bytes(m.lt(0)?, size.cast::<PyBytes>()?.as_bytes()).or_raise()
}

fn fields_of(fate: &Fate) -> [u64; 5] {
    [fate.depth, fate.entry, fate.period, fate.cycle, fate.basin]
}

fn for_pairs<'py, const N: usize>(
    xs: &Words<'py>,
    ys: &Words<'py>,
    ask: impl Fn(u64, u64) -> ffidx::Result<[Option<u64>; N]> + Sync,
) -> PyResult<(Words<'py>, Flags<'py>)> {
    let py = xs.py();
    let (xs, ys) = (xs.try_readonly()?, ys.try_readonly()?);
    let (xs, ys) = (xs.as_slice()?, ys.as_slice()?);
    let (mut values, mut absent) = (Vec::new(), Vec::new());
    values
        .try_reserve_exact(N * xs.len())
        .and_then(|()| absent.try_reserve_exact(N * xs.len()))
        .map_err(|_| PyMemoryError::new_err("no memory for the answers"))?;
    py.detach(|| {
        for (&x, &y) in xs.iter().zip(ys) {
            let answers = ask(x, y)?;
            values.extend(answers.map(Option::unwrap_or_default));
            absent.extend(answers.map(|answer| answer.is_none()));
        }
        Ok(())
    })
    .or_raise()?;
    Ok((PyArray1::from_vec(py, values), PyArray1::from_vec(py, absent)))
}
