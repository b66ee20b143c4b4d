//! Runs a command under a memory limit, and evicts files from the page cache. Linux only.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// A control group with a memory limit, which also covers the page cache. It holds the group's
/// folder, and removes the group when it is dropped.
pub struct MemoryCgroup(PathBuf);

impl MemoryCgroup {
    /// Creates a group limited to `bytes`. Returns `None` if this user may not create one.
    pub fn new(bytes: u64) -> Option<Self> {
        let groups = fs::read_to_string("/proc/self/cgroup").ok()?;
        let version_1 = groups.lines().find_map(|line| line.split_once(":memory:"));
        let (parent, limit_file) = match version_1 {
            Some((_, group)) => (format!("/sys/fs/cgroup/memory{group}"), "memory.limit_in_bytes"),
            None => {
                // Under cgroup v2, a group that holds processes cannot have children with limits.
                // So the new group is a sibling of this process's group.
                let group = groups.lines().find_map(|line| line.strip_prefix("0::"))?;
                (format!("/sys/fs/cgroup{}", group.rsplit_once('/')?.0), "memory.max")
            }
        };
        let folder = Path::new(&parent).join(format!("ffidx-bench-{}", std::process::id()));
        fs::create_dir(&folder).ok()?;
        let cgroup = Self(folder);
        fs::write(cgroup.0.join(limit_file), bytes.to_string()).ok()?;
        Some(cgroup)
    }

    /// A command that runs `program` in the group: a shell joins the group and then executes it.
    pub fn command(&self, program: &Path) -> Command {
        let mut command = Command::new("sh");
        command.args(["-c", "echo $$ > \"$0\" && exec \"$@\""]);
        command.arg(self.0.join("cgroup.procs")).arg(program);
        command
    }
}

impl Drop for MemoryCgroup {
    fn drop(&mut self) {
        let _ = fs::remove_dir(&self.0);
    }
}

/// Drops a file from the page cache. The kernel keeps pages that are mapped, so the file must not
/// be open as an index.
pub fn evict(path: &Path) {
    let file = File::open(path).unwrap();
    file.sync_all().unwrap();
    rustix::fs::fadvise(file, 0, None, rustix::fs::Advice::DontNeed).unwrap();
}

/// Runs `command` and returns the seconds that it took, or kills it after `timeout` and returns
/// `None`.
pub fn run_with_timeout(mut command: Command, timeout: Duration) -> Option<f64> {
    let start = Instant::now();
    let mut child = command.stdout(Stdio::null()).spawn().unwrap();
    while start.elapsed() < timeout {
        if let Some(status) = child.try_wait().unwrap() {
            assert!(status.success(), "{command:?} failed");
            return Some(start.elapsed().as_secs_f64());
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    None
}
