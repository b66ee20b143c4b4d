//! Rasters whose rows are longer than the buffers that they are read through.

use super::*;
use crate::table::ValueSource;

const HEIGHT: usize = 3;
/// More than the 32,768 cells that are decoded at once.
const WIDTH: usize = 33_001;

/// How a test TIFF stores its cells.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Storage {
    FourBits,
    /// 16-bit integers, with the predictor that stores differences.
    Differences,
    /// 32-bit floats, with the predictor that stores byte planes.
    Floats,
}

fn cell(row: usize, column: usize) -> u8 {
    ((row * 5 + column * column / 7) % 13) as u8
}

fn encode_row(storage: Storage, cells: &[u8]) -> Vec<u8> {
    let before = |items: &[u8], at: usize| if at == 0 { 0 } else { items[at - 1] };
    match storage {
        Storage::FourBits => {
            cells.chunks(2).map(|pair| pair[0] << 4 | pair.get(1).unwrap_or(&0)).collect()
        }
        Storage::Differences => (0..cells.len())
            .flat_map(|at| {
                u16::from(cells[at]).wrapping_sub(before(cells, at).into()).to_le_bytes()
            })
            .collect(),
        Storage::Floats => {
            let plane = |byte| cells.iter().map(move |&cell| f32::from(cell).to_be_bytes()[byte]);
            let planes: Vec<u8> = (0..4usize).flat_map(plane).collect();
            (0..planes.len()).map(|at| planes[at].wrapping_sub(before(&planes, at))).collect()
        }
    }
}

/// A deflated TIFF of [`cell`]s, in tiles of two rows and `columns` columns.
fn tiff(storage: Storage, columns: usize) -> Vec<u8> {
    let mut file = b"II*\0\0\0\0\0".to_vec();
    let mut offsets = Vec::new();
    let mut lengths = Vec::new();
    for top in (0..HEIGHT).step_by(2) {
        for left in (0..WIDTH).step_by(columns) {
            let mut tile = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::none());
            for row in top..top + 2 {
                let cells = Vec::from_iter((left..left + columns).map(|column| cell(row, column)));
                tile.write_all(&encode_row(storage, &cells)).unwrap();
            }
            let tile = tile.finish().unwrap();
            offsets.push(file.len());
            lengths.push(tile.len());
            file.extend(tile);
        }
    }
    let tiles = offsets.len();
    let lists = file.len();
    file.extend(offsets.iter().chain(&lengths).flat_map(|&number| (number as u32).to_le_bytes()));
    let (bits, predictor, format) = match storage {
        Storage::FourBits => (4, 1, 1),
        Storage::Differences => (16, 2, 1),
        Storage::Floats => (32, 3, 3),
    };
    // Each tag has its number, its count of values, and its one value or the offset of its values.
    let tags = [
        (256, 1, WIDTH),
        (257, 1, HEIGHT),
        (258, 1, bits),
        (259, 1, 8),
        (262, 1, 1),
        (317, 1, predictor),
        (322, 1, columns),
        (323, 1, 2),
        (324, tiles, lists),
        (325, tiles, lists + 4 * tiles),
        (339, 1, format),
    ];
    let directory = file.len() as u32;
    file[4..8].copy_from_slice(&directory.to_le_bytes());
    file.extend((tags.len() as u16).to_le_bytes());
    for (tag, count, value) in tags {
        // The type 3 is an integer of 16 bits, and 4 one of 32.
        let kind = if count == 1 { 3u16 } else { 4 };
        file.extend([tag, kind].into_iter().flat_map(u16::to_le_bytes));
        file.extend([count as u32, value as u32].into_iter().flat_map(u32::to_le_bytes));
    }
    file.extend([0; 4]);
    file
}

#[test]
fn a_long_row_of_a_tiff_is_decoded_in_pieces() {
    for storage in [Storage::FourBits, Storage::Differences, Storage::Floats] {
        let stored = |cell: u8| match storage {
            Storage::Floats => f64::from(cell).to_bits(),
            _ => cell.into(),
        };
        let want =
            Vec::from_iter((0..HEIGHT * WIDTH).map(|at| stored(cell(at / WIDTH, at % WIDTH))));
        // Many narrow tiles, two wide ones, and one that is wider than the image.
        for columns in [1008, 32_784, 65_520] {
            let file = temp_file(&tiff(storage, columns));
            for memory in [0, 1 << 30] {
                let values = options().memory(memory).values(file.path(), None).unwrap();
                let ValueSource::Listed(listed) = &values.source else { panic!("not a list") };
                let mut found = vec![0; listed.len() as usize];
                listed.read(0, &mut found).unwrap();
                assert!(found == want, "{storage:?} in tiles of {columns}, with memory {memory}");
            }
        }
    }
}

#[test]
fn loops_are_counted_across_the_whole_of_a_long_row() {
    // The first block has 2¹⁹ columns. In the 400 after it, pairs of cells point at each other.
    let mut codes = vec![0u8; 1 << 19];
    codes.extend([1, 16].repeat(200));
    let reading = options().directions(Directions::Esri).grid(&codes, codes.len()).unwrap();
    let warning = with_flags(&reading.warnings[0]);
    assert!(warning.contains("as esri it has at least 200 loops"), "{warning}");
}
