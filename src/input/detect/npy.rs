//! Reads the header of NumPy's `.npy`: `{'descr': '<u4', 'fortran_order': False, 'shape': (9,)}`.

use serde_json::{Value, from_str};

use crate::error::Result;
use crate::input::bytes::{InputStream, npz};
use crate::input::errors::bad_input;
use crate::input::options::ReadOptions;
use crate::input::plan::{ArrayPlan, Decoding, InputInfo, Plan, Purpose};
use crate::input::syntax::element::RawType;
use crate::input::syntax::json::{Object, with_object};
use crate::input::syntax::value::display_field;

pub const MAGIC: &[u8] = b"\x93NUMPY";
const MAX_HEADER_BYTES: usize = 1 << 16;
const MAX_AXES: usize = 64;

/// A plan for a `.npy` file, or for the array of a `.npz` archive, which then replaces `input`.
pub fn plan(input: &mut InputStream<'_>, options: &ReadOptions, purpose: Purpose) -> Result<Plan> {
    let name = &input.name();
    let fail = |problem: &str| bad_input(name, problem);
    let mut member = String::new();
    if !input.stream.starts_with(MAGIC)? {
        let wanted = options.array.as_deref().or(options.value_column.as_deref());
        let wanted = (wanted, options.value_column_is_optional);
        let array = npz::open(input, wanted, options.progress.clone(), &options.scratch_folder())?;
        if !input.stream.starts_with(MAGIC)? {
            return Err(fail(&format!("is damaged: its member {array:?} is not a .npy array")));
        }
        member = format!(".npz member {array:?}, a ");
    } else if let Some(column) = options.required_column().or(options.array.as_ref()) {
        return Err(fail(&format!("is a single .npy array, so it has no column {column:?}")));
    }
    let stream = &mut input.stream;
    let truncated = || fail("is cut short inside its .npy header; copy it again");
    // The version follows the magic bytes. The header's length has 2 bytes in version 1, else 4.
    let (start, length) = match stream.peek(12)?[MAGIC.len()..] {
        [1, _, a, b, ..] => (10, u16::from_le_bytes([a, b]) as usize),
        [2 | 3, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        [version @ (0 | 4..), ..] => {
            return Err(fail(&format!("has .npy version {version}; 1 to 3 can be read")));
        }
        _ => return Err(truncated()),
    };
    if length > MAX_HEADER_BYTES {
        let limit = MAX_HEADER_BYTES;
        return Err(fail(&format!("has a .npy header of {length} bytes; the limit is {limit}")));
    }
    let offset = start + length;
    let header = stream.peek(offset)?.get(start..offset).ok_or_else(truncated)?;
    // Python 2 wrote the length of an axis as `2L`.
    let header = String::from_utf8_lossy(header).replace("L,", ",").replace("L)", ")");
    let Ok((Some((descr, fortran, shape)), _)) = with_object(header.as_bytes(), fields_of) else {
        return Err(fail("has a damaged .npy header; save it again"));
    };
    let Some(dtype) = descr.as_str() else {
        return Err(fail("holds records with named fields; save one field as a plain array"));
    };
    // `<U8` is text of 8 characters an entry.
    if !fortran && let Some(Ok(characters)) = dtype.strip_prefix("<U").map(str::parse) {
        let decoding = Decoding::StringArray { shape, characters };
        let info = InputInfo::new(name, member + ".npy array of text");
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
    bytes.ok_or_else(|| fail("has a damaged .npy header: its shape overflows"))?;
    let mut form = format!("{member}.npy array of {raw}");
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

/// The dtype in a header, whether the order is Fortran's, and the shape.
fn fields_of(header: &Object<'_>) -> Option<(Value, bool, Vec<u64>)> {
    let text = |key| header.get(key).map_or("", |value| value.get());
    let shape = from_str(text("shape")).ok().filter(|axes: &Vec<u64>| axes.len() <= MAX_AXES)?;
    Some((from_str(text("descr")).ok()?, from_str(text("fortran_order")).ok()?, shape))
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
