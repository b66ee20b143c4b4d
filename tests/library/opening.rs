//! Opening an index from a file or from bytes, with each kind of access.

use std::io;

use ffidx::{Access, BuildOptions, ErrorKind, Index, OpenOptions, Table};

use crate::tables::PAPER;

#[test]
fn every_access_answers_and_can_be_shared_by_threads() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("paper.ffidx");
    ffidx::build(&Table::from_slice(&PAPER), &path).unwrap();
    for &access in Access::ALL {
        let index = std::sync::Arc::new(
            OpenOptions::new().access(access).checked(true).open(&path).unwrap(),
        );
        let answers = [0, 4].map(|x| {
            let index = index.clone();
            std::thread::spawn(move || index.iterate(x, 10).unwrap())
        });
        assert_eq!(answers.map(|thread| thread.join().unwrap()), [5, 2]);
        index.verify_deep().unwrap();
    }
}

#[test]
fn an_index_read_into_memory_still_answers_after_its_file_is_emptied() {
    let file = tempfile::NamedTempFile::new().unwrap();
    ffidx::build(&Table::from_slice(&PAPER), file.path()).unwrap();
    let index = OpenOptions::new().access(Access::Memory).open(file.path()).unwrap();
    std::fs::write(file.path(), "").unwrap();
    assert_eq!(index.iterate(4, 10).unwrap(), 2);
}

#[test]
fn borrowed_bytes_need_no_alignment() {
    let bytes = BuildOptions::new().word_bytes(8).to_bytes(&Table::from_slice(&PAPER)).unwrap();
    let shifted = [&[0], &bytes[..]].concat();
    assert_eq!(
        OpenOptions::new().checked(true).open_bytes(&shifted[1..]).unwrap().iterate(4, 10).unwrap(),
        2
    );
}

#[test]
fn a_missing_file_is_an_io_error_with_its_path() {
    let error = Index::open("no/such.ffidx").unwrap_err();
    let (path, reason) = error.io_error().unwrap();
    assert_eq!(
        (error.kind(), path.to_str(), reason.kind()),
        (ErrorKind::Io, Some("no/such.ffidx"), io::ErrorKind::NotFound)
    );
}

#[test]
fn slices_of_different_lengths_are_refused() {
    let index =
        Index::from_bytes(BuildOptions::new().to_bytes(&Table::from_slice(&PAPER)).unwrap())
            .unwrap();
    let batch = index.batch();
    let refused = [
        batch.iterate(&[0, 1], 1, &mut [0]),
        batch.iterate_each(&[0], &[], &mut [0]),
        batch.power(&1.into(), 6, &mut [0; 2]),
    ];
    assert_eq!(refused.map(|result| result.unwrap_err().kind()), [ErrorKind::BadArgument; 3]);
}
