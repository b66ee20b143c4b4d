//! Reads the header of NumPy's `.npy`: `{'descr': '<u4', 'fortran_order': False, 'shape': (9,)}`.
//!
//! The dictionary is read in one pass. A general parser of Python takes exponential time on
//! nested brackets, and rejects the `2L` that Python 2 wrote.

use crate::error::Result;
use crate::input::bytes::Stream;
use crate::input::errors::bad_input;
use crate::input::plan::{ArrayPlan, Decoding, InputInfo, Plan, Purpose};
use crate::input::syntax::element::RawType;
use crate::input::syntax::value::display_field;

pub const MAGIC: &[u8] = b"\x93NUMPY";
const MAX_HEADER_BYTES: usize = 1 << 16;
const MAX_AXES: usize = 64;

/// A plan for the array in `stream`, which must start with [`MAGIC`].
pub fn plan(stream: &mut Stream<'_>, purpose: Purpose) -> Result<Plan> {
    let name = &stream.name.clone();
    let fail = |problem: &str| bad_input(name, problem);
    let truncated = || fail("is cut short inside its .npy header; copy it again");
    // The version follows the magic bytes. The header's length has 2 bytes in version 1, else 4.
    let (start, length) = match stream.peek(12)?[MAGIC.len()..] {
        [1, _, a, b, ..] => (10, u16::from_le_bytes([a, b]) as usize),
        [2 | 3, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        [version @ (0 | 4..), ..] => {
            return Err(bad_input(name, format!("has .npy version {version}; 1 to 3 can be read")));
        }
        _ => return Err(truncated()),
    };
    if length > MAX_HEADER_BYTES {
        let problem =
            format!("has a .npy header of {length} bytes; the limit is {MAX_HEADER_BYTES}");
        return Err(bad_input(name, problem));
    }
    let offset = start + length;
    let header = stream.peek(offset)?.get(start..offset).ok_or_else(truncated)?;
    let header: String = String::from_utf8_lossy(header).split_whitespace().collect();
    let header = header.replace('"', "'");
    if header.contains("'descr':[") {
        return Err(fail("holds records with named fields; save one field as a plain array"));
    }
    let (dtype, fortran, shape) =
        parse_header(&header).ok_or_else(|| fail("has a damaged .npy header; save it again"))?;
    // `<U8` is text of 8 characters an entry.
    if !fortran && let Some(Ok(characters)) = dtype.strip_prefix("<U").map(str::parse) {
        let decoding = Decoding::StringArray { shape, characters };
        let info = InputInfo::new(name, ".npy array of text");
        return Ok(Plan { decoding, info, offset, line: 1 });
    }
    // Booleans are accepted as the values 0 and 1, so that their sum is a count.
    let is_bool = dtype.ends_with("b1");
    let Some(raw) = raw_type(if is_bool && purpose == Purpose::Values { "u1" } else { dtype })
    else {
        let problem = if is_bool {
            "bool, as a matrix of bits or a mask does; save one successor a state, as integers"
        } else {
            &format!("{}; save them as integers, with astype(int)", display_field(dtype.as_bytes()))
        };
        return Err(fail(&format!("holds values of type {problem}")));
    };
    let bytes = shape.iter().try_fold(raw.width() as u64, |bytes, &axis| bytes.checked_mul(axis));
    bytes.ok_or_else(|| bad_input(name, "has a damaged .npy header: its shape overflows"))?;
    let mut form = format!(".npy array of {raw}");
    if shape.len() > 1 {
        let axes = Vec::from_iter(shape.iter().map(u64::to_string));
        form += &format!(", {}, flattened row by row", axes.join(" x "));
    }
    // The order makes no difference unless two axes are longer than 1.
    let fortran = fortran && shape.iter().filter(|&&axis| axis > 1).count() > 1;
    let decoding =
        Decoding::Array(ArrayPlan { raw, shape: Some(shape), is_fortran_order: fortran });
    Ok(Plan { decoding, info: InputInfo::new(name, form), offset, line: 1 })
}

/// Parses a header without spaces into the dtype, whether the order is Fortran's, and the shape.
fn parse_header(header: &str) -> Option<(&str, bool, Vec<u64>)> {
    let mut rest = header.strip_prefix('{')?;
    let mut dtype = None;
    let mut fortran = None;
    let mut shape = None;
    while rest != "}" {
        let (key, after) = rest.strip_prefix('\'')?.split_once("':")?;
        let value;
        match key {
            "descr" => {
                (value, rest) = after.strip_prefix('\'')?.split_once('\'')?;
                dtype = Some(value);
            }
            "fortran_order" => {
                fortran = Some(after.starts_with("True"));
                rest = after.strip_prefix("True").or(after.strip_prefix("False"))?;
            }
            "shape" => {
                (value, rest) = after.strip_prefix('(')?.split_once(')')?;
                let axes = value.split_terminator(',');
                let axes = axes.map(|axis| axis.trim_end_matches('L').parse().ok());
                shape = axes.collect::<Option<Vec<_>>>().filter(|axes| axes.len() <= MAX_AXES);
            }
            _ => return None,
        }
        rest = rest.strip_prefix(',').unwrap_or(rest);
    }
    Some((dtype?, fortran?, shape?))
}

/// Converts a dtype such as `<u4` to the raw type `u32le`.
fn raw_type(dtype: &str) -> Option<RawType> {
    let order = if dtype.starts_with('>') { "be" } else { "le" };
    let (kind, bytes) = dtype.trim_start_matches(['<', '>', '|', '=']).split_at_checked(1)?;
    let name = match bytes.parse::<u8>().ok()? {
        1 => format!("{kind}8"),
        bytes => format!("{kind}{}{order}", 8 * u32::from(bytes)),
    };
    // NumPy's `U` is text, not unsigned.
    name.parse().ok().filter(|_| matches!(kind, "u" | "i" | "f"))
}
