//! Opens arbitrary bytes as an index and runs every kind of query. No call may panic or hang, and a
//! file that passes `verify_deep` must give consistent answers.
//!
//! An input is a file followed by two bytes. The first says which checksums to repair, so that most
//! inputs get past them. The second chooses the states to query.

#![no_main]

#[path = "../../tests/damage/checksums.rs"]
mod checksums;
#[path = "../corpus.rs"]
mod corpus;
mod seeds;

use std::hint::black_box;

use ffidx::query::NameBuffer;
use ffidx::{Fate, Index, Measure, OpenOptions, Steps, Swept};

libfuzzer_sys::fuzz_target!(init: corpus::write_seeds("index", seeds::all()), |input: &[u8]| {
    let [file @ .., repair, choice] = input else { return };
    let mut file = file.to_vec();
    match repair % 8 {
        0 => None,
        1 | 2 => checksums::repair_header(&mut file),
        _ => checksums::repair_all(&mut file),
    };
    for checked in [false, true] {
        let options = OpenOptions::new().names(true).checked(checked);
        let Ok(index) = options.open_bytes(&file[..]) else { continue };
        let states = index.info().states;
        let spread = (0..40).map(|k| (u64::from(*choice) * 7 + k * 29) % states);
        let ids: Vec<u64> = spread.filter_map(|state| index.id_of(state).ok()).collect();
        ask_singly(&index, &[&ids[..ids.len().min(4)], &[0, u64::MAX]].concat());
        ask_in_batches(&index, &ids);
        ask_about_labels(&index, &ids);
        black_box(index.cycles().take(100).count());
        if checked {
            black_box(index.section("sigma").is_ok());
            if index.verify_deep().is_ok() {
                assert!(index.verify().is_ok());
                assert_answers_are_consistent(&index, &ids);
            }
        } else if states < 400 || *choice == 0 {
            // Drawing is slow, so a larger index is drawn only now and then.
            black_box(index.draw("title").is_ok());
        }
    }
});

/// Two numbers of steps that do not fit a `u64`: a huge one and a negative one.
fn wide_steps() -> [Steps; 2] {
    ["2^70".parse().unwrap(), Steps::from(-3i128)]
}

/// Runs every single query. Only panics and hangs matter, so the results are discarded.
fn ask_singly(index: &Index<&[u8]>, ids: &[u64]) {
    let wide = wide_steps();
    for (&x, &y) in ids.iter().zip(ids.iter().cycle().skip(1)) {
        black_box([0, 1, 9, u64::MAX].map(|m| index.iterate(x, m).is_ok()));
        black_box(wide.each_ref().map(|m| index.iterate_by(x, m).is_ok()));
        black_box((index.fate(x).is_ok(), index.state_of(x).is_ok()));
        black_box((index.distance(x, y).is_ok(), index.meet(x, y).is_ok()));
        black_box(index.first_step(x, |state| state >= y).is_ok());
        black_box(index.orbit(x).map(|orbit| orbit.endless().take(40).count()).is_ok());
        black_box(index.runs(x).map(|runs| runs.endless().take(10).count()).is_ok());
        black_box((index.preimages(x).is_ok(), index.upstream(x).map(Iterator::count).is_ok()));
        black_box((index.sum("a", x, y).is_ok(), index.sum_by("b", x, &wide[0]).is_ok()));
        // Without `endless`, the iterator must end even if the file is damaged.
        black_box(index.runs(x).map(Iterator::count).is_ok());
    }
}

/// Runs the calls that deal with names and with the cells of a raster.
fn ask_about_labels(index: &Index<&[u8]>, ids: &[u64]) {
    for name in ids.iter().filter_map(|&id| index.name_of(id).ok()).chain(["", "r1c2", "n7"]) {
        black_box(index.parse_id(name).is_ok());
    }
    let batch = index.batch();
    let mut names = NameBuffer::new();
    black_box(batch.names_of(ids, &mut names).is_ok());
    let asked = Vec::from_iter(names.iter().map(str::as_bytes).chain([&[7; 16][..]]));
    black_box(batch.ranks_of(&asked, &mut vec![None; asked.len()]).is_ok());
    black_box(batch.states_of(ids, &mut vec![None; ids.len()]).is_ok());
    black_box(batch.ids_of(ids, &mut vec![0; ids.len()]).is_ok());
    black_box((index.locate(3.0, 4.0).is_ok(), index.describe().is_ok()));
    for values in Measure::ALL.iter().filter_map(|&measure| index.cell_values(measure).ok()) {
        black_box(index.sweeper().along(Some(&values)).is_ok());
    }
}

/// Runs the batch queries and a sweep.
fn ask_in_batches(index: &Index<&[u8]>, ids: &[u64]) {
    let batch = index.batch();
    let mut out = vec![0; ids.len()];
    let counts: Vec<u64> = (0..ids.len() as u64).map(|k| k.wrapping_pow(k as u32 % 16)).collect();
    let signed: Vec<i64> = counts.iter().map(|&m| m as i64 ^ -i64::from(m % 31 == 30)).collect();
    black_box([0, 1, 5, u64::MAX].map(|m| batch.iterate(ids, m, &mut out).is_ok()));
    for m in wide_steps() {
        black_box(batch.iterate_by(ids, &m, &mut out).is_ok());
        black_box(batch.power(&m, 0, &mut out).is_ok());
    }
    black_box(batch.iterate_each(ids, &counts, &mut out).is_ok());
    black_box(batch.iterate_each_signed(ids, &signed, &mut out).is_ok());
    black_box(batch.fate(ids, &mut vec![Fate::default(); ids.len()]).is_ok());
    black_box(batch.upstream_count(ids, &mut out).is_ok());
    black_box(index.sweeper().first(ids.iter().copied()).and_then(Swept::into_vec::<u64>).is_ok());
}

/// Checks that different queries on a verified index all describe the same function.
fn assert_answers_are_consistent(index: &Index<&[u8]>, ids: &[u64]) {
    let mut walked = ids.to_vec();
    let mut out = vec![0; ids.len()];
    for m in 1..6 {
        for x in &mut walked {
            *x = index.iterate(*x, 1).unwrap();
        }
        index.batch().iterate(ids, m, &mut out).unwrap();
        assert_eq!(out, walked);
    }
    index.batch().iterate(ids, u64::MAX, &mut out).unwrap();
    for (&x, &far) in ids.iter().zip(&out) {
        assert!(index.name_of(x).into_iter().all(|name| index.rank_of(name).unwrap() == x));
        let fate = index.fate(x).unwrap();
        assert_eq!(index.upstream_count(fate.entry).unwrap(), fate.basin);
        assert_eq!(index.iterate(x, fate.depth + fate.period).unwrap(), fate.entry);
        assert_eq!(index.iterate(x, u64::MAX).unwrap(), far);
    }
}
