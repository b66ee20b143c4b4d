//! The first inputs of the fuzzer: small valid indexes that together cover every section, layout,
//! word size and kind of id.

use ffidx::{BuildOptions, Directions, Layout, ReadOptions, Values};

/// The two bytes that end an input. These ask for all checksums to be repaired.
const TRAILER: [u8; 2] = [7, 1];

pub fn all() -> Vec<Vec<u8>> {
    let paper = vec![5, 6, 3, 5, 2, 2, 1];
    let permutation = vec![1, 2, 0, 4, 3, 5];
    let tree = (0..130).map(|x| x / 2).collect();
    let squares = (0..200).map(|x| (x * x + 1) % 200).collect();
    let mut seeds = Vec::new();
    for f in [paper, permutation, tree, squares] {
        for layout in [Layout::Fast, Layout::Plain, Layout::Compact] {
            for word_bytes in [4, 8] {
                for id in [|x| x, |x| x + 1000, |x| x * 3, |x| x * x * 3] {
                    seeds.push(seed(&f, id, layout, word_bytes));
                }
            }
        }
    }
    // An index has the section `ends` only if it has more than 1024 orbits.
    let bush: Vec<u64> = (0..1200).map(|x| x / 16).collect();
    seeds.push(seed(&bush, |x| x, Layout::Fast, 4));
    seeds.push(seed(&(0..1100).collect::<Vec<_>>(), |x| x, Layout::Fast, 4));
    // A table with names, and two rasters. In the first raster the code 247 means "no data".
    let names = (0..40).map(|x| (format!("n{x}"), format!("n{}", x / 3)));
    let header = "ncols 9 \nnrows 8\nxllcorner 1\nyllcorner 2\ncellsize 0.5\n";
    let grids = ["1 4 247 2 ", "1 4 8 2 "].map(|cells| header.to_owned() + &cells.repeat(18));
    let cells = grids
        .map(|grid| ReadOptions::new().directions(Directions::Esri).read(grid.as_bytes(), "g"));
    // Names of one length get `name_form` in place of `name_ends`. These are UUIDs too.
    let uuid = |x: u32| format!("{x:08x}-0000-4000-8000-00000000abcd");
    let uuids = (0..40).map(|x| (uuid(x), uuid(x / 3)));
    let named = [ReadOptions::new().named_rows(names), ReadOptions::new().named_rows(uuids)];
    for reading in cells.into_iter().chain(named) {
        let file = BuildOptions::new().to_bytes(&reading.unwrap().table).unwrap();
        seeds.push([&file[..], &TRAILER].concat());
    }
    seeds
}

/// An input with an index of `f`, in which state x has the id `id(x)`. An index with the plain
/// layout also gets the upstream sections and two stored values.
fn seed(f: &[u64], id: fn(u64) -> u64, layout: Layout, word_bytes: u8) -> Vec<u8> {
    let ids: Vec<u64> = (0..f.len() as u64).map(id).collect();
    let successors: Vec<u64> = f.iter().copied().map(id).collect();
    let table = ReadOptions::new().rows(&ids, &successors).unwrap().table;
    let options = BuildOptions::new().layout(layout).word_bytes(word_bytes).threads(1);
    let thirds = Vec::from_iter(f.iter().map(|&y| y as f64 / 3.0));
    let whole = Values::from_slice(f);
    let thirds = Values::from_slice(&thirds);
    let options = match layout {
        Layout::Plain => options.upstream(true).store("a", &whole).store("b", &thirds),
        _ => options,
    };
    [&options.to_bytes(&table).unwrap()[..], &TRAILER].concat()
}
