//! Builds under the limits that a shell or a container sets.

use crate::folder::Folder;

#[test]
fn under_a_limit_on_address_space_a_build_succeeds_or_reports_a_lack_of_memory() {
    let folder = Folder::with_map(1 << 20);
    let expected = folder.read("map.ffidx");
    let limit_of = |megabytes: u32| format!("ulimit -v {}", megabytes << 10);
    // The program's own size depends on how it was compiled, so the limits are counted from the
    // lowest one under which it starts.
    let starts = |&megabytes: &u32| {
        folder.command_after(&limit_of(megabytes), "--version").output().unwrap().status.success()
    };
    let least = (16..200).step_by(2).find(starts).unwrap();
    let mut outcomes = Vec::new();
    for spare in [4, 12, 20, 28, 36, 44, 400, 700] {
        folder.write("out", "old");
        let limit = limit_of(least + spare);
        let mut command = folder.command_after(&limit, "build map.npy --threads 256 -o out");
        let output = command.output().unwrap();
        let built = output.status.success();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(built || output.status.code() == Some(1), "{limit}: {message}");
        assert!(built || message.contains("memory"), "{limit}: {message}");
        assert!(folder.read("out") == if built { &expected[..] } else { b"old" }, "{limit}");
        outcomes.push(built);
    }
    assert!(!outcomes[0] && outcomes[6] && outcomes[7], "{outcomes:?}");
}

/// Runs a command to its end, and returns the most anonymous memory that it was seen to hold.
fn peak_mib(folder: &Folder, arguments: &str) -> u64 {
    let mut child = folder.command(arguments).stderr(std::process::Stdio::null()).spawn().unwrap();
    let mut peak_kib = 0;
    while child.try_wait().unwrap().is_none() {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        let held = status.lines().find_map(|line| line.strip_prefix("RssAnon:"));
        let kib = held.and_then(|held| held.split_whitespace().next()?.parse().ok());
        peak_kib = peak_kib.max(kib.unwrap_or(0));
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    assert!(child.wait().unwrap().success(), "{arguments}");
    peak_kib >> 10
}

/// Each thread has buffers, and the allocator keeps memory for each.
#[test]
fn many_threads_stay_within_the_limit_on_memory() {
    const ROWS: u64 = 1 << 20;
    let folder = Folder::with_map(1 << 23);
    let row = |k: u64| format!("{k}xxx,{}xxx\n", ffidx::generate::uniform(1, k, ROWS));
    folder.write("names.csv", format!("id,parent\n{}", String::from_iter((0..ROWS).map(row))));
    for (table, limit_mib) in [("names.csv", 56), ("map.npy --upstream", 48)] {
        let peak = peak_mib(&folder, &format!("build {table} --memory {limit_mib}M --threads 16"));
        assert!((8..limit_mib).contains(&peak), "{table}: {peak} MiB");
    }
}
