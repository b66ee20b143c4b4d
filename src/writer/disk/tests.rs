//! Tests that compare the builder on disk with the one in memory. The blocks are tiny, so that even
//! a small table has many.

use std::fs;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::{DiskPlan, build};
use crate::cluster::run_task;
use crate::error::Result;
use crate::exec::{Cluster, Partitioning, ScratchFolder};
use crate::format::{Layout, NameType};
use crate::index::{Index, OpenOptions};
use crate::table::generate::{self, uniform};
use crate::table::{Ids, NameList, Table, Values};
use crate::writer::BuildOptions;
use crate::writer::job::BuildJob;
use crate::writer::sections::{ExtraSections, Target};

/// Builds from disk in blocks of 2^`block_bits` states, and returns the index.
fn from_disk(
    table: &Table<'_>,
    options: &BuildOptions<'_>,
    block_bits: u32,
    cluster: Option<&Cluster<'_>>,
) -> Result<Vec<u8>> {
    // On a real disk, the thousands of tiny files would take most of the test's time.
    let parent = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
    let scratch = ScratchFolder::create(parent.path())?;
    let bytes = Mutex::default();
    let (format, stored) = options.prepare(table)?;
    let check_space = &|_| Ok(());
    let extras = &ExtraSections { stored: &stored, memory: 0, folder: parent.path() };
    let job = BuildJob {
        table,
        format,
        extras,
        forest: false,
        threads: 3,
        on_progress: None,
        check_space,
    };
    let blocks = Partitioning { items: table.states, bits: block_bits };
    // A cluster has few waves in a level, and so many rivals.
    let tasks_at_once = if cluster.is_some() { 32 } else { 3 };
    let plan = DiskPlan { blocks, task_memory: u64::MAX, tasks_at_once };
    build(&job, Target::Memory(&bytes), plan, scratch.path(), cluster)?;
    Ok(bytes.into_inner().unwrap())
}

/// Asserts that both builders give the same bytes, and that those are a valid index of `table`.
fn assert_same(name: &str, table: &Table<'_>, options: &BuildOptions<'_>, block_bits: u32) {
    let bytes = from_disk(table, options, block_bits, None).unwrap();
    let case = format!("{name}, {} states, blocks of 2^{block_bits}, {options:?}", table.states);
    assert!(bytes == options.to_bytes(table).unwrap(), "{case}");
    OpenOptions::new().names(true).open_bytes(bytes).unwrap().verify_table(table).expect(&case);
}

/// Returns the graph of `f`, with its states renumbered at random.
fn shuffled(states: u64, f: impl Fn(u64) -> u64) -> Table<'static> {
    let mut names = vec![0; states as usize];
    let mut next = vec![0; states as usize];
    generate::permutation(states, 7).unwrap().successors(0, &mut names).unwrap();
    (0..states).for_each(|x| next[names[x as usize] as usize] = names[f(x) as usize]);
    Table::from_fn(states, move |x| next[x as usize])
}

