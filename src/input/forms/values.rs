//! Gathering the values of the states, from any form that can hold them.

use super::amounts::AmountReader;
use super::array::ArrayReader;
use super::cells::{CellReader, successor};
use super::collector::{Collector, Key};
use super::named::{for_each_text, name_in};
use super::text::{RowReader, for_each_value};
use crate::error::{Message, Result};
use crate::exec::MemoryBudget;
use crate::format::ValueKind;
use crate::input::bytes::InputStream;
use crate::input::options::ReadOptions;
#[cfg(feature = "raster")]
use crate::input::plan::RasterCells;
use crate::input::plan::{ArrayPlan, Decoding, Plan, Purpose};
use crate::input::refusal::{bad, bad_entry, bad_line, only_a_list};
use crate::input::syntax::element::{ForType, Stored};
use crate::input::syntax::label::name_in_field;
use crate::input::syntax::value::{bare, shown};
use crate::table::{MISSING, TOO_LARGE, ValueSource, Values};

pub fn read_values(
    input: InputStream<'_>,
    plan: Plan,
    options: &ReadOptions,
) -> Result<Values<'static>> {
    let name = plan.origin.name.clone();
    let doubt = plan.origin.doubts.first().cloned();
    let mut values = gather(input, plan, options)?;
    values.warning =
        doubt.map(|doubt| Message::new(&format!("{name}: {doubt}"))).or(values.warning.take());
    Ok(values)
}

