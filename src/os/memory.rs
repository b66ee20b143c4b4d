//! How much memory this process may still take: the least of what the system has free, what each
//! control group above it allows, and what `ulimit` leaves.

use std::fs;
use std::path::Path;

use crate::error::human::Size;

/// Bytes that can be taken without swapping or being killed, or `None` where the system
/// does not say. Page cache counts as free, and a container's limit counts as a limit.
pub(crate) fn available_memory() -> Option<u64> {
    if cfg!(target_os = "linux") { available_under(Path::new("/")) } else { None }
}

/// Bytes that can still be mapped under `ulimit -v` and `-d`, if either is set.
pub(super) fn address_room() -> Option<u64> {
    if cfg!(target_os = "linux") { address_room_under(Path::new("/")) } else { None }
}

/// An empty vector with room for `count` items, or else the memory that they would take.
pub(crate) fn try_vec<T>(count: u64) -> Result<Vec<T>, Size> {
    const WORTH_ASKING: u64 = 1 << 20;
    let mut items = Vec::new();
    let bytes = count.saturating_mul(size_of::<T>() as u64);
    let fits = bytes < WORTH_ASKING || available_memory().is_none_or(|free| bytes <= free);
    let count = usize::try_from(count).unwrap_or(usize::MAX);
    if fits && items.try_reserve_exact(count).is_ok() { Ok(items) } else { Err(Size(bytes)) }
}

fn available_under(root: &Path) -> Option<u64> {
    let system = figure(&read(root, "proc/meminfo"), "MemAvailable:").map(|kib| kib << 10);
    let groups = read(root, "proc/self/cgroup");
    let groups = groups.lines().map(|line| room_in_group(root, line));
    groups.chain([system, address_room_under(root)]).flatten().min()
}

fn address_room_under(root: &Path) -> Option<u64> {
    let limits = read(root, "proc/self/limits");
    let room = |(limit, used)| {
        let limit = figure(&limits, limit)?;
        Some(limit.saturating_sub(figure(&read(root, "proc/self/status"), used)? << 10))
    };
    [("Max address space", "VmSize:"), ("Max data size", "VmData:")]
        .into_iter()
        .filter_map(room)
        .min()
}

/// What a version of control groups calls its files and figures.
struct GroupFiles {
    mount: &'static str,
    limits: &'static [&'static str],
    usage: &'static str,
    /// The lines of `memory.stat` that the kernel gives back when it must.
    reclaimable: &'static [&'static str],
}

const VERSION_1: GroupFiles = GroupFiles {
    mount: "sys/fs/cgroup/memory",
    limits: &["memory.limit_in_bytes"],
    usage: "memory.usage_in_bytes",
    reclaimable: &["total_active_file ", "total_inactive_file "],
};

const VERSION_2: GroupFiles = GroupFiles {
    mount: "sys/fs/cgroup",
    // Past `high` a process is not killed, but slowed to a crawl.
    limits: &["memory.max", "memory.high"],
    usage: "memory.current",
    reclaimable: &["active_file ", "inactive_file ", "slab_reclaimable "],
};

/// The tightest limit on the control group in one line of `/proc/self/cgroup`, or on a parent.
fn room_in_group(root: &Path, line: &str) -> Option<u64> {
    let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
    let files = match controllers {
        "" => VERSION_2,
        _ if controllers.split(',').any(|name| name == "memory") => VERSION_1,
        _ => return None,
    };
    let room = |group: &Path| {
        let folder = root.join(files.mount).join(group);
        let limit =
            files.limits.iter().filter_map(|name| figure(&read(&folder, name), "")).min()?;
        let stat = read(&folder, "memory.stat");
        let reclaimable = files.reclaimable.iter().filter_map(|key| figure(&stat, key)).sum();
        let held = figure(&read(&folder, files.usage), "")?.saturating_sub(reclaimable);
        Some(limit.saturating_sub(held))
    };
    Path::new(group.trim_start_matches('/')).ancestors().filter_map(room).min()
}

/// Empty if there is no such file.
fn read(folder: &Path, name: &str) -> String {
    fs::read_to_string(folder.join(name)).unwrap_or_default()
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
    fn the_high_mark_limits_and_reclaimable_slab_is_free() {
        for most in ["max", "9000"] {
            let files = [
                ("proc/self/cgroup", "0::/job\n"),
                ("sys/fs/cgroup/job/memory.max", most),
                ("sys/fs/cgroup/job/memory.high", "5000\n"),
                ("sys/fs/cgroup/job/memory.current", "4000\n"),
                ("sys/fs/cgroup/job/memory.stat", "slab_reclaimable 700\nslab_unreclaimable 50\n"),
            ];
            assert_eq!(available(&files), Some(1700));
        }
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
