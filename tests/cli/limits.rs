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
