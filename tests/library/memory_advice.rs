//! When a sweep has too little memory, the size that its error suggests is enough.

use ffidx::{BuildOptions, ErrorKind, Index, Operation, ReadOptions, Table};

#[test]
fn the_suggested_memory_leaves_room_for_values_that_are_read_under_it() {
    // The cells need just under 1 MiB, and the values keep more in memory under a higher limit.
    const STATES: u64 = 97_500;
    let table = Table::from_fn(STATES, |x| x.saturating_sub(1));
    let index = Index::from_bytes(BuildOptions::new().to_bytes(&table).unwrap()).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("values.txt");
    std::fs::write(&path, "3\n".repeat(STATES as usize)).unwrap();
    let sweep = |memory: u64| {
        let values =
            ReadOptions::new().memory(memory).scratch(folder.path()).values(&path, None)?;
        let sweeper = index.sweeper().memory(memory).scratch(folder.path());
        sweeper.accumulate(Some(&values), Operation::Sum)?.into_vec::<i64>()
    };

    let error = sweep(1024).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NoRoom);
    let message = error.to_string();
    let (_, advice) = message.split_once("; give").unwrap();
    let mebibytes: u64 = advice.trim_matches(|c: char| !c.is_ascii_digit()).parse().unwrap();
    assert_eq!(sweep(mebibytes << 20).unwrap()[0], Some(3 * STATES as i64));
}
