//! The values that an index stores for `sum`, as values for a sweep. The file has their running
//! sums by position, so the value of a state is the difference of two neighbouring entries.

#[cfg(doc)]
use crate::error::ErrorKind;
use crate::error::Result;
use crate::format::{Section, ValueKind};
use crate::index::fault::{Fault, QueryResult};
use crate::index::handle::Index;
use crate::index::questions::Sum;
use crate::index::questions::stored::PrefixSums;
use crate::index::reader::{Reader, with_view};
use crate::os::{PREFETCH_DISTANCE, prefetch};
use crate::table::{ValueList, ValueSource, Values, float_bits};

impl<B: AsRef<[u8]>> Index<B> {
    /// The values that the build [stored](crate::BuildOptions::store) under `name`, for a
    /// [sweep](Self::sweeper). They take no memory, and each costs one random read.
    ///
    /// Fails with [`BadArgument`](ErrorKind::BadArgument) if the index has no such values.
    ///
    /// ```
    /// use ffidx::{BuildOptions, Index, Operation, Table, Values};
    ///
    /// let costs = Values::from_slice(&[100, 20, 3]);
    /// let options = BuildOptions::new().store("cost", &costs);
    /// let index = Index::from_bytes(options.to_bytes(&Table::from_slice(&[0, 0, 1]))?)?;
    /// let stored = index.stored_values("cost")?;
    /// let totals = index.sweeper().accumulate(Some(&stored), Operation::Sum)?;
    /// assert_eq!(totals.into_vec::<i64>()?, [123, 23, 3].map(Some));
    /// # Ok::<(), ffidx::Error>(())
    /// ```
    pub fn stored_values(&self, name: &str) -> Result<Values<'_>> {
        self.reader().stored_values(name)
    }
}

impl<'a> Reader<'a> {
    fn stored_values(self, name: &str) -> Result<Values<'a>> {
        // A wrong name is reported before a URL is downloaded.
        self.prefix_sums(name)?;
        let reader = self.whole_file(&|| false)?;
        let sums = reader.prefix_sums(name)?;
        let kind = if sums.exponent.is_some() { ValueKind::Float } else { ValueKind::Integer };
        let source = ValueSource::Listed(Box::new(StoredValues { reader, sums }));
        Ok(Values::new(&format!("the stored values {name:?}"), kind, source))
    }
}

struct StoredValues<'a> {
    reader: Reader<'a>,
    sums: PrefixSums<'a>,
}

impl ValueList for StoredValues<'_> {
    fn len(&self) -> u64 {
        self.reader.contents.info.states
    }

    fn read(&self, first: u64, out: &mut [u64]) -> Result<()> {
        let Self { reader, sums } = *self;
        let states = first..first + out.len() as u64;
        let positions = reader.report(reader.words(Section::SigmaInv, states))?;
        let read: QueryResult<()> = with_view!(reader, |view| {
            out.iter_mut().enumerate().try_for_each(|(at, bits)| {
                prefetch(reader.bytes, sums.offset(view, positions.at(at + PREFETCH_DISTANCE)));
                let position = positions.at(at);
                let after = sums.before(view, position.saturating_add(1))?;
                let units = after.wrapping_sub(sums.before(view, position)?);
                *bits = match sums.exponent {
                    Some(exponent) => float_bits(Sum::Integer(units).scaled(exponent)),
                    None => i64::try_from(units).map_err(|_| Fault::Inconsistent)?.cast_unsigned(),
                };
                Ok(())
            })
        });
        reader.report(read)
    }
}
