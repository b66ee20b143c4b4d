//! Recognises formats that cannot be read, so that the error can say how to convert them.

use crate::input::syntax::code::Tokens;

/// Binary formats, each as the offset and the bytes of its signature, and its message.
const SIGNATURES: [(usize, &[u8], &str); 25] = [
    (0, b"CDF\x01\0", NETCDF),
    (0, b"CDF\x02\0", NETCDF),
    (0, b"PARE\x15", "is an encrypted Parquet file; save it without encryption"),
    (0, b"ARROW1\0\0", "is an Arrow or Feather file; save the table as Parquet"),
    (0, b"RUU CROSS SYSTEM MAP", "is a PCRaster map; make it a GeoTIFF with gdal_translate"),
    (0, b"EHFA_HEADER_TAG", "is an ERDAS raster; make it a GeoTIFF with gdal_translate"),
    (0, b"\x89FFX\r\n\x1A\n", "is an ffidx index, not a table or a list of numbers"),
    (0, b"\xFD7zXZ\0", "is compressed with xz; pipe it in through `xz -dc`"),
    (0, b"BZh91AY", BZIP2),
    (0, b"PAR1\x15", "is a Parquet file, which needs the Cargo feature `parquet`"),
    (0, b"\x89HDF\r\n", "is an HDF5 or netCDF file; save the table as .npy, CSV or a GeoTIFF"),
    (0, b"\xD0\xCF\x11\xE0\xA1\xB1", "is an Excel workbook; save the sheet as CSV"),
    (68, b"GPKG", GEOPACKAGE),
    (0, b"SQLite format 3", SQLITE),
    (0, b"MATLAB 5.0", "is a MATLAB file; save the table as .npy or CSV"),
    (0, b"\0\0\x27\x0A", "is a shapefile; convert it with `ogr2ogr -f CSV table.csv FILE`"),
    (0, b"fgb\x03fgb", "is a FlatGeobuf file; convert it with `ogr2ogr -f CSV table.csv FILE`"),
    (
        257,
        b"ustar",
        "is a tar archive; unpack it, or pipe one file in with `tar -xOf ARCHIVE FILE`",
    ),
    (4, b"1AY&SY", BZIP2),
    (0, b"\x04\x22\x4D\x18", "is compressed with lz4; pipe it in through `lz4 -dc`"),
    (0, b"7z\xBC\xAF", "is a 7-Zip archive; unpack it"),
    (0, b"II*\0", TIFF),
    (0, b"MM\0*", TIFF),
    (0, b"\x80\x04\x95", "is a Python pickle; save the table as .npy"),
    (0, b"X\n\0\0", "is an R data file; save the table as CSV"),
];
const NETCDF: &str = "is a netCDF file; make its raster a GeoTIFF with gdal_translate";
const BZIP2: &str = "is compressed with bzip2; pipe it in through `bzip2 -dc`";
const TIFF: &str = "is a TIFF raster, which needs the Cargo feature `raster`";
const GEOPACKAGE: &str = "is a GeoPackage; convert a layer with \
                          `ogr2ogr -f CSV table.csv FILE LAYER`, \
                          or make a raster a GeoTIFF with gdal_translate";
const SQLITE: &str = "is an SQLite database; export the two columns with \
                      `sqlite3 -csv -header FILE 'select ID, NEXT from TABLE'`";
const DBASE: &str = "is a dBASE table, such as the .dbf of a shapefile; \
                     convert it with `ogr2ogr -f CSV table.csv FILE`";
const GEOJSON: &str = "is GeoJSON or Esri JSON; convert it with `ogr2ogr -f CSV table.csv FILE`";
const NEWICK: &str = "seems to be a Newick tree; list its edges with Biopython: `python -c \"\
    from Bio import Phylo; tree = Phylo.read('FILE', 'newick'); \
    names = {c: c.name or f'node{k}' for k, c in enumerate(tree.find_clades())}; \
    [print(names[c], names[p], sep='\\t') for p in names for c in p]\"`";

