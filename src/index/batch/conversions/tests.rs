//! Compares the dictionary with a binary search in a list of the ids, on every path and with and
//! without the sections of format 1.2.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::Relaxed;

use super::{Conversion, Converting, IdsOf, NamesAt, PlacesOf, RanksOf, StatesOf};
use crate::error::ErrorKind;
use crate::exec::Spool;
use crate::format::{HashShape, Layout, NameType, hash_name, hash_number};
use crate::index::batch::schedule::Schedule;
use crate::index::cancel::CancelCheck;
use crate::index::dictionary::Place;
use crate::index::{Index, NameBuffer, OpenOptions};
use crate::table::generate::uniform;
use crate::table::{Ids, NameList, Table};
use crate::writer::BuildOptions;

/// These give a tree of one to four levels, no hash table, one of a single group, and a paged one.
const SIZES: [u64; 5] = [1, 31, 32, 300, 4200];

/// Gives the id of each state, in any order.
type IdOf<Id> = fn(u64) -> Id;

fn table_with(states: usize, ids: Ids) -> Table<'static> {
    Table { ids, ..Table::from_fn(states as u64, |x| x / 2) }
}

fn numbered(ids: &[u64]) -> Table<'static> {
    table_with(ids.len(), Ids::Sparse(ids.iter().copied().collect()))
}

fn named(names: &[String], name_type: NameType) -> Table<'static> {
    let mut list = NameList::new(Spool::from(Vec::new()));
    names.iter().for_each(|name| list.push(name.as_bytes(), []).unwrap());
    table_with(names.len(), Ids::Named(list, name_type))
}

fn sorted<T: Ord>(states: u64, id: impl Fn(u64) -> T) -> Vec<T> {
    BTreeSet::from_iter((0..states).map(id)).into_iter().collect()
}

fn uuid(x: u64) -> String {
    let [high, low] = [1, 2].map(|seed| uniform(seed, x, u64::MAX));
    let mut text = format!("{high:016x}{low:016x}");
    [8, 13, 18, 23].into_iter().for_each(|at| text.insert(at, '-'));
    text
}

/// Builds and proves an index, and opens it as a mapped file.
fn index_of(table: &Table<'_>, layout: Layout, checked: bool) -> Index {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, BuildOptions::new().layout(layout).to_bytes(table).unwrap()).unwrap();
    let open = || OpenOptions::new().names(true).checked(checked).open(&file).unwrap();
    open().verify_table(table).unwrap();
    open()
}

fn has(index: &Index, section: &str) -> bool {
    index.info().sections.iter().any(|other| other.name == section)
}

/// Runs a conversion on the disk path, in two parts so that one does not start at query 0.
fn on_disk<C: Conversion>(index: &Index, conversion: C, out: &mut [C::Answer]) {
    let job = &Converting(conversion);
    let schedule =
        Schedule { reader: index.reader(), job, threads: 1, cancel: &CancelCheck::never() };
    let middle = out.len() / 3;
    let (front, back) = out.split_at_mut(middle);
    for (first, part) in
        [(0, front), (middle, back)].into_iter().filter(|(_, part)| !part.is_empty())
    {
        assert_eq!(schedule.on_disk(first, part).unwrap(), part.len());
    }
}

/// Checks every id and the numbers beside it: singly, in memory and on disk.
fn check_numbers(index: &Index, ids: &[u64]) {
    let near = ids.iter().flat_map(|&id| [id, id.wrapping_add(1)]);
    let asked = Vec::from_iter(near.chain([0, ids[0].wrapping_sub(1), u64::MAX]));
    let rank = |id| ids.binary_search(id).ok().map(|state| state as u64);
    let expected = Vec::from_iter(asked.iter().map(rank));
    let mut warm = vec![Some(7); asked.len()];
    let mut cold = warm.clone();
    index.batch().states_of(&asked, &mut warm).unwrap();
    on_disk(index, StatesOf(&asked), &mut cold);
    assert!(warm == expected && cold == expected);
    assert!(asked.iter().map(|&id| index.state_of(id).ok()).eq(expected));

    let states = Vec::from_iter(0..ids.len() as u64);
    let mut warm = vec![0; ids.len()];
    let mut cold = warm.clone();
    index.batch().ids_of(&states, &mut warm).unwrap();
    on_disk(index, IdsOf(&states), &mut cold);
    assert!(warm == ids && cold == ids);
}

