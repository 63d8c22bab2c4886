//! The start of a NumPy `.npy` file, whose samples can then be streamed.

/// Of version 1.0, for little-endian `float32` in C order.
pub(super) fn header([pictures, rows, columns]: [usize; 3]) -> Vec<u8> {
    const START: &[u8] = b"\x93NUMPY\x01\x00";
    // The samples start at a multiple of 64 bytes, and this leaves room for any shape.
    const TEXT: u16 = 192 - 10;
    let keys = format!(
        "{{'descr': '<f4', 'fortran_order': False, 'shape': ({pictures}, {rows}, {columns}), }}"
    );
    let text = format!("{keys:<0$}\n", usize::from(TEXT) - 1);
    [START, &TEXT.to_le_bytes(), text.as_bytes()].concat()
}
