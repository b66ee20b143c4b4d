//! Recognises formats that cannot be read, so that the error can say how to convert them.

use std::collections::HashSet;

use super::sample::{Sample, fields};
use crate::error::Setting;
use crate::input::options::ReadOptions;
use crate::input::syntax::code::Tokens;
use crate::input::syntax::names::decode_text;
use crate::input::syntax::value::is_word;

const GDAL: &str = "make its raster a GeoTIFF with `gdal_translate FILE raster.tif`";
const OGR: &str = "convert its table with `ogr2ogr -f CSV table.csv FILE`";
const EXPORT: &str = "save just the rows of id and successor, as CSV";
const SQLITE: &str = "export it with `sqlite3 -csv -header FILE 'select ID, NEXT from TABLE'`";
const BIOPYTHON: &str = "list its edges with Biopython: `python -c \"\
    from Bio import Phylo; tree = Phylo.read('FILE', 'newick'); \
    names = {c: c.name or f'node{k}' for k, c in enumerate(tree.find_clades())}; \
    [print(names[c], names[p], sep='\\t') for p in names for c in p]\"`";

/// Binary formats: the offset and the bytes of a signature, the format, and the way out.
const SIGNATURES: &[(usize, &[u8], &str, &str)] = &[
    (0, b"CDF\x01\0", "a netCDF file", GDAL),
    (0, b"CDF\x02\0", "a netCDF file", GDAL),
    (0, b"PARE\x15", "an encrypted Parquet file", "save it without encryption"),
    (0, b"ARROW1\0\0", "an Arrow or Feather file", "save the table as Parquet"),
    (0, b"RUU CROSS SYSTEM MAP", "a PCRaster map", GDAL),
    (0, b"EHFA_HEADER_TAG", "an ERDAS raster", GDAL),
    (0, b"\x89FFX\r\n\x1A\n", "an ffidx index, not a table or a list of numbers", "query it"),
    (0, b"\xFD7zXZ\0", "compressed with xz", "pipe it in through `xz -dc`"),
    (0, b"BZh91AY", "compressed with bzip2", "pipe it in through `bzip2 -dc`"),
    (4, b"1AY&SY", "compressed with bzip2", "pipe it in through `bzip2 -dc`"),
    (0, b"\x04\x22\x4D\x18", "compressed with lz4", "pipe it in through `lz4 -dc`"),
    (0, b"PAR1\x15", "a Parquet file", "that needs the Cargo feature `parquet`"),
    (0, b"\x89HDF\r\n", "an HDF5 or netCDF file", "save the table as .npy, CSV or a GeoTIFF"),
    (0, b"\xD0\xCF\x11\xE0\xA1\xB1", "an Excel workbook", "save the sheet as CSV"),
    (68, b"GPKG", "a GeoPackage", "use `ogr2ogr -f CSV table.csv FILE LAYER`, or gdal_translate"),
    (0, b"SQLite format 3", "an SQLite database", SQLITE),
    (0, b"MATLAB 5.0", "a MATLAB file", "save the table as .npy or CSV"),
    (0, b"\0\0\x27\x0A", "a shapefile", OGR),
    (0, b"fgb\x03fgb", "a FlatGeobuf file", OGR),
    (257, b"ustar", "a tar archive", "unpack it, or pipe one file in with `tar -xOf ARCHIVE FILE`"),
    (0, b"7z\xBC\xAF", "a 7-Zip archive", "unpack it"),
    (0, b"II*\0", "a TIFF raster", "that needs the Cargo feature `raster`"),
    (0, b"MM\0*", "a TIFF raster", "that needs the Cargo feature `raster`"),
    (0, b"\x80\x04\x95", "a Python pickle", "save the table as .npy"),
    (0, b"X\n\0\0", "an R data file", EXPORT),
];

/// Text formats: the ways in which one may start, in lower case, the texts that it must also hold,
/// the format, and the way out. A title may start with `digraph` too, but has no `{`.
const PREFIXES: &[(&[&str], &[&str], &str, &str)] = &[
    (&["%%matrixmarket"], &[], "a Matrix Market file, whose first row gives sizes", EXPORT),
    (&["#nexus"], &[], "a NEXUS file of Newick trees", EXPORT),
    (&["*vertices", "*network"], &[], "a Pajek network", EXPORT),
    (&["p sp ", "p edge "], &[], "a DIMACS graph", EXPORT),
    (&["digraph", "strict digraph"], &["{"], "a Graphviz graph", EXPORT),
    (&["graph [", "graph\n["], &["node"], "a GML graph", EXPORT),
    (&["format-version:"], &["[term]"], "an OBO ontology", EXPORT),
    (&["<vrtdataset"], &[], "a VRT", "that needs UTF-8 and the Cargo feature `raster`"),
    (&["<?xml", "<kml"], &["opengis.net"], "KML or the GML of a GIS", OGR),
    (&["<?xml", "<!doctype", "<html", "<graphml"], &[], "XML or a web page", EXPORT),
    #[cfg(not(feature = "raster"))]
    (&["ncols ", "ncols\t"], &[], "an ASCII grid", "that needs the Cargo feature `raster`"),
    (&["version https://git-lfs"], &[], "a Git LFS pointer", "fetch the file with `git lfs pull`"),
    (&["{"], &["\"feature\"", "\"properties\""], "GeoJSON", OGR),
    (&["{"], &["\"topology\"", "\"geometries\""], "TopoJSON", OGR),
    (&["{"], &["\"esrigeometry"], "Esri JSON", OGR),
];

