//! How much memory this process may still take.

use std::fs;
use std::path::Path;

/// Bytes that can be taken without swapping or being killed, or `None` where the system
/// does not say. Page cache counts as free, and a container's limit counts as a limit.
pub fn available_memory() -> Option<u64> {
    if cfg!(target_os = "linux") { available_under(Path::new("/")) } else { None }
}

fn available_under(root: &Path) -> Option<u64> {
    let read = |path: &str| fs::read_to_string(root.join(path)).unwrap_or_default();
    let system = figure(&read("proc/meminfo"), "MemAvailable:").map(|kib| kib << 10);
    let (limits, status) = (read("proc/self/limits"), read("proc/self/status"));
    let ulimits =
        [("Max address space", "VmSize:"), ("Max data size", "VmData:")].map(|(limit, used)| {
            Some(figure(&limits, limit)?.saturating_sub(figure(&status, used)? << 10))
        });
    let groups = read("proc/self/cgroup");
    let groups = groups.lines().map(|line| room_in_group(root, line));
    groups.chain(ulimits).chain([system]).flatten().min()
}

/// The tightest limit on the control group in one line of `/proc/self/cgroup`, or on a parent.
fn room_in_group(root: &Path, line: &str) -> Option<u64> {
    let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
    let (mount, limit, usage, prefix) = match controllers {
        "" => ("sys/fs/cgroup", "memory.max", "memory.current", ""),
        _ if controllers.split(',').any(|name| name == "memory") => {
            ("sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
        }
        _ => return None,
    };
    let room = |group: &Path| {
        let read = |name| fs::read_to_string(root.join(mount).join(group).join(name)).ok();
        let limit = figure(&read(limit)?, "")?;
        let stat = read("memory.stat").unwrap_or_default();
        let cache = |list| figure(&stat, &format!("{prefix}{list}_file ")).unwrap_or(0);
        let held = figure(&read(usage)?, "")?.saturating_sub(cache("active") + cache("inactive"));
        Some(limit.saturating_sub(held))
    };
    Path::new(group.trim_start_matches('/')).ancestors().filter_map(room).min()
}

/// The number after `key` on the first line that starts with it.
fn figure(text: &str, key: &str) -> Option<u64> {
    let rest = text.lines().find_map(|line| line.strip_prefix(key))?;
    rest.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn available(files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in [("proc/meminfo", "MemAvailable:  1000 kB\n")].iter().chain(files) {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        available_under(root.path())
    }

    #[test]
    fn the_system_figure_holds_without_limits() {
        assert_eq!(
            available(&[("proc/self/limits", "Max address space unlimited")]),
            Some(1_024_000)
        );
    }

    #[test]
    fn a_parent_group_limits_and_its_page_cache_is_free() {
        let files = [
            ("proc/self/cgroup", "0::/pod/job\n"),
            ("sys/fs/cgroup/pod/job/memory.max", "max\n"),
            ("sys/fs/cgroup/pod/memory.max", "5000\n"),
            ("sys/fs/cgroup/pod/memory.current", "4000\n"),
            ("sys/fs/cgroup/pod/memory.stat", "anon 1000\ninactive_file 2000\nactive_file 1000\n"),
        ];
        assert_eq!(available(&files), Some(4000));
    }

    #[test]
    fn a_version_1_container_sees_its_group_at_the_mount() {
        let files = [
            ("proc/self/cgroup", "5:cpu:/\n4:memory:/docker/abc\n"),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "9000\n"),
            ("sys/fs/cgroup/memory/memory.usage_in_bytes", "3000\n"),
            ("sys/fs/cgroup/memory/memory.stat", "total_inactive_file 500\n"),
        ];
        assert_eq!(available(&files), Some(6500));
    }
}
