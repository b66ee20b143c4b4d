//! The details that an error gives its caller, and the cancellation of long calls.

use std::ops::ControlFlow;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use ffidx::{ArrayFile, Decomposition, ErrorKind, Index, ReadOptions, Setting, Steps, Table};

use crate::tables::{PAPER, index_of, shape};

#[test]
fn an_error_in_a_batch_names_the_id_and_the_query() {
    let index = index_of(&PAPER, Decomposition::Heavy);
    let batch = index.batch().threads(2);
    let mut xs = vec![4; 300_000];
    let facts = |result: ffidx::Result<()>| {
        result.map_err(|error| (error.kind(), error.id(), error.entry()))
    };
    let mut ms = vec![1; xs.len()];
    let mut out = xs.clone();
    ms[40_000] = -1;
    let off_cycle = Err((ErrorKind::OffCycle, Some(4), Some(40_000)));
    assert_eq!(facts(batch.iterate_each_signed(&xs, &ms, &mut out)), off_cycle);
    let ms: Vec<Steps> = ms.into_iter().map(Steps::from).collect();
    assert_eq!(facts(batch.iterate_each_by(&xs, &ms, &mut out)), off_cycle);

    xs[290_000] = 7;
    let unknown = Err((ErrorKind::UnknownState, Some(7), Some(290_000)));
    assert_eq!(facts(batch.iterate(&xs, 1, &mut out)), unknown);
    assert_eq!(
        facts(batch.in_stretches(xs.len(), |part, out| batch.fate(&xs[part], out))),
        unknown
    );
    assert_eq!(facts(batch.meet(&vec![0; xs.len()], &xs, &mut vec![None; xs.len()])), unknown);
}

#[test]
fn an_error_names_its_line_and_spells_options_as_rust_methods() {
    let error = ReadOptions::new().read(&b"0\n1\n\n2\n"[..], "t").unwrap_err();
    let hints: Vec<_> =
        error.message().hints().map(|hint| (hint.setting, hint.value.as_deref())).collect();
    assert_eq!(hints, [(Setting::Form, Some("column")), (Setting::Form, Some("list"))]);
    assert_eq!(error.line(), Some(3));
    let text = error.to_string();
    assert!(text.contains(".form(Form::Column)") && !text.contains("--"), "{text}");
    assert!(Index::from_bytes("0 1").unwrap_err().to_string().contains("ffidx::build"));
}

#[test]
fn a_batch_stops_early_when_it_is_cancelled() {
    let index = index_of(&PAPER, Decomposition::Heavy);
    let xs = vec![4; 1 << 20];
    let asked = AtomicUsize::new(0);
    let third_time = || asked.fetch_add(1, Relaxed) == 2;
    let mut out = vec![9; xs.len()];
    let error = index.batch().threads(2).stop_when(&third_time).iterate(&xs, 1, &mut out);
    assert_eq!(error.unwrap_err().kind(), ErrorKind::Cancelled);
    // 9 is not a state, so each 9 that is left is a query that was never answered.
    assert!(out.iter().filter(|&&y| y == 9).count() > xs.len() / 2);
}

#[test]
fn verifying_reports_its_progress_and_stops_at_any_point() {
    let f = shape(0, 200_000, 1);
    let index = index_of(&f, Decomposition::Heavy);
    let table = Table::from_slice(&f);
    let seen = Mutex::new(Vec::new());
    let watched = index.verification().progress(|progress| {
        seen.lock().unwrap().push(progress.fraction);
        ControlFlow::Continue(())
    });
    watched.table(&table).unwrap();
    let seen = seen.lock().unwrap().clone();
    assert!(seen.is_sorted() && seen.len() > 10 && seen.last() == Some(&1.0), "{seen:?}");
    for limit in [0.0, 0.2, 0.5, 0.8] {
        let stopping = index.verification().progress(move |progress| {
            if progress.fraction < limit {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        });
        assert_eq!(stopping.table(&table).unwrap_err().kind(), ErrorKind::Cancelled);
    }
}

#[test]
fn an_array_file_rejects_values_that_do_not_match_its_type_or_shape() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.npy");
    let mut file = ArrayFile::create(&path, &[], 9, Some(&[2, 2])).unwrap();
    assert_eq!(file.push(&[1 << 32]).unwrap_err().kind(), ErrorKind::BadArgument);
    file.push(&[1, 2, 3]).unwrap();
    assert_eq!(file.commit().unwrap_err().kind(), ErrorKind::BadArgument);
    assert!(!path.exists());
}
