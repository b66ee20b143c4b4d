//! Recognises formats that cannot be read, so that the error can say how to convert them.

use crate::input::syntax::code::Tokens;

/// The first bytes of binary formats, and the message for each.
const SIGNATURES: [(&[u8], &str); 14] = [
    (b"CDF\x01\0", NETCDF),
    (b"CDF\x02\0", NETCDF),
    (b"PARE\x15", "is an encrypted Parquet file; save it without encryption"),
    (b"ARROW1\0\0", "is an Arrow or Feather file; save the table as Parquet"),
    (b"RUU CROSS SYSTEM MAP", "is a PCRaster map; make it a GeoTIFF with gdal_translate"),
    (b"EHFA_HEADER_TAG", "is an ERDAS raster; make it a GeoTIFF with gdal_translate"),
    (b"\x89FFX\r\n\x1A\n", "is an ffidx index, not a table or a list of numbers"),
    (b"\xFD7zXZ\0", "is compressed with xz; pipe it in through `xz -dc`"),
    (b"BZh91AY", BZIP2),
    (b"PAR1\x15", "is a Parquet file, which needs the Cargo feature `parquet`"),
    (b"\x89HDF\r\n", "is an HDF5 or netCDF file; save the table as .npy, CSV or a GeoTIFF"),
    (b"\xD0\xCF\x11\xE0\xA1\xB1", "is an Excel workbook; save the sheet as CSV"),
    (
        b"SQLite format 3",
        "is an SQLite database; export the two columns as CSV, or a raster as a GeoTIFF",
    ),
    (b"MATLAB 5.0", "is a MATLAB file; save the table as .npy or CSV"),
];
const NETCDF: &str = "is a netCDF file; make its raster a GeoTIFF with gdal_translate";
const BZIP2: &str = "is compressed with bzip2; pipe it in through `bzip2 -dc`";

/// Signatures that a raw array could hold by chance, each as its offset, bytes and message.
const SHORT_SIGNATURES: [(usize, &[u8], &str); 8] = [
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
    (0, b"X\n\0\0\0", "is an R data file; save the table as CSV"),
];
const TIFF: &str = "is a TIFF raster, which needs the Cargo feature `raster`";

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
    let holds =
        |at: usize, signature| start.get(at..).is_some_and(|rest| rest.starts_with(signature));
    let certain =
        SIGNATURES.iter().find(|(signature, _)| holds(0, signature)).map(|&(_, problem)| problem);
    // Text may contain "ustar" too, but it has no NUL byte.
    let is_binary = !raw && start.contains(&0);
    certain.or(SHORT_SIGNATURES
        .iter()
        .find(|(at, signature, _)| is_binary && holds(*at, signature))
        .map(|found| found.2))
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
        return Some("is a virtual raster; make it a GeoTIFF with gdal_translate".into());
    }
    let by_prefix = TEXT_PREFIXES
        .iter()
        .find(|(signatures, _)| signatures.iter().any(starts))
        .map(|&(_, format)| format);
    let is_named = ["nwk", "newick", "nhx", "tre"].contains(&extension) && sample.contains(&b'(');
    let format = by_prefix.or((is_named || is_newick(sample)).then_some("a Newick tree"))?;
    Some(format!("seems to be {format}; save just the rows of id and successor, as CSV"))
}

/// Whether `text` is a tree such as `(A:1,B:2)` or `((1,2),3);`. Unlike a tuple or a cycle, a tree
/// has branch lengths, or else ends in `;` and has names or subtrees.
fn is_newick(text: &[u8]) -> bool {
    let text = text
        .strip_prefix(b"[&R]")
        .or(text.strip_prefix(b"[&U]"))
        .unwrap_or(text)
        .trim_ascii_start();
    let pieces = || Tokens::new(text).take(1000).map(|(_, piece)| piece);
    let branches = |(before, piece): (&[u8], &[u8])| {
        piece == b"(" && before != b")" && before != b"*" || piece[0].is_ascii_alphabetic()
    };
    text.starts_with(b"(")
        && !pieces().any(|piece| piece == b"[" || piece == b"{")
        && (pieces().any(|piece| piece == b":")
            || text.ends_with(b";") && pieces().zip(pieces().skip(1)).any(branches))
}
