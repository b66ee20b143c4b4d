//! Queries about one state or one pair, which skip the arrays that a batch needs.
//!
//! Each method takes states as the caller gave them, and returns the finished answer. It returns
//! `NotImplemented` if an argument is not a scalar of a type that suits the index. Python then asks
//! a batch, which also raises the errors about types. With `skips_unknown`, an id that is not a
//! state gives `None`.

use ffidx::query::{format_uuid, parse_uuid};
use ffidx::{Fate, Index, Meeting};
use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyFloat, PyInt, PyString};
use pyo3::{IntoPyObjectExt, intern};

use crate::errors::OrRaise;
use crate::reader::{Reader, fields_of, steps};
use crate::sums::sum_to_python;

type Object<'py> = Bound<'py, PyAny>;

/// A state as the caller wrote it, before it is looked up.
enum State<'a, 'py> {
    Number(Bound<'py, PyInt>),
    Name(&'a str),
    Uuid([u8; 16]),
}

#[pyclass(frozen, module = "ffidx._native")]
pub struct SingleQueries {
    reader: Py<Reader>,
    /// Whether a state may be given as 16 bytes or as a `uuid.UUID`.
    #[pyo3(get)]
    takes_uuids: bool,
    numpy_integer: Py<PyAny>,
    uuid_class: Py<PyAny>,
    fate_class: Py<PyAny>,
    meeting_class: Py<PyAny>,
    /// `object.__new__`, which makes an instance without running its `__init__`.
    allocate: Py<PyAny>,
}

#[pymethods]
impl SingleQueries {
    #[new]
    fn new(py: Python<'_>, reader: Py<Reader>) -> PyResult<Self> {
        let class = |module, name| py.import(module)?.getattr(name).map(Bound::unbind);
        Ok(Self {
            takes_uuids: py.detach(|| holds_uuids(reader.get().index())),
            reader,
            numpy_integer: class("numpy", "integer")?,
            uuid_class: class("uuid", "UUID")?,
            fate_class: class("ffidx._answers", "Fate")?,
            meeting_class: class("ffidx._answers", "Meeting")?,
            allocate: py.get_type::<PyAny>().getattr("__new__")?.unbind(),
        })
    }

    /// Returns the id that the library has for x, which for a name is its rank.
    fn id<'py>(&self, x: &Object<'py>) -> PyResult<Object<'py>> {
        self.answer([x], false, |[id]| id.into_bound_py_any(x.py()))
    }

    fn contains(&self, x: &Object<'_>) -> PyResult<bool> {
        let py = x.py();
        let state = self.answer([x], true, |[id]| {
            self.ask(py, |index| index.state_of(id))?.into_bound_py_any(py)
        })?;
        Ok(state.is_instance_of::<PyInt>())
    }