/// A name, and the successor of the state x in a table of n states.
type Shape = (&'static str, fn(u64, u64) -> u64);

const SHAPES: [Shape; 14] = [
    ("random", |x, n| uniform(n, x, n)),
    ("identity", |x, _| x),
    ("ring", |x, n| (x + 1) % n),
    ("rings", |x, n| if x % 7 == 6 || x + 1 == n { x / 7 * 7 } else { x + 1 }),
    ("chain", |x, n| (x + 1).min(n - 1)),
    ("caterpillar", |x, _| x.saturating_sub(1) / 2 * 2),
    ("star", |_, n| n / 3),
    ("broom", |x, n| x.min(n / 2).saturating_sub(1)),
    ("binary tree", |x, _| x / 2),
    ("long branches", |x, _| if x % 200 == 0 { uniform(4, x, x) } else { x - 1 }),
    ("sun", |x, n| (x + 1) % n.div_ceil(4)),
    ("small basins", |x, n| (x / 16 * 16 + uniform(1, x, 16)).min(n - 1)),
    ("many basins", |x, n| (x / 500 * 500 + uniform(2, x, 500)).min(n - 1)),
    ("rivers", |x, n| if x + 52 < n { x + 50 + uniform(3, x, 3) } else { x }),
];

#[test]
fn every_shape_gives_the_bytes_of_the_builder_in_memory() {
    for (states, block_bits) in [(1, 6), (2, 6), (128, 6), (256, 8), (257, 6), (5000, 8)] {
        for (name, f) in SHAPES {
            let in_order = Table::from_fn(states, move |x| f(x, states));
            for table in [in_order, shuffled(states, |x| f(x, states))] {
                assert_same(name, &table, &BuildOptions::new(), block_bits);
            }
        }
    }
}

#[test]
fn every_layout_word_size_and_kind_of_id_gives_the_same_bytes() {
    let mut table = generate::automaton(30, 12);
    let kinds = [Ids::Dense { base: 1 }, Ids::Sparse((0..4096).map(|x| x * x).collect())];
    for (word_bytes, ids) in [4, 8].into_iter().zip(kinds) {
        table.ids = ids;
        for &layout in Layout::ALL {
            let options = BuildOptions::new().layout(layout).word_bytes(word_bytes);
            assert_same("rule 30", &table, &options, 9);
        }
    }
}

/// The builder in memory shares these among its threads too, and cuts them elsewhere.
#[test]
fn ids_that_many_tasks_write_give_the_same_bytes() {
    const STATES: u64 = 140_001;
    let names = |name_of: fn(u64) -> String| {
        let mut names = NameList::new(Vec::new().into());
        (0..STATES).for_each(|x| names.push(name_of(x).as_bytes(), []).unwrap());
        Ids::Named(names, NameType::Text)
    };
    for (name, ids) in [
        ("wide ids", Ids::Sparse((0..STATES).map(|x| x * x).collect())),
        ("small gaps", Ids::Sparse((0..STATES).map(|x| 3 * x + x / 8192 * 1000 + 9).collect())),
        ("names of one length", names(|x| format!("{x:06}"))),
        ("any names", names(|x| format!("{x:06}{}", "-".repeat((x * x % 13) as usize)))),
    ] {
        let table = Table { ids, ..Table::from_fn(STATES, |x| x / 1000) };
        let options = BuildOptions::new().threads(3);
        assert_same(name, &table, &options, 13);
        let bytes = from_disk(&table, &options, 14, Some(&counting_cluster(&Mutex::default())));
        assert!(bytes.unwrap() == options.threads(1).to_bytes(&table).unwrap(), "{name}");
    }
}

/// There are enough states that sorting the tributaries and placing the values both spill to disk.
#[test]
fn tributaries_and_stored_values_give_the_same_bytes() {
    const STATES: u64 = 20_000;
    let counts = Vec::from_iter((0..STATES).map(|x| uniform(4, x, 1000)));
    let thirds = Vec::from_iter(counts.iter().map(|&count| count as f64 / 3.0 - 100.0));
    let counts = Values::from_slice(&counts);
    let thirds = Values::from_slice(&thirds);
    let options =
        BuildOptions::new().upstream(true).store("count", &counts).store("third", &thirds);
    for ((name, f), word_bytes) in SHAPES.into_iter().zip([4, 8].into_iter().cycle()) {
        let table = shuffled(STATES, |x| f(x, STATES));
        assert_same(name, &table, &options.clone().word_bytes(word_bytes), 12);
    }
}

/// The builder in memory cuts the list of a star in the middle of one position's tributaries.
#[test]
fn tributaries_that_three_threads_share_give_the_same_bytes() {
    const STATES: u64 = 140_000;
    let options = BuildOptions::new().upstream(true).threads(3);
    let names = ["random", "identity", "star", "caterpillar", "sun"];
    for (name, f) in SHAPES.into_iter().filter(|(name, _)| names.contains(name)) {
        assert_same(name, &Table::from_fn(STATES, move |x| f(x, STATES)), &options, 14);
    }
}

#[test]
fn tables_large_enough_for_wide_shortcuts_give_the_same_bytes() {
    const STATES: u64 = 1 << 20;
    // A long cycle has so many stops that 4 bytes leave too few bits for the long tails' steps.
    let tailed = |x: u64| match x {
        ..20_000 => (x + 1) % 20_000,
        _ if x % 200_000 == 20_000 => x % 1000,
        _ => x - 1,
    };
    let wide = Table::from_fn(STATES, tailed);
    let index = Index::from_bytes(BuildOptions::new().to_bytes(&wide).unwrap()).unwrap();
    let shortcuts = index.info().sections.iter().find(|section| section.name == "shortcuts");
    assert_eq!(shortcuts.map(|section| section.bytes), Some(8 * STATES));
    assert_same("long tails", &wide, &BuildOptions::new(), 18);
    assert_same("random", &generate::random(200_000, 5), &BuildOptions::new(), 13);
}

#[test]
fn tasks_may_run_in_any_order_twice_at_once_and_again_later() {
    let table = generate::random(3000, 1);
    let options = BuildOptions::new();
    let earlier = Mutex::new(Vec::new());
    let cluster = |tasks: &[String]| {
        std::thread::scope(|scope| {
            scope.spawn(|| tasks.iter().for_each(|task| run_task(task).unwrap()));
            tasks.iter().rev().for_each(|task| run_task(task).unwrap());
        });
        let mut earlier = earlier.lock().unwrap();
        earlier.extend_from_slice(tasks);
        earlier.iter().for_each(|task| run_task(task).unwrap());
        Ok(())
    };
    let bytes = from_disk(&table, &options, 9, Some(&cluster)).unwrap();
    assert!(bytes == options.to_bytes(&table).unwrap());
    let gone = run_task(&earlier.lock().unwrap()[0]).unwrap_err();
    assert!(gone.to_string().contains("this worker cannot see"), "{gone}");
}

/// Each round damages all the scratch files after one more stage than the round before. The reports
/// are spared, since the error would otherwise always be about them.
#[test]
fn damage_at_any_step_gives_an_error() {
    let table = generate::random(1000, 1);
    let options = BuildOptions::new();
    let damages: [fn(&mut Vec<u8>); 2] = [
        |bytes| bytes.iter_mut().for_each(|byte| *byte ^= 1),
        |bytes| bytes.truncate(bytes.len() / 2),
    ];
    for step in 0.. {
        let steps = AtomicUsize::new(0);
        let cluster = |tasks: &[String]| {
            tasks.iter().try_for_each(|task| run_task(task)).map_err(std::io::Error::other)?;
            if steps.fetch_add(1, Relaxed) == step {
                let folder = Path::new(tasks[0].splitn(6, ' ').last().unwrap());
                for path in fs::read_dir(folder)?.map(|entry| entry.unwrap().path()) {
                    let mut bytes = fs::read(&path)?;
                    if !bytes.is_empty() && !path.to_string_lossy().contains("/report") {
                        damages[step % 2](&mut bytes);
                        fs::write(path, bytes)?;
                    }
                }
            }
            Ok(())
        };
        let result = from_disk(&table, &options, 8, Some(&cluster));
        if steps.into_inner() <= step {
            return assert!(result.is_ok() && step > 20);
        }
        let error = result.expect_err("a damaged file is read").to_string();
        assert!(error.contains("this scratch file is damaged or cut short"), "{step}: {error}");
    }
}

/// A cluster that runs each task on this thread, and records how many each stage has.
fn counting_cluster(stages: &Mutex<Vec<(String, usize)>>) -> Box<Cluster<'_>> {
    Box::new(|tasks| {
        let name = tasks[0].split(' ').next().unwrap();
        stages.lock().unwrap().push((name.into(), tasks.len()));
        tasks.iter().try_for_each(|task| run_task(task)).map_err(std::io::Error::other)
    })
}

