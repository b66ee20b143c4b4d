//! The first inputs of the fuzzer: a small one for each format in `docs/input.md`.

use std::io::{Cursor, Write};

use crate::npy::npy_header;
use ffidx::{DataKind, Datum, ParquetFile, RasterFile};
use zip::CompressionMethod;

const TEXTS: &[&str] = &[
    "1 2 0\n2 5 5\n",
    "next\r\n1\r\n2\r\nNA\r\n",
    "3\n1 2 0\n",
    "const F: [u8; 3] =\n[0x01, 0b10, 0u8]; // done",
    "static int f[2][2] = {{1, 2}, /* row */ {3UL, 0}};",
    "f <- c(2, 3, 1)",
    "[[0, 1], [1, null]]",
    "10 20\n20 10\n30 -1\n",
    "name,parent_id,id\n\"oak, old\",3,7\nelm,,3\n",
    "sep=;\nA title\nid;next\n1;2,0\n2;1_000\n",
    ",next\n0,1.0\n1,0.0e+00\n",
    "# swc\n1 1 0.0 0.0 0.0 5.0 -1\n2 3 1.5 0.0 0.0 1.0 1\n",
    "1\t|\t1\t|\tno rank\t|\n2\t|\t131567\t|\tsuperkingdom\t|\n",
    "\u{feff}steps,state\r5,0\r10^18,1\r",
    "p := (1,3,5)(2,\\\n4);",
    "(1, 2)\n(2, 1)\n",
    "f = [2 3 ...\n1; 1 1 2]; % m",
    "byte[] s = {(byte) 0x01, 002, byte(0), 3.toByte(), -84 as u8,\n#if 0\n};",
    "{\"1\": 2, 2: None}",
    "[{\"id\": 1, \"parent\": null},\n{'id': 2, 'parent': 1.0, 'w': NaN}]",
    "{\"next\": 1, \"id\": \"0\"}\n{\"next\": 0, \"id\": 1}\n",
    "{\"id\": {\"0\": 1, \"1\": 2}, \"parent\": {\"0\": 1, \"1\": 1}, \"x\": [1]}",
    " id | next \n----+------\n  1 |     \n  2 |    1\n(2 rows)\n",
    "parent  id\n------  --\n        1 \n1       2 \n",
    "┌──┬──┐\n│ id ┆ to │\n│ i64 ┆ i64 │\n├──┼──┤\n│ 1 ┆ 1 │\n└──┴──┘\n",
    "   id  next\n  <int> <int>\n0   1     1\n[1 rows x 2 columns]\n",
    "[1] 2 3\n[3] 1\n",
    "ans =\n Columns 1 through 2\n 2 3\n Column 3\n 1\n",
    "3-element Vector{Int64}:\n 2\n 3\n 1\n",
    "  0 1 2 3\n0 c 5 6 b\n1 9 0 a d\n2 3 e f 8\n3 4 7 1 2\n",
    "id\tname\tnext\n1\t\"a\t1\n2\tb\"\t1\n",
    "name,comid,tocomid\n# a,7,8\nb,8,0\n",
    "0 1 {}\n1 0 {'weight': 2}\n",
    "1 2 3\n2 3 1\n",
    "((A:1,B:2)C);",
    "n = [{id: 1, at: (1, 2), parent: 1,},\n{ id: 2, parent: 1 }]",
    "defaultdict(<class 'int'>, {np.int64(1): 1})",
    "|   | 0 | 1 |\n|--|--|--|\n| 0 | a|b | 1 |\n> ",
    "name,parent\n\"a, b\",NA\n#c,\"a, b\"\n'=d,#c\n",
    "a b\nb c\nc c\n",
    "dwc:taxonID,parentID,acceptedID\na,,\nb,,a\ndwc:taxonID,parentID,acceptedID\nTotal,,\n",
    "g1\tLife;Plants;Oak\ng2\tLife;Plants;Ash\n",
    "{\"a\": \"b\", 'b': None}",
    "[[\"a\", \"b\"], [\"b\", \"\\u00e9\"]]",
    "[{\"id\": \"a\", \"next\": \"a\"}]",
    "ncols 3\nnrows 2\nxllcorner 0\nyllcenter 1\ncellsize 2\nNODATA_value -1\n1 2 255\n-1 64 16\n",
    "r0c1, r1c1\n",
    "2^200",
    "-1e30",
    "10^18+7",
];

pub fn all() -> Vec<Vec<u8>> {
    let words: Vec<u8> = [1u32, 2, 0, 3].iter().flat_map(|word| word.to_le_bytes()).collect();
    let floats: Vec<u8> = [1.0, 0.0, f64::NAN].iter().flat_map(|x| x.to_be_bytes()).collect();
    let npy = [npy_header("<u4", &[2, 2]), words.clone()].concat();
    let mut fortran = npy.clone();
    let flag = fortran.windows(5).position(|word| word == b"False").unwrap();
    fortran[flag..flag + 5].copy_from_slice(b"True ");
    let utf16 = "\u{feff}id\tnext\n1\t2\n".encode_utf16().flat_map(u16::to_le_bytes).collect();

    let mut contents: Vec<Vec<u8>> = TEXTS.iter().map(|text| text.as_bytes().to_vec()).collect();
    for inner in [&npy[..], TEXTS[0].as_bytes()] {
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        gzip.write_all(inner).unwrap();
        contents.extend([gzip.finish().unwrap(), zstd::encode_all(inner, 1).unwrap()]);
    }
    contents.extend([CompressionMethod::Stored, CompressionMethod::Deflated].map(|m| npz(&npy, m)));
    contents.extend([[npy_header(">f8", &[3]), floats].concat(), npy, fortran, utf16]);
    contents.extend(geotiff_and_parquet_files());
    // The last byte of an input chooses the options: 0 detects the format, and 7 reads raw `u32le`.
    let mut seeds: Vec<_> = contents.into_iter().map(|seed| [seed, vec![0]].concat()).collect();
    seeds.push([words, vec![7]].concat());
    seeds
}

/// A GeoTIFF, a Parquet file of numbers and a Parquet file of names, all written by the library.
fn geotiff_and_parquet_files() -> [Vec<u8>; 3] {
    let path = std::env::temp_dir().join(format!("ffidx-seed-{}", std::process::id()));
    let (raster, codes) = ffidx::generate::rivers(24, 0).unwrap();
    let mut tiff =
        RasterFile::create(&path, &[], &raster, DataKind::Ids { greatest: 255 }).unwrap();
    for code in codes {
        tiff.push_datum(Datum::Id(code.into())).unwrap();
    }
    tiff.commit().unwrap();
    let take = || {
        let bytes = std::fs::read(&path).unwrap();
        std::fs::remove_file(&path).unwrap();
        bytes
    };
    let parquet = |kind, [root, leaf]: [Datum<'_>; 2]| {
        let mut file = ParquetFile::create(&path, &[], "next", [kind; 2]).unwrap();
        file.push_row(root, Datum::None).unwrap();
        file.push_row(leaf, root).unwrap();
        file.commit().unwrap();
        take()
    };
    [
        take(),
        parquet(DataKind::Integers, [5, 7].map(Datum::Integer)),
        parquet(DataKind::Names { longest: 1 }, ["a", "b"].map(Datum::Name)),
    ]
}

/// A `.npz` archive whose only member is `npy`.
fn npz(npy: &[u8], method: CompressionMethod) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let options = zip::write::SimpleFileOptions::default().compression_method(method);
    archive.start_file("f.npy", options).unwrap();
    archive.write_all(npy).unwrap();
    archive.finish().unwrap().into_inner()
}
