//! The sum of the stored values over m steps from a state.
//!
//! The file keeps prefix sums: entry q is the sum of the values at all positions before q. So the
//! part of a path that lies in one orbit costs one subtraction, and the whole laps of the cycle
//! cost one multiplication. Floats are stored as whole multiples of a *unit*, so the arithmetic is
//! exact, and a float is rounded only at the end.
//!
//! # Example
//!
//! Let f = `[1, 2, 0, 4, 1, 4, 3]`, and let state x have the value 10ˣ. Orbit 0 has the positions 0
//! to 5, of which 3 to 5 are the cycle. Orbit 1 has position 6, and descends to position 2.
//!
//! ```text
//! position  0        1        2        3        4        5        6        7
//! state     6        3        4        1        2        0        5
//! prefix    0  1000000  1001000  1011000  1011010  1011110  1011111  1111111
//! ```
//!
//! Take 10 steps from state 5. The first crosses orbit 1, and adds prefix(7) − prefix(6) = 100000.
//! The other 9 start at position 2: one reaches the cycle, six make two laps, and the last two end
//! at position 5. They add prefix(5) − prefix(2) = 10110, and twice the lap, which is
//! prefix(6) − prefix(3) = 111. The sum is 110332.

use std::fmt;

use super::stored::PrefixSums;
use crate::error::{Error, ErrorKind, Result};
use crate::format::Word;
use crate::index::count::{ENDLESS, StepCount};
use crate::index::cursor::{Cursor, OrbitSearch};
use crate::index::fault::{Fault, QueryResult};
use crate::index::guard::Guard;
use crate::index::handle::Index;
use crate::index::large::{LargeInteger, Natural, Radix};
use crate::index::reader::{Reader, with_view};
use crate::index::steps::Steps;
use crate::index::view::View;
use crate::index::walk::{Landing, OrbitStep, walk_orbit};

/// A sum of stored values. It displays exactly, and a float always has a point or an exponent.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Sum {
    /// A sum of integers.
    Integer(i128),
    /// A sum of integers that does not fit an `i128`.
    Large(LargeInteger),
    /// A sum of floats: the float that is nearest to their exact sum.
    Float(f64),
}

impl Default for Sum {
    fn default() -> Self {
        Self::Integer(0)
    }
}

impl Sum {
    /// The sum as an `i64`. Fails with [`Overflow`](ErrorKind::Overflow) if it does not fit, and
    /// with [`BadArgument`](ErrorKind::BadArgument) for a sum of floats.
    pub fn to_i64(&self) -> Result<i64> {
        let shown = match *self {
            Self::Integer(sum) => match sum.try_into() {
                Ok(sum) => return Ok(sum),
                Err(_) => format!("the sum {sum}"),
            },
            Self::Large(_) => "the sum".into(),
            Self::Float(_) => {
                let message = "these values are floats; ask for their sum as a float";
                return Err(Error::new(ErrorKind::BadArgument, message));
            }
        };
        let message = format!("{shown} does not fit a signed integer of 64 bits; take fewer steps");
        Err(Error::new(ErrorKind::Overflow, message))
    }

    /// The nearest float. Fails with [`Overflow`](ErrorKind::Overflow) if that is infinite.
    pub fn to_f64(&self) -> Result<f64> {
        let nearest = self.scaled(0);
        Self::Float(nearest).check().map(|()| nearest)
    }

    /// Converts each sum by [`to_i64`](Self::to_i64), until `sums` or `out` ends. An error has the
    /// [`entry`](Error::entry) of the first sum that fails.
    pub fn all_to_i64(sums: &[Self], out: &mut [i64]) -> Result<()> {
        Self::all_to(sums, out, Self::to_i64)
    }

    /// As [`all_to_i64`](Self::all_to_i64), by [`to_f64`](Self::to_f64).
    pub fn all_to_f64(sums: &[Self], out: &mut [f64]) -> Result<()> {
        Self::all_to(sums, out, Self::to_f64)
    }

    fn all_to<T>(sums: &[Self], out: &mut [T], to: impl Fn(&Self) -> Result<T>) -> Result<()> {
        for ((sum, out), entry) in sums.iter().zip(out).zip(0..) {
            *out = to(sum).map_err(|error| error.at_entry(entry))?;
        }
        Ok(())
    }

    /// Fails for a float that has overflowed.
    pub(in crate::index) fn check(&self) -> Result<()> {
        match self {
            Self::Float(sum) if sum.is_infinite() => Err(Error::new(
                ErrorKind::Overflow,
                "the sum is too large for a float; take fewer steps",
            )),
            _ => Ok(()),
        }
    }