fn gather(input: InputStream<'_>, plan: Plan, options: &ReadOptions) -> Result<Values<'static>> {
    let Plan { decoding, origin, offset, line } = plan;
    let name = &origin.name;
    let budget = &options.budget(&origin.name);
    let expects_commas = matches!(decoding, Decoding::Rows(plan) if plan.separator == b';');
    let mut amounts = AmountReader::new(name, expects_commas);
    let mut all = Collector::new(name, budget);
    let mut take = |key, field: &[u8], line| all.push(key, amounts.read(field, line)?, line);
    let mut ids = CellReader::new(name, Purpose::Table);
    let mut id_in = |field: &[u8], line| {
        let refusal = || bad_line(name, line, format!("{} cannot be an id", shown(bare(field))));
        successor(ids.read(field, line)?).map(Key::Id).ok_or_else(refusal)
    };
    let of_array = |input, plan: ArrayPlan, no_data: Option<&[u8]>| {
        let array = ArrayReader::new(input, plan, offset, options)?;
        array.raw.dispatch(IntoValues { array, no_data, budget })
    };
    let mut shape = None;
    let mut header_line = None;
    match decoding {
        Decoding::Array(plan) => return of_array(input, plan, None),
        Decoding::List(plan) => {
            let mut lines = LineLengths::default();
            for_each_value(input.stream, line, plan, |value, line| {
                lines.count(line);
                take(Key::Next, value, line)
            })?;
            shape = lines.shape();
        }
        Decoding::Rows(plan) => {
            let rows = RowReader::new(input.stream, line, plan, Purpose::Values);
            let mut rows = rows.with_names(origin.has_names);
            while let Some((id, value, line)) = rows.next_cells()? {
                header_line = header_line.or(plan.may_be_headed.then_some(line));
                let key = match id {
                    Some(id) if origin.has_names => Key::Name(name_in_field(id).into_owned()),
                    Some(id) => id_in(id, line)?,
                    None => Key::Next,
                };
                take(key, value, line)?;
            }
        }
        Decoding::Records(_) | Decoding::NamePairs { .. } => {
            let has_ids = decoding.has_ids();
            let mut open = None;
            for_each_text(input.stream, line, decoding, &mut |cell, line| {
                open = match open.take() {
                    None if origin.has_names => {
                        Some(Key::Name(name_in(cell, name, line)?.into_owned()))
                    }
                    None if has_ids => Some(id_in(cell, line)?),
                    key => take(key.unwrap_or(Key::Next), cell, line).map(|()| None)?,
                };
                Ok(())
            })?;
        }
        Decoding::Texts { .. } | Decoding::Words => return Err(only_a_list(name)),
        Decoding::Literal(_) => return Err(bad(name, "is source code; write one value a line")),
        #[cfg(feature = "parquet")]
        Decoding::Parquet(plan) => return super::parquet::into_values(&plan, &origin, budget),
        #[cfg(feature = "raster")]
        Decoding::Raster(plan) => match plan.cells {
            RasterCells::Binary { array, no_data } => {
                return of_array(input, array, Some(&no_data.unwrap_or_default()));
            }
            RasterCells::Text { no_data } => {
                let visit = |cell: &[u8], line| take(Key::Next, cell, line);
                shape = Some(super::raster::for_each_cell(
                    input.stream,
                    line,
                    &plan.raster,
                    no_data,
                    visit,
                )?);
            }
        },
    }
    amounts.check_marks()?;
    let mut values = all.finish(true)?;
    (values.shape, values.header_line) = (shape, header_line);
    Ok(values)
}

/// Tells whether the values of a text form a grid.
#[derive(Default)]
struct LineLengths {
    last_line: u64,
    lines: u64,
    values: u64,
    /// That of the first line.
    width: u64,
    is_uneven: bool,
}

impl LineLengths {
    fn count(&mut self, line: u64) {
        if std::mem::replace(&mut self.last_line, line) != line {
            self.is_uneven |= self.values != self.lines * self.width;
            self.lines += 1;
        }
        self.values += 1;
        self.width += u64::from(self.lines == 1);
    }

    fn shape(&self) -> Option<[u64; 2]> {
        (!self.is_uneven && self.values == self.lines * self.width)
            .then_some([self.lines, self.width])
    }
}

struct IntoValues<'r, 'a> {
    array: ArrayReader<'r>,
    /// As the array holds it. It is empty for a raster with no tag.
    no_data: Option<&'a [u8]>,
    budget: &'a MemoryBudget,
}

impl ForType for IntoValues<'_, '_> {
    type Output = Result<Values<'static>>;

    fn run<E: Stored>(self) -> Self::Output {
        let Self { mut array, no_data, budget } = self;
        let mut run = Vec::new();
        let name = &array.input.name();
        let mut listed = budget.spool(1);
        let kind = if E::NAME.starts_with('f') { ValueKind::Float } else { ValueKind::Integer };
        // A tag may give the ends of `f32` with too few digits.
        let is_end = |bits: &u64| kind == ValueKind::Float && f64::from_bits(*bits).abs() > 3.4e38;
        let amount = |entry: &E| match no_data {
            Some(bytes)
                if bytes == entry.as_bytes() || entry.amount().as_ref().is_some_and(is_end) =>
            {
                Some(MISSING)
            }
            _ => entry.amount(),
        };
        let bits_of = |number: i32| match kind {
            ValueKind::Float => f64::from(number).to_bits(),
            _ => i64::from(number).cast_unsigned(),
        };
        let mut mark = None;
        while let entries @ [_, ..] = array.entries()? {
            run.clear();
            run.extend(E::slice(entries).iter().map_while(amount));
            if let Some(entry) = E::slice(entries).get(run.len()) {
                let at = (listed.len() + run.len()) as u64;
                return Err(bad_entry(name, at, format!("{entry} {TOO_LARGE}")));
            }
            if no_data.is_some() && mark.is_none() {
                mark = [-9999, -32768, i32::MIN]
                    .into_iter()
                    .find(|&usual| run.contains(&bits_of(usual)));
            }
            listed.extend(&run)?;
            array.advance(run.len() * size_of::<E>());
        }
        let mut values = Values::new(name, kind, ValueSource::Listed(Box::new(listed)));
        values.warning = mark.map(|mark| {
            Message::new(&format!("{name} holds {mark}, which was taken as a value; if it means no data, say so with `gdal_edit -a_nodata {mark}`"))
        });
        values.shape = array.shape.and_then(|axes| axes.try_into().ok());
        Ok(values)
    }
}