    fn iterate<'py>(
        &self,
        x: &Object<'py>,
        m: &Object<'py>,
        skips_unknown: bool,
    ) -> PyResult<Object<'py>> {
        let py = x.py();
        let Some(m) = self.as_integer(m)? else { return Ok(not_implemented(py)) };
        self.answer([x], skips_unknown, |[x]| {
            let m = steps(&m)?;
            self.to_user(py, self.ask(py, |index| index.iterate_by(x, &m))?)
        })
    }

    /// Returns a `Fate`, or only its `field`, which is a position among its fields.
    fn fate<'py>(
        &self,
        x: &Object<'py>,
        field: Option<usize>,
        skips_unknown: bool,
    ) -> PyResult<Object<'py>> {
        let py = x.py();
        self.answer([x], skips_unknown, |[x]| {
            let fate = self.ask(py, |index| index.fate(x))?;
            match field {
                Some(field) => self.fate_field(py, &fate, field),
                None => self.whole_fate(py, &fate),
            }
        })
    }

    fn distance<'py>(
        &self,
        x: &Object<'py>,
        y: &Object<'py>,
        skips_unknown: bool,
    ) -> PyResult<Object<'py>> {
        let py = x.py();
        self.answer([x, y], skips_unknown, |[x, y]| {
            self.ask(py, |index| index.distance(x, y))?.into_bound_py_any(py)
        })
    }

    fn reaches<'py>(
        &self,
        x: &Object<'py>,
        y: &Object<'py>,
        skips_unknown: bool,
    ) -> PyResult<Object<'py>> {
        let py = x.py();
        self.answer([x, y], skips_unknown, |[x, y]| {
            self.ask(py, |index| index.reaches(x, y))?.into_bound_py_any(py)
        })
    }

    fn meet<'py>(
        &self,
        x: &Object<'py>,
        y: &Object<'py>,
        skips_unknown: bool,
    ) -> PyResult<Object<'py>> {
        let py = x.py();
        self.answer([x, y], skips_unknown, |[x, y]| {
            match self.ask(py, |index| index.meet(x, y))? {
                Some(meeting) => self.meeting(py, &meeting),
                None => Ok(py.None().into_bound(py)),
            }
        })
    }

    /// Also returns `NotImplemented` if the count needs a pass over the index, which is long work.
    fn upstream_count<'py>(&self, x: &Object<'py>, skips_unknown: bool) -> PyResult<Object<'py>> {
        let py = x.py();
        if !self.index().has_upstream() {
            return Ok(not_implemented(py));
        }
        self.answer([x], skips_unknown, |[x]| {
            self.ask(py, |index| index.upstream_count(x))?.into_bound_py_any(py)
        })
    }

    /// Returns the id of the raster cell at the map coordinates x and y.
    fn locate<'py>(
        &self,
        x: &Object<'py>,
        y: &Object<'py>,
        skips_unknown: bool,
    ) -> PyResult<Object<'py>> {
        let py = x.py();
        let is_number =
            |it: &Object<'_>| it.is_instance_of::<PyFloat>() || it.is_instance_of::<PyInt>();
        if !is_number(x) || !is_number(y) {
            return Ok(not_implemented(py));
        }
        let easting = x.extract()?;
        let northing = y.extract()?;
        let cell = self.ask(py, |index| index.locate(easting, northing));
        none_if_unknown(py, cell.and_then(|id| id.into_bound_py_any(py)), skips_unknown)
    }

    /// Returns the sum of the stored values `name` over m steps: an int of any size, or a float.
    fn sum<'py>(
        &self,
        name: &str,
        x: &Object<'py>,
        m: &Object<'py>,
        skips_unknown: bool,
    ) -> PyResult<Object<'py>> {
        let py = x.py();
        let Some(m) = self.as_integer(m)? else { return Ok(not_implemented(py)) };
        let sum = self.answer([x], skips_unknown, |[x]| {
            let m = steps(&m)?;
            sum_to_python(py, self.ask(py, |index| index.sum_by(name, x, &m))?)
        })?;
        if sum.is_none() {
            // This empty batch reports an unknown `name`, which an unknown state must not hide.
            self.index().batch().sum_each(name, &[], &[], &mut []).or_raise()?;
        }
        Ok(sum)
    }
}

impl SingleQueries {
    fn index(&self) -> &Index {
        self.reader.get().index()
    }

    fn ask<'a, T: Send>(
        &'a self,
        py: Python<'_>,
        question: impl FnOnce(&'a Index) -> ffidx::Result<T> + Send,
    ) -> PyResult<T> {
        self.reader.get().ask(py, question)
    }

