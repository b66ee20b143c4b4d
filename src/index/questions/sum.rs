//! What m steps add up to: a difference of two running sums for each orbit on the way, and a
//! multiple of the cycle's sum. All of it is in whole units, so a float is rounded only at the end.

use std::fmt;

use super::stored::RunningSums;
use crate::error::{Error, ErrorKind, Result};
use crate::format::Word;
use crate::index::count::{Count, ENDLESS};
use crate::index::cursor::{Cursor, OrbitSearch};
use crate::index::fault::{Fault, QueryResult};
use crate::index::guard::Guard;
use crate::index::handle::Index;
use crate::index::large::LargeInteger;
use crate::index::reader::{Reader, with_view};
use crate::index::steps::Steps;
use crate::index::view::View;
use crate::index::walk::{Landing, Stride, stride};

/// A sum of stored values. It displays exactly, and a float always with a point or an exponent.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Sum {
    /// Of integers.
    Integer(i128),
    /// Of integers, where it fits no `i128`.
    Large(LargeInteger),
    /// Of floats: the nearest to their exact sum.
    Float(f64),
}

impl Default for Sum {
    fn default() -> Self {
        Self::Integer(0)
    }
}

impl Sum {
    /// Fails with [`Overflow`](ErrorKind::Overflow) if it does not fit, and with
    /// [`BadArgument`](ErrorKind::BadArgument) for a sum of floats.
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

    /// [`to_i64`](Self::to_i64) for each, as far as `out` goes. An error has the
    /// [`entry`](Error::entry) of the first that fails.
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

    /// The nearest float to it × 2^`exponent`. No unit is below the least float, so scaling is exact.
    fn scaled(&self, exponent: i32) -> f64 {
        let (nearest, power) = match self {
            &Self::Integer(sum) => (sum as f64, 0),
            Self::Large(sum) => sum.rounded(),
            &Self::Float(sum) => (sum, 0),
        };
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
    /// The [stored](Self::stored) values called `name` of x, f(x), … f^(m−1)(x), added up. Costs
    /// about four cache misses for each descent, whatever m is.
    ///
    /// Fails with [`BadArgument`](ErrorKind::BadArgument) if the index keeps no such values, and
    /// with [`Overflow`](ErrorKind::Overflow) if a sum of floats is too large for one.
    pub fn sum(&self, name: &str, x: u64, m: u64) -> Result<Sum> {
        self.reader().sum(name, x, &m.into())
    }

    /// As [`sum`](Self::sum), for an m of any size, at a cost quadratic in its digits. A negative
    /// one fails with [`BadArgument`](ErrorKind::BadArgument).
    pub fn sum_by(&self, name: &str, x: u64, m: &Steps) -> Result<Sum> {
        self.reader().sum(name, x, m)
    }
}

impl Reader<'_> {
    fn sum(self, name: &str, x: u64, m: &Steps) -> Result<Sum> {
        let sums = self.running_sums(name)?;
        let length = Length::of(m)?;
        self.expect_reads(1);
        let ended = with_view!(self, |view| view.state_of(x).and_then(|state| {
            let mut summing = SumQuery::new(sums, state, length);
            summing.run(view).map(|()| summing)
        }));
        let sum = self.report(ended)?.total();
        sum.check().map(|()| sum)
    }
}

/// A number of steps that is not negative.
#[derive(Clone, Copy)]
pub(in crate::index) enum Length<'a> {
    Word(u64),
    Huge(&'a Steps),
}

impl<'a> Length<'a> {
    pub fn of(m: &'a Steps) -> Result<Self> {
        if m.is_negative() {
            let message = "a sum cannot take a negative number of steps; use m >= 0";
            return Err(Error::new(ErrorKind::BadArgument, message));
        }
        Ok(m.to_u64().map_or(Self::Huge(m), Self::Word))
    }
}

/// Each variant but the last is named for what it reads next.
#[derive(Clone, Copy)]
enum SumRead {
    Position,
    /// The running sum where the way enters an orbit.
    From,
    Orbit(OrbitSearch),
    /// That where it stops in the orbit, before it goes on at `position` if any steps are `left`.
    To(u64),
    CycleStart,
    CycleEnd,
    Nothing,
}

/// Adds up a way. Its arithmetic wraps, since a damaged file can hold anything.
#[derive(Clone, Copy)]
pub(in crate::index) struct SumQuery<'a> {
    sums: RunningSums<'a>,
    length: Length<'a>,
    next: SumRead,
    /// At first a state.
    position: u64,
    left: u64,
    /// Where the way reaches its cycle, and whether its last steps pass the cycle's end.
    landing: Option<(Landing, bool)>,
    units: i128,
    /// The units of once round the cycle.
    lap: i128,
}

impl<'a> SumQuery<'a> {
    #[inline(always)]
    pub fn new(sums: RunningSums<'a>, state: u64, length: Length<'a>) -> Self {
        let left = if let Length::Word(steps) = length { steps } else { ENDLESS };
        let next = SumRead::Position;
        Self { sums, length, next, position: state, left, landing: None, units: 0, lap: 0 }
    }

    /// Once it has made all its reads. A float is infinite if it has overflowed.
    pub fn total(&self) -> Sum {
        match (self.units(), self.sums.exponent) {
            (Some(units), None) => units,
            (Some(units), Some(exponent)) => Sum::Float(units.scaled(exponent)),
            (None, _) => Sum::Float(f64::INFINITY),
        }
    }

    /// `None` if no float could hold so many, which saves writing them out.
    fn units(&self) -> Option<Sum> {
        let Some((landing, wraps)) = self.landing.filter(|_| self.lap != 0) else {
            return Some(Sum::Integer(self.units));
        };
        let rest = self.units.wrapping_add(if wraps { self.lap } else { 0 });
        let laps = match self.length {
            Length::Word(_) => {
                let laps = i128::from(landing.left / landing.period);
                if let Some(units) = laps.checked_mul(self.lap).and_then(|it| it.checked_add(rest))
                {
                    return Some(Sum::Integer(units));
                }
                laps.into()
            }
            Length::Huge(m) if self.sums.exponent.is_some() && m.log2() > 2300.0 => return None,
            Length::Huge(m) => {
                m.written_out().plus(-i128::from(landing.depth())).divided(landing.period).0
            }
        };
        let units = laps.times(&self.lap.into()).plus(rest);
        Some(units.to_i128().map_or(Sum::Large(units), Sum::Integer))
    }

    /// The entry of the running sums that it reads next, if it reads one.
    #[inline(always)]
    fn entry(&self) -> u64 {
        match (self.next, self.landing) {
            (SumRead::To(to), _) => to,
            (SumRead::CycleStart, Some((landing, _))) => landing.cycle,
            (SumRead::CycleEnd, Some((landing, _))) => landing.cycle + landing.period,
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
                Some(span) => SumRead::To(match stride(span, self.position, self.left) {
                    Stride::Moved { position, left, done } => {
                        (self.position, self.left) = (position, if done { 0 } else { left });
                        if done { position } else { span.end }
                    }
                    Stride::Landed(landing) => {
                        let turn = match self.length {
                            Length::Word(m) => m.turn(landing.left, landing.period),
                            Length::Huge(m) => m.turn(landing.left, landing.period),
                        };
                        let to = landing.turned(turn.ok_or(Fault::Broken)?);
                        self.landing = Some((landing, to < landing.entry));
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
