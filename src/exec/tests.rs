//! Tests of shuffle files, scratch folders and waves.

use std::fs;

use super::{Channel, ScratchFolder, Shuffle, waves};
use crate::error::Result;
use crate::os::JobContext;

const BINS: usize = 3;

fn channel() -> Channel<3> {
    Channel::new("test")
}

/// The bin and the fields of each record that a sender sends.
fn sent(sender: usize) -> impl Iterator<Item = (usize, [u64; 3])> {
    (0..20).map(move |count| ((count * count) as usize % BINS, [count, 0, !(sender as u64)]))
}

/// The bin, the sender and the fields of each record that arrives.
fn received(shuffle: Shuffle<'_>) -> Result<Vec<(usize, usize, [u64; 3])>> {
    let mut all = Vec::new();
    for bin in 0..BINS {
        shuffle.inbox(channel(), [1, 0], bin)?.for_groups(|sender, records| {
            all.extend(records.iter().map(|&record| (bin, sender, record)));
            Ok(())
        })?;
    }
    Ok(all)
}

#[test]
fn records_arrive_in_order_or_any_damage_is_an_error() {
    [false, true].into_iter().for_each(check_order_and_damage);
}

fn check_order_and_damage(bypasses_cache: bool) {
    let folder = tempfile::tempdir().unwrap();
    let context = JobContext::new(1, 1, None);
    let shuffle = Shuffle { bypasses_cache, ..Shuffle::with_buffer(folder.path(), 0, &context) };
    let mut expected = Vec::new();
    for sender in [1, 0] {
        let mut outbox = shuffle.outbox(channel(), sender, BINS).unwrap();
        sent(sender).for_each(|(bin, record)| outbox.push(bin, record).unwrap());
        outbox.finish().unwrap();
        expected.extend(sent(sender).map(|(bin, record)| (bin, sender, record)));
    }
    expected.sort_by_key(|&(bin, ..)| bin);
    assert_eq!(received(shuffle).unwrap(), expected);

    let [path, other] = [0, 1].map(|sender| channel().file(folder.path(), sender));
    let intact = fs::read(&path).unwrap();
    let mut damaged = vec![fs::read(other).unwrap(), vec![0; intact.len()]];
    for at in 0..intact.len() {
        damaged.push(intact[..at].to_vec());
        damaged.push([&intact[..at], &[intact[at] ^ 0x80], &intact[at + 1..]].concat());
    }
    for bytes in damaged {
        fs::write(&path, &bytes).unwrap();
        // A bin without pieces has an empty list, whose offset may be damaged without any effect.
        match received(shuffle) {
            Ok(records) => assert!(records == expected && bytes.len() == intact.len()),
            Err(error) => {
                assert!(error.to_string().contains("test-0: this scratch file is damaged"))
            }
        }
    }
    fs::write(&path, &intact[1..]).unwrap();
    assert!(shuffle.streaming(|streams| Ok(streams.records(channel(), 2).count())).is_err());
}

#[test]
fn leftovers_of_killed_jobs_are_removed_and_folders_in_use_are_kept() {
    let parent = tempfile::tempdir().unwrap();
    let live = ScratchFolder::create(parent.path()).unwrap();
    let [killed, starting, foreign] = [".ffidx-scratch-killed", ".ffidx-scratch-new", "foreign"]
        .map(|name| parent.path().join(name));
    for (folder, lock) in [(&killed, "1\n"), (&starting, ""), (&foreign, "1\n")] {
        fs::create_dir(folder).unwrap();
        fs::write(folder.join("lock"), lock).unwrap();
    }
    ScratchFolder::remove_leftovers(parent.path());
    let path = live.path().to_owned();
    assert_eq!(
        [&path, &killed, &starting, &foreign].map(|path| path.exists()),
        [true, false, true, true]
    );
    drop(live);
    assert!(!path.exists());
}

#[test]
fn a_buffer_that_fills_many_times_keeps_the_order() {
    const RECORDS: u64 = 500_000;
    let folder = tempfile::tempdir().unwrap();
    let context = JobContext::new(1, 1, None);
    let shuffle =
        Shuffle { bypasses_cache: true, ..Shuffle::with_buffer(folder.path(), 1 << 16, &context) };
    let channel = Channel::new("large");
    let fill = |sender| {
        let mut outbox = shuffle.outbox(channel, sender, 32).unwrap();
        (0..RECORDS).for_each(|count| outbox.push(count as usize % 2, [count]).unwrap());
        outbox
    };
    fill(0).finish().unwrap();
    drop(fill(1));
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);

    let mut odd = shuffle.inbox(channel, [0], 1).unwrap();
    let records = std::iter::from_fn(|| odd.read().unwrap());
    assert!(records.eq((1..RECORDS).step_by(2).map(|count| [count])));
    assert!(shuffle.inbox(channel, [0], 2).unwrap().is_empty());
    let missing = shuffle.inbox(channel, [0, 1], 0).and_then(|inbox| inbox.for_each(|_| Ok(())));
    assert!(missing.unwrap_err().to_string().contains("large-1"));

    let unfinished = fill(2);
    fs::remove_dir_all(folder.path()).unwrap();
    assert!(unfinished.finish().unwrap_err().to_string().contains("large-2"));
}

#[test]
fn a_partition_starts_a_new_wave_only_if_it_descends_into_the_current_one() {
    let reaches = [None, Some(0), None, Some(0), Some(2), Some(3), Some(4)];
    assert_eq!(waves(reaches), [0..1, 1..4, 4..6, 6..7]);
}
