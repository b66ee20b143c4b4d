//! Tests of binary input: `.npy` files, `.npz` archives and raw arrays.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use zip::CompressionMethod;

use super::*;

/// Returns [`TABLE`] with one byte for each entry.
fn bytes() -> [u8; 6] {
    TABLE.map(|next| next as u8)
}

/// Returns a `.npy` file of this format version, whose header is the Python dictionary `keys`.
fn npy_with_header(version: u8, keys: &str, entries: &[u8]) -> Vec<u8> {
    let length = (keys.len() as u32).to_le_bytes();
    let length = &length[..if version == 1 { 2 } else { 4 }];
    [b"\x93NUMPY", &[version, 0][..], length, keys.as_bytes(), entries].concat()
}

#[test]
fn every_type_and_byte_order_gives_the_table() {
    let types = [('u', 1), ('i', 1), ('u', 2), ('i', 2), ('u', 4), ('i', 4), ('u', 8), ('i', 8)];
    for (kind, width) in types.into_iter().chain([('f', 4), ('f', 8)]) {
        for (mark, order) in [('<', "le"), ('>', "be")] {
            let entry = |next: u64| {
                let mut bytes = match (kind, width) {
                    ('f', 4) => (next as f32).to_le_bytes().to_vec(),
                    ('f', _) => (next as f64).to_le_bytes().to_vec(),
                    _ => next.to_le_bytes()[..width].to_vec(),
                };
                if mark == '>' {
                    bytes.reverse();
                }
                bytes
            };
            let entries = TABLE.map(entry).concat();
            let raw = format!("{kind}{}{}", 8 * width, if width == 1 { "" } else { order });
            assert_eq!(read(&options().raw(raw.parse().unwrap()), &entries), expected(0));
            let file = npy(&format!("{mark}{kind}{width}"), &[2, 3], entries);
            assert_eq!(read(&options(), file), expected(0));
        }
    }
}

#[test]
fn every_version_and_fortran_order_give_the_table() {
    for version in 1..=3 {
        let keys = "{'shape': (2L, 1L, 3L), \"descr\": '|u1', 'fortran_order': True}\n";
        assert_eq!(
            read(&options(), npy_with_header(version, keys, &[1, 2, 2, 5, 0, 5])),
            expected(0)
        );
    }
}

#[test]
fn written_headers_are_those_of_numpy() {
    let file = temp_file(b"");
    let mut array = crate::output::ArrayFile::create(file.path(), &[], 0, Some(&[7])).unwrap();
    array.push(&[0; 7]).and_then(|()| array.commit()).unwrap();
    let written = std::fs::read(file.path()).unwrap();
    let header = &written[..written.len() - 7 * 4];
    let keys = b"\x93NUMPY\x01\0v\0{'descr': '<u4', 'fortran_order': False, 'shape': (7,), } ";
    assert!(header.starts_with(keys) && header.ends_with(b" \n") && header.len() == 128);
}

#[test]
fn an_archive_gives_its_only_or_chosen_array() {
    let table = npy("|u1", &[6], bytes());
    let other = npy("|u1", &[1], [0]);
    for method in [CompressionMethod::STORE, CompressionMethod::DEFLATE] {
        assert_eq!(read(&options(), npz(&[("f.npy", &table)], method)), expected(0));
        let both = npz(&[("g.npy", &other), ("f.npy", &table)], method);
        assert_eq!(read(&options().array("f"), &both), expected(0));
        assert_bad_table(
            &options(),
            &both,
            "holds 2 arrays (\"g\", \"f\"); choose one with --array",
        );
        assert_bad_table(&options().array("h"), &both, "has no array \"h\"");
    }
    let planes = npz(&[("nextx.npy", &table), ("nexty.npy", &table)], CompressionMethod::STORE);
    assert_bad_table(&options(), &planes, "the column x and the row y");
    let mut damaged = npz(&[("f.npy", &table)], CompressionMethod::STORE);
    let at = memchr::memmem::find(&damaged, &bytes()).unwrap();
    damaged[at] = 0;
    assert_bad_table(&options(), damaged, "wrong checksum");
}

