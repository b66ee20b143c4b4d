//! The start of a `.npy` file, written apart from the library's own.

/// In C order. `dtype` is as in `"<u4"`.
pub fn npy_header(dtype: &str, shape: &[u64]) -> Vec<u8> {
    let axes: String = shape.iter().map(|axis| format!("{axis}, ")).collect();
    let mut keys = format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': ({axes}), }}");
    while keys.len() % 64 != 53 {
        keys.push(' ');
    }
    keys.push('\n');
    [b"\x93NUMPY\x01\x00", &(keys.len() as u16).to_le_bytes()[..], keys.as_bytes()].concat()
}