/// Checks every name and some that nearly are: singly, in memory and on disk.
fn check_names(index: &Index, names: &[String]) {
    let near = names.iter().step_by(5).flat_map(|name| [format!("{name}\0"), format!("!{name}")]);
    let asked =
        Vec::from_iter(names.iter().cloned().chain(near).chain(["".into(), "\u{10ffff}".into()]));
    let rank = |name| names.binary_search(name).ok().map(|state| state as u64);
    let expected = Vec::from_iter(asked.iter().map(rank));
    let as_bytes = Vec::from_iter(asked.iter().map(String::as_bytes));
    let mut warm = vec![Some(7); asked.len()];
    let mut cold = warm.clone();
    index.batch().ranks_of(&as_bytes, &mut warm).unwrap();
    on_disk(index, RanksOf(&as_bytes), &mut cold);
    assert!(warm == expected && cold == expected);
    assert!(asked.iter().map(|name| index.rank_of(name).ok()).eq(expected));

    let states = Vec::from_iter(0..names.len() as u64);
    let mut buffer = NameBuffer::new();
    for part in states.chunks(names.len() / 2 + 1) {
        index.batch().names_of(part, &mut buffer).unwrap();
    }
    assert!(buffer.iter().eq(names));
    let mut places = vec![Place::default(); names.len()];
    on_disk(index, PlacesOf(&states), &mut places);
    let mut copies = Vec::from_iter(places.iter().map(|place| vec![0; place.range().len()]));
    let mut targets = Vec::from_iter(copies.iter_mut().map(Vec::as_mut_slice));
    on_disk(index, NamesAt::Places(&places), &mut targets);
    assert!(copies.iter().eq(names.iter().map(String::as_bytes)));
}

#[test]
fn numbers_of_every_kind_are_converted_both_ways() {
    let kinds: [(&str, IdOf<u64>); 4] = [
        ("id_bitmap", |x| 1000 + 3 * x + uniform(1, x, 3)),
        ("id_bitmap", |x| u64::MAX - 32 * x),
        ("id_hash", |x| uniform(1, x, u64::MAX)),
        ("id_hash", |x| x << 40),
    ];
    for (kind, (section, id)) in kinds.into_iter().enumerate() {
        for states in SIZES {
            let ids = sorted(states, id);
            for layout in [Layout::Fast, Layout::Plain] {
                let index = index_of(&numbered(&ids), layout, kind % 2 == 0);
                let is_new = layout == Layout::Fast && states >= 32;
                assert_eq!(has(&index, section), is_new);
                assert_eq!(index.info().version, (1, if is_new { 2 } else { 0 }));
                check_numbers(&index, &ids);
            }
        }
    }
    let dense = index_of(&table_with(50, Ids::Dense { base: 9 }), Layout::Fast, true);
    check_numbers(&dense, &Vec::from_iter(9..59));
}

#[cfg(feature = "raster")]
#[test]
fn cells_are_converted_both_ways_across_long_runs_without_data() {
    let has_data = |cell: u64| cell / 1500 % 3 != 1 && uniform(1, cell, 1 + cell / 2000) == 0;
    let codes = Vec::from_iter((0..10_000).map(|cell| if has_data(cell) { 1u8 } else { 247 }));
    let options = crate::input::ReadOptions::new().directions(crate::input::Directions::Esri);
    let index = index_of(&options.grid(&codes, 100).unwrap().table, Layout::Fast, true);
    check_numbers(&index, &Vec::from_iter((0..10_000).filter(|&cell| has_data(cell))));
}