/// The first words, in lower case, of formats that hold a graph or a grid.
const TEXT_PREFIXES: [(&[&str], &str); 9] = [
    (&["%%matrixmarket"], "a Matrix Market file, whose first row gives sizes"),
    (&["#nexus"], "a NEXUS file of Newick trees"),
    (&["*vertices", "*network"], "a Pajek network"),
    (&["p sp ", "p edge "], "a DIMACS graph"),
    (&["digraph", "strict digraph"], "a Graphviz graph"),
    (&["graph [", "graph\n["], "a GML graph"),
    (&["<?xml", "<!doctype", "<html", "<graphml"], "XML or a web page"),
    (&["ncols ", "ncols\t"], "an ASCII grid, which needs the Cargo feature `raster`"),
    (&["version https://git-lfs"], "a Git LFS pointer to a file that was not fetched"),
];

/// The message for an unsupported binary format, if `start` shows one. `raw` means that the user
/// declared a raw array, so short signatures are ignored.
pub fn binary(start: &[u8], raw: bool) -> Option<&'static str> {
    // A short signature counts only in binary data: text may hold "ustar", but has no NUL byte.
    let is_binary = !raw && start.contains(&0);
    let holds = |&&(at, signature, _): &&(usize, &[u8], _)| {
        (is_binary || at == 0 && signature.len() > 4)
            && start.get(at..).is_some_and(|rest| rest.starts_with(signature))
    };
    // dBASE has no signature. It starts with a version and a date, and has a field's type at 43.
    let is_dbase = is_binary
        && matches!(start, [3 | 4 | 0x30 | 0x31 | 0x83 | 0x8B | 0xF5, _, 0..=12, 0..=31, ..])
        && matches!(start.get(42..44), Some([0, b'C' | b'N' | b'F' | b'D' | b'L' | b'I']));
    SIGNATURES.iter().find(holds).map(|found| found.2).or(is_dbase.then_some(DBASE))
}

/// The message for an unsupported text format, if the sample or the extension shows one.
pub fn text(sample: &[u8], extension: &str) -> Option<String> {
    let sample = sample.trim_ascii();
    let starts = |signature: &&str| {
        sample
            .get(..signature.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(signature.as_bytes()))
    };
    // A title may start with `digraph` too, but has no `{`. A GML graph has a `node`.
    let is_title = |signature: &str| {
        signature.ends_with("digraph") && !sample.contains(&b'{')
            || signature.starts_with("graph") && memchr::memmem::find(sample, b"node").is_none()
    };
    let is_read = |signature: &str| cfg!(feature = "raster") && signature.starts_with("ncols");
    let starts =
        |signature: &&str| starts(signature) && !is_title(signature) && !is_read(signature);
    if starts(&"<vrtdataset") {
        return Some("is a VRT, which needs UTF-8 and the Cargo feature `raster`".into());
    }
    if let Some((_, format)) =
        TEXT_PREFIXES.iter().find(|(signatures, _)| signatures.iter().any(starts))
    {
        return Some(format!(
            "seems to be {format}; save just the rows of id and successor, as CSV"
        ));
    }
    let has = |key: &str| {
        memchr::memmem::find(&sample[..sample.len().min(1 << 14)], key.as_bytes()).is_some()
    };
    let has_features = has("\"Feature\"") && has("\"geometry\"") || has("\"esriGeometry");
    if sample.starts_with(b"{") && has_features {
        return Some(GEOJSON.into());
    }
    let is_named = ["nwk", "newick", "nhx", "tre"].contains(&extension) && sample.contains(&b'(');
    (is_named || is_newick(sample)).then(|| NEWICK.into())
}

/// Whether `text` is a tree such as `(A:1,B:2)` or `((1,2),3);`. Unlike a tuple or a cycle, a tree
/// has branch lengths, or else ends in `;` and has names or subtrees.
fn is_newick(text: &[u8]) -> bool {
    let text = text.strip_prefix(b"[&R]").or(text.strip_prefix(b"[&U]")).unwrap_or(text);
    let text = text.trim_ascii_start();
    let pieces = || Tokens::new(text).take(1000).map(|(_, piece)| piece);
    let branches = |(before, piece): (&[u8], &[u8])| {
        piece == b"(" && before != b")" && before != b"*" || piece[0].is_ascii_alphabetic()
    };
    text.starts_with(b"(")
        && !pieces().any(|piece| piece == b"[" || piece == b"{")
        && (pieces().any(|piece| piece == b":")
            || text.ends_with(b";") && pieces().zip(pieces().skip(1)).any(branches))
}
