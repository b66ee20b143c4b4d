//! Running a command in little memory, on a file that is not cached.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// A control group below this process's own. Its limit covers the page cache too.
pub struct MemoryCgroup(PathBuf);

impl MemoryCgroup {
    /// `None` where this user may not make one.
    pub fn new(bytes: u64) -> Option<Self> {
        let groups = fs::read_to_string("/proc/self/cgroup").ok()?;
        let version_1 = groups.lines().find_map(|line| line.split_once(":memory:"));
        let (own, limit) = match version_1 {
            Some((_, group)) => (format!("/sys/fs/cgroup/memory{group}"), "memory.limit_in_bytes"),
            None => {
                // Version 2 limits no child of a group that holds processes, so it is a sibling.
                let group = groups.lines().find_map(|line| line.strip_prefix("0::"))?;
                (format!("/sys/fs/cgroup{}", group.rsplit_once('/')?.0), "memory.max")
            }
        };
        let folder = Path::new(&own).join(format!("ffidx-bench-{}", std::process::id()));
        fs::create_dir(&folder).ok()?;
        let cgroup = Self(folder);
        fs::write(cgroup.0.join(limit), bytes.to_string()).ok().map(|()| cgroup)
    }

    /// A command for `program` that runs in the group.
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

/// Pages that a process has mapped stay, so no index of the file may be open.
pub fn evict(path: &Path) {
    let file = File::open(path).unwrap();
    file.sync_all().unwrap();
    rustix::fs::fadvise(file, 0, None, rustix::fs::Advice::DontNeed).unwrap();
}

/// The seconds that `command` takes, or `None` if it is stopped after `timeout`.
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
    child.kill().and_then(|()| child.wait()).unwrap();
    None
}
