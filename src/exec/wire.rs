//! Turns the parameters of a stage, and the reports of its tasks, into numbers and back.
//!
//! The numbers travel in scratch files, which have checksums, between machines with the same
//! release. So decoding has no errors to report.

use std::ops::Range;

/// The numbers that are still to be decoded.
pub(crate) type Numbers<'a> = std::slice::Iter<'a, u64>;

/// A value that can be sent to another machine.
pub(crate) trait Wire: Sized {
    fn put(&self, out: &mut Vec<u64>);
    fn take(numbers: &mut Numbers<'_>) -> Self;

    fn to_numbers(&self) -> Vec<u64> {
        let mut numbers = Vec::new();
        self.put(&mut numbers);
        numbers
    }
}

/// Implements [`Wire`] for a struct, given all its fields.
macro_rules! wire_struct {
    ($name:ty { $($field:tt),* $(,)? }) => {
        impl $crate::exec::Wire for $name {
            fn put(&self, _out: &mut Vec<u64>) {
                $($crate::exec::Wire::put(&self.$field, _out);)*
            }

            fn take(_numbers: &mut std::slice::Iter<'_, u64>) -> Self {
                Self { $($field: $crate::exec::Wire::take(_numbers)),* }
            }
        }
    };
}
pub(crate) use wire_struct;

macro_rules! wire_integers {
    ($($integer:ty),+) => {$(
        impl Wire for $integer {
            fn put(&self, out: &mut Vec<u64>) {
                out.push(*self as u64);
            }

            fn take(numbers: &mut Numbers<'_>) -> Self {
                numbers.next().map_or(0, |&number| number as Self)
            }
        }
    )+};
}
wire_integers!(u8, u32, i32, u64, usize);

impl Wire for () {
    fn put(&self, _: &mut Vec<u64>) {}

    fn take(_: &mut Numbers<'_>) {}
}

impl Wire for bool {
    fn put(&self, out: &mut Vec<u64>) {
        out.push((*self).into());
    }

    fn take(numbers: &mut Numbers<'_>) -> Self {
        u64::take(numbers) != 0
    }
}

impl Wire for u128 {
    fn put(&self, out: &mut Vec<u64>) {
        out.extend([*self as u64, (self >> 64) as u64]);
    }

    fn take(numbers: &mut Numbers<'_>) -> Self {
        let (low, high) = <(u64, u64)>::take(numbers);
        Self::from(high) << 64 | Self::from(low)
    }
}

impl<A: Wire, B: Wire> Wire for (A, B) {
    fn put(&self, out: &mut Vec<u64>) {
        self.0.put(out);
        self.1.put(out);
    }

    fn take(numbers: &mut Numbers<'_>) -> Self {
        (A::take(numbers), B::take(numbers))
    }
}

impl<T: Wire> Wire for Option<T> {
    fn put(&self, out: &mut Vec<u64>) {
        self.is_some().put(out);
        if let Some(value) = self {
            value.put(out);
        }
    }

    fn take(numbers: &mut Numbers<'_>) -> Self {
        bool::take(numbers).then(|| T::take(numbers))
    }
}

impl<T: Wire> Wire for Vec<T> {
    fn put(&self, out: &mut Vec<u64>) {
        self.len().put(out);
        self.iter().for_each(|item| item.put(out));
    }

    fn take(numbers: &mut Numbers<'_>) -> Self {
        (0..usize::take(numbers)).map(|_| T::take(numbers)).collect()
    }
}

impl Wire for String {
    fn put(&self, out: &mut Vec<u64>) {
        self.as_bytes().to_vec().put(out);
    }

    fn take(numbers: &mut Numbers<'_>) -> Self {
        Self::from_utf8(Vec::take(numbers)).unwrap_or_default()
    }
}

wire_struct!(Range<usize> { start, end });
wire_struct!(Range<u64> { start, end });
wire_struct!(crate::format::Span { start, end, back });
wire_struct!(crate::os::FileVersion { path, bytes, modified });