#[test]
fn names_of_every_kind_are_converted_both_ways() {
    let kinds: [(&str, NameType, IdOf<String>); 4] = [
        ("name_form", NameType::Uuid, uuid),
        ("name_form", NameType::Text, |x| format!("é{x:04}")),
        ("name_ends", NameType::Text, |x| format!("{}{x}", "long/prefix/".repeat(x as usize % 3))),
        // Some records of `name_ends` cannot hold the ends of these.
        ("name_ends", NameType::Text, |x| {
            format!("{x}{}", "z".repeat(usize::from(x / 2 == 9) * 65_533))
        }),
    ];
    for (kind, (section, name_type, name)) in kinds.into_iter().enumerate() {
        for states in SIZES {
            let names = sorted(states, name);
            for layout in [Layout::Fast, Layout::Plain] {
                let index = index_of(&named(&names, name_type), layout, kind % 2 == 0);
                let is_hashed = layout == Layout::Fast && states >= 32;
                assert_eq!(has(&index, "id_hash"), is_hashed);
                assert_eq!(has(&index, section), is_hashed || name_type.is_uuid());
                assert_eq!(index.info().name_type, Some(name_type));
                check_names(&index, &names);
            }
        }
    }
}

#[test]
fn a_uuid_is_found_in_either_case_and_as_bytes_but_other_text_only_as_it_is() {
    let mut names = sorted(100, uuid);
    // The bytes of this one are the text "0123456789abcdef".
    names.push("30313233-3435-3637-3839-616263646566".into());
    names.sort();
    for name_type in [NameType::UuidText, NameType::Binary, NameType::Text] {
        let index = index_of(&named(&names, name_type), Layout::Fast, false);
        assert_eq!(index.rank_of("0123456789abcdef").unwrap_err().kind(), ErrorKind::UnknownState);
        for (name, rank) in names.iter().zip(0..).filter(|(name, _)| name.contains('a')) {
            let upper = name.to_uppercase();
            let bytes = u128::from_str_radix(&name.replace('-', ""), 16).unwrap().to_be_bytes();
            let controls = name.replace('-', "\r");
            let mut out = [None; 3];
            index
                .batch()
                .ranks_of(&[upper.as_bytes(), &bytes, controls.as_bytes()], &mut out)
                .unwrap();
            let expected = name_type.is_uuid().then_some(rank);
            assert_eq!(out, [expected, expected, None]);
            assert_eq!(index.parse_id(&upper).ok(), expected);
        }
    }
}

#[test]
fn threads_fill_one_buffer_and_an_error_leaves_it_as_it_was() {
    let names = sorted(500, |x| x.to_string());
    let index = index_of(&named(&names, NameType::Text), Layout::Fast, false);
    let ranks = Vec::from_iter((0..50_000).map(|k| uniform(1, k, 500)));
    let mut buffer = NameBuffer::new();
    for count in [50_000, 10] {
        buffer.clear();
        index.batch().threads(3).names_of(&ranks[..count], &mut buffer).unwrap();
        assert!(buffer.iter().eq(ranks[..count].iter().map(|&rank| &names[rank as usize])));
    }
    let before = buffer.clone();
    let errors = [
        index.batch().names_of(&[0, 1, 500], &mut buffer).unwrap_err(),
        index.batch().ids_of(&[0, 1, 500], &mut [0; 3]).unwrap_err(),
    ];
    for error in errors {
        assert_eq!((error.kind(), error.entry()), (ErrorKind::UnknownState, Some(2)));
    }
    assert_eq!(buffer, before);
}

/// The hash function in the words of `format-spec.md`, before its last step.
fn specified_hash(length: usize, bytes: &[u8]) -> u64 {
    bytes.chunks(8).fold(length as u64, |hash, chunk| {
        let mut word = [0; 8];
        word[..chunk.len()].copy_from_slice(chunk);
        specified_mix(hash ^ u64::from_le_bytes(word))
    })
}

fn specified_mix(value: u64) -> u64 {
    let product = u128::from(value) * 0x9e37_79b9_7f4a_7c15;
    (product % (1 << 64)) as u64 ^ (product / (1 << 64)) as u64
}