    /// The nearest float to the sum × 2^`exponent`. No unit is smaller than the smallest float, so
    /// the scaling does not round a second time.
    pub(in crate::index) fn scaled(&self, exponent: i32) -> f64 {
        let (nearest, power) = match self {
            &Self::Integer(sum) => (sum as f64, 0),
            Self::Large(sum) => sum.rounded(),
            &Self::Float(sum) => (sum, 0),
        };
        // 2^power may itself be out of range, so it is applied in two halves.
        let two_to = |power: i64| f64::from_bits(((power + 1023) as u64) << 52);
        let power = (power + i64::from(exponent)).min(2046);
        nearest * two_to(power / 2) * two_to(power - power / 2)
    }
}

impl fmt::Display for Sum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(sum) => sum.fmt(f),
            Self::Large(sum) => sum.fmt(f),
            Self::Float(sum) => write!(f, "{sum:?}"),
        }
    }
}

impl<B: AsRef<[u8]>> Index<B> {
    /// Adds up the [stored](Self::stored) values called `name` of x, f(x), … f^(m−1)(x). Costs
    /// about four cache misses for each descent, whatever m is.
    ///
    /// Fails with [`BadArgument`](ErrorKind::BadArgument) if the index keeps no such values, and
    /// with [`Overflow`](ErrorKind::Overflow) if a sum of floats is too large for one.
    pub fn sum(&self, name: &str, x: u64, m: u64) -> Result<Sum> {
        self.reader().sum(name, x, &m.into())
    }

    /// As [`sum`](Self::sum), for an m of any size. An m of n digits adds O(n log n) time. A
    /// negative m fails with [`BadArgument`](ErrorKind::BadArgument).
    pub fn sum_by(&self, name: &str, x: u64, m: &Steps) -> Result<Sum> {
        self.reader().sum(name, x, m)
    }
}

impl Reader<'_> {
    fn sum(self, name: &str, x: u64, m: &Steps) -> Result<Sum> {
        let sums = self.prefix_sums(name)?;
        let length = SumSteps::of(m)?;
        self.expect_reads(1);
        let finished = self.leased(|reader| {
            with_view!(reader, |view| view.state_of(x).and_then(|state| {
                let mut query = SumQuery::new(sums, state, length);
                query.run(view).map(|()| query)
            }))
        });
        let sum = self.report(finished)?.total();
        sum.check().map(|()| sum)
    }
}

/// The number of steps of a sum, which is never negative.
#[derive(Clone, Copy)]
pub(in crate::index) enum SumSteps<'a> {
    Word(u64),
    /// 2⁶⁴ or more.
    Huge(&'a Steps),
}

impl<'a> SumSteps<'a> {
    pub fn of(m: &'a Steps) -> Result<Self> {
        if m.is_negative() {
            let message = "a sum cannot take a negative number of steps; use m >= 0";
            return Err(Error::new(ErrorKind::BadArgument, message));
        }
        Ok(m.to_u64().map_or(Self::Huge(m), Self::Word))
    }
}

/// What a [`SumQuery`] reads next.
#[derive(Clone, Copy)]
enum SumRead {
    /// The position of the starting state, in σ⁻¹.
    Position,
    /// The prefix sum at the position where the path enters an orbit.
    From,
    /// The bounds of that orbit.
    Orbit(OrbitSearch),
    /// The prefix sum at this position, where the path leaves the orbit or ends.
    To(u64),
    /// The prefix sums at the two ends of the cycle.
    CycleStart,
    CycleEnd,
    Nothing,
}

/// Above 2 to this power, a count of laps makes any sum of floats overflow: the smallest unit is
/// 2⁻¹⁰⁷⁴, a period is below 2⁶⁴, and the largest float is below 2¹⁰²⁴.
const MAX_FLOAT_STEP_BITS: f64 = 2300.0;

/// A cursor that adds up the values on a path. Its arithmetic wraps, since a damaged file can hold
/// anything.
#[derive(Clone, Copy)]
pub(in crate::index) struct SumQuery<'a> {
    sums: PrefixSums<'a>,
    length: SumSteps<'a>,
    next: SumRead,
    /// Where the path goes on. Until the first read, this holds the starting state.
    position: u64,
    /// The steps that remain from `position`.
    left: u64,
    /// Where the path reaches its cycle, once it has.
    landing: Option<Landing>,
    /// Whether the steps after the last whole lap pass the end of the cycle's positions. The
    /// difference of their prefix sums then lacks one lap.
    wraps: bool,
    /// The sum so far, in units, without the whole laps.
    units: i128,
    /// The sum of one lap of the cycle, in units.
    lap: i128,
}