#[test]
fn every_truncation_is_an_error() {
    let table = npy("<u2", &[6], TABLE.iter().flat_map(|&next| (next as u16).to_le_bytes()));
    let text = b"1 2 0 2 5 5\n";
    let archive = npz(&[("f.npy", &table)], CompressionMethod::DEFLATE);
    for whole in [table, archive, gzip(text), zstd::encode_all(&text[..], 1).unwrap()] {
        for length in 6..whole.len() {
            assert_bad_table(&options(), &whole[..length], "cut short");
            let error = Table::open(temp_file(&whole[..length]).path()).unwrap_err();
            assert!(error.to_string().contains("cut short"), "{error}");
        }
    }
}

#[test]
fn errors_say_what_is_wrong_with_an_array() {
    let floats = |values: &[f32]| npy("<f4", &[2], values.iter().flat_map(|x| x.to_le_bytes()));
    let nested = format!("{{'shape': {}", "(".repeat(5000));
    for (file, message) in [
        (npy("|u1", &[3], [0, 7, 1]), "t, entry 1: successor 7 is not a state"),
        (floats(&[1.0, 1.25]), "t, entry 1: 1.25 is not a whole number"),
        (floats(&[0.0, 2e7]), "entry 1: 20000000 is a float that may have lost"),
        (floats(&[0.0, f32::INFINITY]), "entry 1: inf is not a number"),
        (npy("|u1", &[0], []), "t is empty"),
        (npy("|u1", &[1], [0, 0]), "goes on after the 1 entries"),
        (npy("<U1", &[1], [0; 4]), "holds values of type text"),
        (npy("<u8", &[1 << 50], [0; 8]), "says 1125899906842624 entries but it holds 1"),
        (npy("<u8", &[1 << 50, 1 << 50], []), "its shape overflows"),
        (npy_with_header(1, &nested, &[]), "damaged .npy header"),
        (npy_with_header(2, &" ".repeat(70_000), &[]), "the limit is 65536"),
        (b"\x89FFX\r\n\x1A\n\x01\0".to_vec(), "is an ffidx index, not a table"),
        (vec![1, 0, 0, 0, 0, 0, 0, 0], "--raw u32le"),
    ] {
        assert_bad_table(&options(), file, message);
    }
    assert_bad_table(&options().raw(RawType::U32Le), [0; 7], "no whole number of u32le entries");
}

#[test]
fn options_that_cannot_apply_are_errors() {
    let table = npy("|u1", &[6], bytes());
    assert_bad_table(&options().raw(RawType::U8), &table, "--raw does not apply");
    assert_bad_table(&options().columns("1", "2"), &table, "--columns does not apply");
    assert_bad_table(&options().array("f"), "1 0 2", "--array does not apply");
    assert_eq!(options().base(2).list(&[0]).unwrap_err().kind(), ErrorKind::BadArgument);
}

#[test]
fn a_raw_array_may_start_like_gzip() {
    let mut table = vec![6u32; 0x90000];
    table[0] = 0x088B1F;
    let file = temp_file(zerocopy::IntoBytes::as_bytes(
        &table.iter().map(|x| x.to_le()).collect::<Vec<_>>()[..],
    ));
    let reading = options().raw(RawType::U32Le).open(file.path()).unwrap();
    assert_eq!(pairs(&reading.table)[..2], [(0, 0x088B1F), (1, 6)]);
}

#[test]
fn progress_is_reported_and_can_cancel() {
    let bytes = npy("|u1", &[9 << 20], vec![0; 9 << 20]);
    let file = temp_file(&bytes);
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&seen);
    let watching = options().progress(move |bytes| {
        log.lock().unwrap().push(bytes);
        ControlFlow::Continue(())
    });
    watching.open(file.path()).unwrap();
    assert_eq!(*seen.lock().unwrap(), [128 + (4 << 20), 128 + (8 << 20), 128 + (9 << 20)]);
    let stopping = options().progress(|_| ControlFlow::Break(()));
    for reading in [stopping.open(file.path()), stopping.read(&gzip(&bytes)[..], "t")] {
        assert_eq!(reading.unwrap_err().kind(), ErrorKind::Cancelled);
    }
}

#[test]
fn a_path_that_cannot_be_read_is_an_io_error() {
    let folder = tempfile::tempdir().unwrap();
    for path in [folder.path().join("none"), folder.path().to_owned()] {
        assert_eq!(Table::open(&path).unwrap_err().io_error().unwrap().0, path);
    }
}

#[test]
fn a_buffer_larger_than_memory_is_an_error() {
    let error = resolve::BitSet::new(usize::MAX / 2).err().unwrap();
    assert_eq!(error.kind(), ErrorKind::NoRoom);
}