    /// Calls `query` with the id of each of `given`, if all of them are scalars.
    fn answer<'py, const N: usize>(
        &self,
        given: [&Object<'py>; N],
        skips_unknown: bool,
        query: impl FnOnce([u64; N]) -> PyResult<Object<'py>>,
    ) -> PyResult<Object<'py>> {
        let py = given[0].py();
        let mut states = [const { None }; N];
        for (state, given) in states.iter_mut().zip(given) {
            *state = self.as_state(given)?;
            if state.is_none() {
                return Ok(not_implemented(py));
            }
        }
        let look_up_and_ask = || {
            let mut ids = [0; N];
            for (id, state) in ids.iter_mut().zip(states.iter().flatten()) {
                *id = self.look_up(py, state)?;
            }
            query(ids)
        };
        none_if_unknown(py, look_up_and_ask(), skips_unknown)
    }

    fn as_integer<'py>(&self, given: &Object<'py>) -> PyResult<Option<Bound<'py, PyInt>>> {
        let py = given.py();
        if let Ok(integer) = given.cast::<PyInt>() {
            Ok(Some(integer.clone()))
        } else if given.get_type().is_subclass(self.numpy_integer.bind(py))? {
            Ok(Some(given.call_method0(intern!(py, "__int__"))?.cast_into()?))
        } else {
            Ok(None)
        }
    }

    fn as_state<'a, 'py>(&self, given: &'a Object<'py>) -> PyResult<Option<State<'a, 'py>>> {
        let py = given.py();
        if !self.index().info().has_names {
            Ok(self.as_integer(given)?.map(State::Number))
        } else if let Ok(name) = given.cast::<PyString>() {
            Ok(Some(State::Name(name.to_str()?)))
        } else if !self.takes_uuids {
            Ok(None)
        } else if let Ok(bytes) = given.cast::<PyBytes>() {
            Ok(bytes.as_bytes().try_into().ok().map(State::Uuid))
        } else if given.get_type().is_subclass(self.uuid_class.bind(py))? {
            let number: u128 = given.getattr(intern!(py, "int"))?.extract()?;
            Ok(Some(State::Uuid(number.to_be_bytes())))
        } else {
            Ok(None)
        }
    }

    fn look_up(&self, py: Python<'_>, state: &State<'_, '_>) -> PyResult<u64> {
        match state {
            State::Number(number) => self.reader.get().id(number),
            State::Name(name) => self.ask(py, |index| index.rank_of(name)),
            State::Uuid(uuid) => {
                self.ask(py, |index| index.rank_of(&String::from_utf8_lossy(&format_uuid(uuid))))
            }
        }
    }

    fn to_user<'py>(&self, py: Python<'py>, id: u64) -> PyResult<Object<'py>> {
        if self.index().info().has_names {
            self.ask(py, |index| index.name_or_copy(id))?.into_bound_py_any(py)
        } else {
            id.into_bound_py_any(py)
        }
    }

    fn fate_field<'py>(&self, py: Python<'py>, fate: &Fate, field: usize) -> PyResult<Object<'py>> {
        /// The positions of `entry` and `cycle`, the two fields of a fate that are states.
        const STATE_FIELDS: [usize; 2] = [1, 3];
        let number = fields_of(fate)[field];
        if STATE_FIELDS.contains(&field) {
            self.to_user(py, number)
        } else {
            number.into_bound_py_any(py)
        }
    }

    fn whole_fate<'py>(&self, py: Python<'py>, fate: &Fate) -> PyResult<Object<'py>> {
        let (record, fields) = self.new_record(self.fate_class.bind(py))?;
        fields.set_item(intern!(py, "depth"), fate.depth)?;
        fields.set_item(intern!(py, "entry"), self.to_user(py, fate.entry)?)?;
        fields.set_item(intern!(py, "period"), fate.period)?;
        fields.set_item(intern!(py, "cycle"), self.to_user(py, fate.cycle)?)?;
        fields.set_item(intern!(py, "basin"), fate.basin)?;
        Ok(record)
    }

    fn meeting<'py>(&self, py: Python<'py>, meeting: &Meeting) -> PyResult<Object<'py>> {
        let (record, fields) = self.new_record(self.meeting_class.bind(py))?;
        fields.set_item(intern!(py, "state"), self.to_user(py, meeting.state)?)?;
        fields.set_item(intern!(py, "steps_x"), meeting.steps_x)?;
        fields.set_item(intern!(py, "steps_y"), meeting.steps_y)?;
        fields.set_item(intern!(py, "together_at"), meeting.together_at)?;
        Ok(record)
    }

    /// Returns an instance of a frozen dataclass, and the dict that its fields must be put in. The
    /// class's own `__init__` takes longer than a query.
    fn new_record<'py>(&self, class: &Object<'py>) -> PyResult<(Object<'py>, Bound<'py, PyDict>)> {
        let py = class.py();
        let record = self.allocate.bind(py).call1((class,))?;
        let fields = record.getattr(intern!(py, "__dict__"))?.cast_into()?;
        Ok((record, fields))
    }
}

/// With `skips_unknown`, replaces the error about an id that is not a state by `None`.
fn none_if_unknown<'py>(
    py: Python<'py>,
    answer: PyResult<Object<'py>>,
    skips_unknown: bool,
) -> PyResult<Object<'py>> {
    match answer {
        Err(error) if skips_unknown && error.is_instance_of::<PyIndexError>(py) => {
            Ok(py.None().into_bound(py))
        }
        answer => answer,
    }
}

fn not_implemented(py: Python<'_>) -> Object<'_> {
    py.NotImplemented().into_bound(py)
}

/// Whether the names are UUIDs. A file of an older format does not say, so its first name decides.
fn holds_uuids(index: &Index) -> bool {
    let starts_with_uuid =
        || index.name_of(0).is_ok_and(|name| parse_uuid(name.as_bytes()).is_some());
    index.info().name_type.is_some_and(|kind| kind.is_uuid() || starts_with_uuid())
}
