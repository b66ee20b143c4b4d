//! Writes the header of a `.npy` file without the library, so that tests do not rely on its writer.

/// The header for an array in C order. `dtype` is NumPy's type string, such as `"<u4"`.
pub fn npy_header(dtype: &str, shape: &[u64]) -> Vec<u8> {
    let axes: String = shape.iter().map(|axis| format!("{axis}, ")).collect();
    let mut keys = format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': ({axes}), }}");
    // With the 10 bytes before it and the newline after it, the text must fill a multiple of 64.
    while keys.len() % 64 != 53 {
        keys.push(' ');
    }
    keys.push('\n');
    [b"\x93NUMPY\x01\x00", &(keys.len() as u16).to_le_bytes()[..], keys.as_bytes()].concat()
}
