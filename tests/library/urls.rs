//! What only a Rust caller can do with a URL. `tests/remote` covers the rest, and the failures.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use ffidx::remote::RemoteOptions;
use ffidx::{BuildOptions, ErrorKind, Index, OpenOptions, ReadOptions};

const STATES: u64 = 100_000;

fn parent_of(state: u64) -> u64 {
    state * 7 / 9
}

fn name_of(state: u64) -> String {
    format!("state-{state:06}")
}

/// Serves `file` on the loopback address. Returns its URL, and the count of requests.
fn serve(file: Vec<u8>) -> (String, Arc<AtomicUsize>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/tree.ffidx", listener.local_addr().unwrap());
    let requests = Arc::new(AtomicUsize::new(0));
    let counted = requests.clone();
    let file = Arc::new(file);
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let file = file.clone();
            let counted = counted.clone();
            std::thread::spawn(move || answer_ranges(&stream, &file, &counted));
        }
    });
    (url, requests)
}

fn answer_ranges(mut stream: &TcpStream, file: &[u8], requests: &AtomicUsize) {
    for line in BufReader::new(stream).lines().map_while(Result::ok) {
        let Some(span) = line.strip_prefix("range: bytes=") else { continue };
        let (first, last) = span.split_once('-').unwrap();
        let first: usize = first.parse().unwrap();
        let last = last.parse::<usize>().unwrap().min(file.len() - 1);
        requests.fetch_add(1, Relaxed);
        let head = format!(
            "HTTP/1.1 206 Partial Content\r\ncontent-range: bytes {first}-{last}/{}\r\n\
             content-length: {}\r\n\r\n",
            file.len(),
            last + 1 - first
        );
        let _ = stream.write_all(&[head.as_bytes(), &file[first..=last]].concat());
    }
}

/// The index of a tree with names, which is many times as large as its cache.
fn open_tree() -> (Index, Arc<AtomicUsize>) {
    let rows = (0..STATES).map(|state| (name_of(state), name_of(parent_of(state))));
    let table = ReadOptions::new().named_rows(rows).unwrap().table;
    let (url, requests) = serve(BuildOptions::new().to_bytes(&table).unwrap());
    let remote = RemoteOptions::new().cache(0);
    (OpenOptions::new().names(true).remote(remote).open(url).unwrap(), requests)
}

fn ask_about_every_state(index: &Index) {
    let states = Vec::from_iter(0..STATES);
    let mut parents = vec![0; states.len()];
    index.batch().iterate(&states, 1, &mut parents).unwrap();
    assert!(parents.into_iter().eq((0..STATES).map(parent_of)));
}

#[test]
fn borrowed_answers_outlast_eviction_and_copies_are_evicted() {
    let (index, requests) = open_tree();
    let borrowed = index.name_of(12_345).unwrap();
    let run = index.runs(99_999).unwrap().next().unwrap().unwrap();
    assert_eq!(index.name_or_copy(77_777).unwrap(), name_of(77_777));
    ask_about_every_state(&index);

    assert_eq!(borrowed, name_of(12_345));
    let path = std::iter::successors(Some(99_999), |&state| Some(parent_of(state)));
    assert!(run.states().zip(path).all(|(found, expected)| found == expected));
    let before = requests.load(Relaxed);
    assert_eq!(index.name_or_copy(12_345).unwrap(), name_of(12_345));
    assert_eq!(requests.load(Relaxed), before);
    assert_eq!(index.name_or_copy(77_777).unwrap(), name_of(77_777));
    assert!(requests.load(Relaxed) > before);
}

#[test]
fn after_a_download_no_question_makes_a_request() {
    let (index, requests) = open_tree();
    assert!(index.is_remote());
    index.download().unwrap();
    assert!(!index.is_remote());
    let before = requests.load(Relaxed);
    ask_about_every_state(&index);
    index.verify_deep().unwrap();
    assert_eq!(requests.load(Relaxed), before);
}

#[test]
fn a_wait_for_a_silent_server_can_be_stopped() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/tree.ffidx?signature=secret", silent.local_addr().unwrap());
    let remote = RemoteOptions::new().storage_option("token", "secret").stop_when(|| true);
    let options = OpenOptions::new().remote(remote);
    let error = options.open(url).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Cancelled);
    assert!(!format!("{error:?} {options:?}").contains("secret"));
}