/// The message for an unsupported binary format, if `start` shows one. `raw` means that the user
/// declared a raw array, so short signatures are ignored.
pub fn binary(start: &[u8], raw: bool) -> Option<String> {
    // A short signature counts only in binary data: text may hold "ustar", but has no NUL byte.
    let is_binary = !raw && start.contains(&0);
    let found = SIGNATURES.iter().find(|&&(at, signature, ..)| {
        (is_binary || at == 0 && signature.len() > 4)
            && start.get(at..).is_some_and(|rest| rest.starts_with(signature))
    });
    // dBASE has no signature. It starts with a version and a date, and has a field's type at 43.
    let is_dbase = is_binary
        && matches!(start, [3 | 4 | 0x30 | 0x31 | 0x83 | 0x8B | 0xF5, _, 0..=12, 0..=31, ..])
        && matches!(start.get(42..44), Some([0, b'C' | b'N' | b'F' | b'D' | b'L' | b'I']));
    let dbase = is_dbase.then(|| format!("is a dBASE table, as a shapefile has; {OGR}"));
    found.map(|(.., format, advice)| format!("is {format}; {advice}")).or(dbase)
}

/// The message for an unsupported text format, if the sample or the extension shows one.
pub fn text(sample: &[u8], extension: &str, options: &ReadOptions) -> Option<String> {
    if sample.iter().take(4096).any(|byte| matches!(byte, 0..=8 | 14..=25 | 28..=31)) {
        let raw = Setting::Raw.with_value("u32le");
        let advice = format!("if it is a raw array, give its type, as in {raw}, or else {GDAL}");
        return Some(format!("is binary data of no known form; {advice}"));
    }
    let sample = sample.trim_ascii();
    let start = String::from_utf8_lossy(&sample[..sample.len().min(1 << 14)]).to_lowercase();
    let found = PREFIXES.iter().find(|(prefixes, marks, ..)| {
        prefixes.iter().any(|it| start.starts_with(it)) && marks.iter().all(|it| start.contains(it))
    });
    let is_named = ["nwk", "newick", "nhx", "tre"].contains(&extension) && sample.contains(&b'(');
    let newick = (is_named || is_newick(sample)).then_some(("a Newick tree", BIOPYTHON));
    let (format, advice) = found.map(|&(.., format, advice)| (format, advice)).or(newick)?;
    options.form.is_none().then(|| format!("seems to be {format}; {advice}"))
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

/// Says how to unfold the lineages in `column`, such as `Animalia;Chordata;Aves`. Without a column,
/// it looks for source code, for nested children, and for lineages in any column or whole lines.
pub fn conversion(sample: &Sample<'_>, column: Option<usize>) -> Option<String> {
    if column.is_none() && memchr::memmem::find(sample.text, b"\"children\":").is_some() {
        let edges =
            "`jq -r '.. | objects | .KEY as $up | .children[]? | [.KEY? // ., $up] | @csv' FILE`";
        return Some(format!("if it nests children, and KEY names the ids, use {edges}"));
    }
    let is_code = |text: &[u8]| text.contains(&b'=') && text.ends_with(b";");
    if column.is_none() && sample.lines.iter().any(|line| is_code(line.text)) {
        return Some("this seems to be code, so have the program print the values".into());
    }
    let separator = sample.main_separator();
    // As in awk, field 0 is the whole line.
    let lines = sample.lines.iter().take(100).map(|line| line.text);
    let rows = Vec::from_iter(lines.map(|line| [vec![line], fields(line, separator)].concat()));
    let candidates = (1..=64).chain([0]);
    candidates.filter(|&at| column.is_none_or(|column| at == column + 1)).find_map(|at| {
        let cells = Vec::from_iter(rows.iter().filter_map(|row| Some(decode_text(row.get(at)?))));
        let delimiter = [";", "|", "->", ">", "::", "/", ",", "."]
            .into_iter()
            .find(|it| are_lineages(&cells, it, at > 0))?;
        let place = if at == 0 { "each line".into() } else { format!("column {at}") };
        let separator = separator.escape_ascii();
        Some(format!(
            "{place} seems to hold a whole lineage, which must be unfolded into a row for each \
             level: `awk -F'{separator}' '{{n = split(${at}, a, \"{delimiter}\"); for (i = 2; \
             i <= n; i++) if (a[i] != \"\") print a[i] \"\\t\" a[i-1]}}' FILE`"
        ))
    })
}

/// Whether a third of the `cells` are paths of three or more levels, which share their roots. The
/// levels are words or, if `allows_numbers`, differ in count, as those of dates do not.
fn are_lineages(cells: &[String], delimiter: &str, allows_numbers: bool) -> bool {
    let levels = |cell| str::split(cell, delimiter).map(str::trim).filter(|it| !it.is_empty());
    let mut paths = Vec::from_iter(cells.iter().map(|cell| Vec::from_iter(levels(cell).take(100))));
    let varies = allows_numbers && paths.iter().any(|path| path.len() == 2);
    paths.retain(|path| path.len() > 2 && (varies || path.iter().all(|it| is_word(it.as_bytes()))));
    let roots: HashSet<_> = paths.iter().map(|path| path[0]).collect();
    3 * paths.len() >= cells.len().max(1) && 3 * roots.len() <= 2 * paths.len()
}