impl<'a> SumQuery<'a> {
    #[inline(always)]
    pub fn new(sums: PrefixSums<'a>, state: u64, length: SumSteps<'a>) -> Self {
        let left = if let SumSteps::Word(steps) = length { steps } else { ENDLESS };
        let next = SumRead::Position;
        let position = state;
        Self { sums, length, next, position, left, landing: None, wraps: false, units: 0, lap: 0 }
    }

    /// The answer, once all reads are made. A float is infinite if it has overflowed.
    pub fn total(&self) -> Sum {
        match (self.total_units(), self.sums.exponent) {
            (Some(units), None) => units,
            (Some(units), Some(exponent)) => Sum::Float(units.scaled(exponent)),
            (None, _) => Sum::Float(f64::INFINITY),
        }
    }

    /// The exact sum in units. Returns `None`, without computing the digits of m, for a sum of
    /// floats that is sure to overflow.
    fn total_units(&self) -> Option<Sum> {
        let Some(landing) = self.landing.filter(|_| self.lap != 0) else {
            return Some(Sum::Integer(self.units));
        };
        let rest = self.units.wrapping_add(if self.wraps { self.lap } else { 0 });
        let laps = match self.length {
            SumSteps::Word(_) => {
                let laps = landing.left / landing.period;
                let in_laps = i128::from(laps).checked_mul(self.lap);
                if let Some(units) = in_laps.and_then(|units| units.checked_add(rest)) {
                    return Some(Sum::Integer(units));
                }
                Natural::from_u128(Radix::Binary, laps.into())
            }
            SumSteps::Huge(m) if self.sums.exponent.is_some() && m.log2() > MAX_FLOAT_STEP_BITS => {
                return None;
            }
            SumSteps::Huge(m) => {
                m.expanded().plus(-1, landing.depth().into()).divided_by(landing.period)
            }
        };
        let units = LargeInteger::mul_add(&laps, self.lap, rest);
        Some(units.to_i128().map_or(Sum::Large(units), Sum::Integer))
    }

    /// The entry of the prefix sums that it reads next, if it reads one.
    #[inline(always)]
    fn entry(&self) -> u64 {
        match (self.next, self.landing) {
            (SumRead::To(to), _) => to,
            (SumRead::CycleStart, Some(landing)) => landing.cycle,
            (SumRead::CycleEnd, Some(landing)) => landing.cycle + landing.period,
            _ => self.position,
        }
    }
}

impl Cursor for SumQuery<'_> {
    #[inline(always)]
    fn next_read<W: Word, G: Guard>(&self, view: &View<'_, W, G>) -> Option<usize> {
        match self.next {
            SumRead::Position => Some(view.offset(view.sigma_inv, self.position)),
            SumRead::Orbit(search) => Some(search.next_read(view, self.position)),
            SumRead::Nothing => None,
            _ => Some(self.sums.offset(view, self.entry())),
        }
    }

    fn advance<W: Word, G: Guard>(&mut self, view: &View<'_, W, G>) -> QueryResult<()> {
        let sums = self.sums;
        let entry = self.entry();
        self.next = match self.next {
            SumRead::Position => {
                self.position = view.word(view.sigma_inv, self.position)?;
                SumRead::From
            }
            SumRead::From => {
                self.units = self.units.wrapping_sub(sums.before(view, entry)?);
                SumRead::Orbit(OrbitSearch::new(view))
            }
            SumRead::Orbit(mut search) => match search.advance(view, self.position)? {
                None => SumRead::Orbit(search),
                Some(span) => SumRead::To(match walk_orbit(span, self.position, self.left) {
                    OrbitStep::Moved { position, left, done } => {
                        self.position = position;
                        self.left = if done { 0 } else { left };
                        if done { position } else { span.end }
                    }
                    OrbitStep::Landed(landing) => {
                        let offset = match self.length {
                            SumSteps::Word(m) => m.cycle_offset(landing.left, landing.period),
                            SumSteps::Huge(m) => m.cycle_offset(landing.left, landing.period),
                        };
                        let to = landing.position_after(offset.ok_or(Fault::Inconsistent)?);
                        self.landing = Some(landing);
                        self.wraps = to < landing.entry;
                        to
                    }
                }),
            },
            SumRead::To(_) => {
                self.units = self.units.wrapping_add(sums.before(view, entry)?);
                match self.landing {
                    Some(_) => SumRead::CycleStart,
                    None if self.left > 0 => SumRead::From,
                    None => SumRead::Nothing,
                }
            }
            SumRead::CycleStart => {
                self.lap = sums.before(view, entry)?;
                SumRead::CycleEnd
            }
            SumRead::CycleEnd => {
                self.lap = sums.before(view, entry)?.wrapping_sub(self.lap);
                SumRead::Nothing
            }
            SumRead::Nothing => SumRead::Nothing,
        };
        Ok(())
    }
}