#[test]
fn the_hash_is_the_specified_one_at_every_length() {
    assert_eq!(hash_name(b"ffidx"), 0x3fb7_baca_8f44_9388);
    assert_eq!(hash_number(7), 0xafc7_cb18_8d9a_b8f8);
    let bytes = Vec::from_iter((0..40).map(|k| uniform(1, k, 256) as u8));
    for length in 0..bytes.len() {
        let name = &bytes[..length];
        assert_eq!(hash_name(name), specified_mix(specified_hash(length, name)));
    }
}

fn used_slots(index: &Index) -> usize {
    let table = index.section("id_hash").unwrap().unwrap();
    table.chunks(8).filter(|slot| slot != &[0; 8]).count()
}

#[test]
fn ids_that_are_crafted_to_collide_are_left_to_the_tree() {
    // The second half of each name cancels its first half, so all have the same hash.
    let colliding = (0..).filter_map(|number| {
        let first = format!("{number:08}");
        let second = specified_hash(16, first.as_bytes()).to_le_bytes();
        second.is_ascii().then(|| first + str::from_utf8(&second).unwrap())
    });
    let names = Vec::from_iter(colliding.take(400));
    assert!(names.iter().all(|name| hash_name(name.as_bytes()) == hash_name(names[0].as_bytes())));
    let index = index_of(&named(&names, NameType::Text), Layout::Fast, true);
    assert!(used_slots(&index) <= 256);
    check_names(&index, &names);

    // These have different tags, but one home.
    let shape = HashShape::for_states(400);
    let ids = Vec::from_iter((0..).filter(|&id| shape.home(hash_number(id)) == 66).take(400));
    let index = index_of(&numbered(&ids), Layout::Fast, false);
    assert!(used_slots(&index) <= 256);
    check_numbers(&index, &ids);
}

#[test]
fn regular_ids_all_fit_a_table_of_at_most_13_bytes_a_state() {
    for states in [32, 37, 4096, 4097, 4225, 20_000] {
        let tables = [
            numbered(&sorted(states, |x| x << 32)),
            numbered(&sorted(states, |x| 1000 * x)),
            named(&sorted(states, |x| format!("item {x}")), NameType::Text),
        ];
        for table in tables {
            let index = index_of(&table, Layout::Fast, false);
            assert_eq!(used_slots(&index) as u64, states);
            assert!(index.section("id_hash").unwrap().unwrap().len() as u64 <= 13 * states);
        }
    }
}

#[test]
fn a_cold_lookup_of_a_name_reads_at_most_four_blocks() {
    let varying = |x| uuid(x).repeat(1 + x as usize % 8);
    for (names, most) in [(sorted(20_000, uuid), 3), (sorted(20_000, varying), 4)] {
        let index = index_of(&named(&names, NameType::Text), Layout::Fast, true);
        // Checked reading marks every block that is read.
        let verified = index.verified.as_deref().unwrap();
        let take_count =
            || verified.iter().map(|word| word.swap(0, Relaxed).count_ones()).sum::<u32>();
        take_count();
        let counts = names.iter().zip(0..).step_by(7).map(|(name, rank)| {
            assert_eq!(index.rank_of(name).unwrap(), rank);
            take_count()
        });
        assert_eq!(counts.max(), Some(most));
        assert!(index.rank_of("unknown").is_err());
        assert_eq!(take_count(), 1);
    }
}

#[test]
fn the_hash_table_has_the_same_bytes_when_it_is_written_in_parts() {
    let table = numbered(&sorted(20_000, |x| uniform(1, x, u64::MAX)));
    let whole = BuildOptions::new().to_bytes(&table).unwrap();
    // The least of these limits that is enough leaves room for only an eighth of the table.
    let build = |limit| BuildOptions::new().memory(limit).to_bytes(&table).ok();
    let limited = Vec::from_iter((600_000..=900_000).step_by(30_000).filter_map(build));
    assert!((3..11).contains(&limited.len()), "{} limits were enough", limited.len());
    assert!(limited.iter().all(|bytes| *bytes == whole));
}