/// A stage that went block after block would alone be as many as there are blocks.
#[test]
fn no_shape_takes_as_many_stages_as_it_has_blocks() {
    const STATES: u64 = 1 << 14;
    const BLOCKS: usize = 128;
    let counts = Vec::from_iter(0..STATES);
    let counts = Values::from_slice(&counts);
    let options = BuildOptions::new().upstream(true).store("count", &counts);
    let names = ["random", "ring", "chain", "caterpillar", "star", "rivers"];
    for (name, f) in SHAPES.into_iter().filter(|(name, _)| names.contains(name)) {
        let table = match name {
            "rivers" => Table::from_fn(STATES, |x| f(x, STATES)),
            _ => shuffled(STATES, |x| f(x, STATES)),
        };
        let stages = Mutex::default();
        let bytes = from_disk(&table, &options, 7, Some(&counting_cluster(&stages))).unwrap();
        assert!(bytes == options.to_bytes(&table).unwrap(), "{name}");
        let stages = stages.into_inner().unwrap();
        assert!(stages.len() < BLOCKS, "{name}: {stages:?}");
    }
}

#[test]
fn the_least_memory_is_just_enough_and_a_byte_a_state_gives_few_blocks() {
    for states in [1, 1000, 1 << 26, 1 << 32, 100_000_000_000] {
        let least = DiskPlan::min_memory(states, 24 * states).unwrap();
        assert!(DiskPlan::within(least, states, 24 * states, Some(8)).is_some(), "{states}");
        assert!(DiskPlan::within(least - 1, states, 24 * states, Some(8)).is_none(), "{states}");
        let plan = DiskPlan::within(states.max(32 << 20), states, 24 * states, Some(1)).unwrap();
        let blocks = plan.blocks.count();
        assert!(states > 1 << 32 || blocks <= 256, "{states}");
    }
    assert_eq!(DiskPlan::min_memory(u64::MAX, u64::MAX), None);
}
