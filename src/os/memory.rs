//! How much memory this process may still allocate. That is the least of what the system has free,
//! what each of its control groups (cgroups) allows, and what `ulimit` allows.

use std::fs;
use std::path::Path;

use crate::error::human::Size;

/// The bytes that can be allocated without swapping or being killed, or `None` if the system does
/// not report that. The page cache counts as free, and a container's limit is respected.
pub(crate) fn available_memory() -> Option<u64> {
    if cfg!(target_os = "linux") { available_under(Path::new("/")) } else { None }
}

/// Bytes that can still be mapped under `ulimit -v` and `-d`, if either is set.
pub(super) fn free_address_space() -> Option<u64> {
    if cfg!(target_os = "linux") { free_address_space_under(Path::new("/")) } else { None }
}

/// Allocates an empty vector with capacity for `count` items. If they do not fit in memory, the
/// error is the size that they would take.
pub(crate) fn try_vec<T>(count: u64) -> Result<Vec<T>, Size> {
    /// Smaller allocations are not worth reading several files of /proc for.
    const MIN_CHECKED_BYTES: u64 = 1 << 20;
    let mut items = Vec::new();
    let bytes = count.saturating_mul(size_of::<T>() as u64);
    let fits = bytes < MIN_CHECKED_BYTES || available_memory().is_none_or(|free| bytes <= free);
    let count = usize::try_from(count).unwrap_or(usize::MAX);
    if fits && items.try_reserve_exact(count).is_ok() { Ok(items) } else { Err(Size(bytes)) }
}

/// Reads /proc and /sys below `root`, which a test replaces with a folder of its own.
fn available_under(root: &Path) -> Option<u64> {
    let in_system = number_after(&read(root, "proc/meminfo"), "MemAvailable:").map(|kib| kib << 10);
    let groups = read(root, "proc/self/cgroup");
    let in_groups = groups.lines().map(|line| available_in_group(root, line));
    in_groups.chain([in_system, free_address_space_under(root)]).flatten().min()
}

fn free_address_space_under(root: &Path) -> Option<u64> {
    let limits = read(root, "proc/self/limits");
    let remaining = |limit_key, usage_key| {
        let limit = number_after(&limits, limit_key)?;
        let used_kib = number_after(&read(root, "proc/self/status"), usage_key)?;
        Some(limit.saturating_sub(used_kib << 10))
    };
    let address_space = remaining("Max address space", "VmSize:");
    let data = remaining("Max data size", "VmData:");
    address_space.into_iter().chain(data).min()
}

/// The names of the memory controller's files in one version of cgroups.
struct GroupFiles {
    mount: &'static str,
    limits: &'static [&'static str],
    usage: &'static str,
    /// The keys in `memory.stat` of memory that the kernel frees when it is needed.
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
    // Above `memory.high` a process is not killed, but it is throttled severely.
    limits: &["memory.max", "memory.high"],
    usage: "memory.current",
    reclaimable: &["active_file ", "inactive_file ", "slab_reclaimable "],
};

/// The least memory that is left in the group on one line of `/proc/self/cgroup`, or in any of
/// that group's ancestors.
fn available_in_group(root: &Path, line: &str) -> Option<u64> {
    let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
    let files = match controllers {
        "" => VERSION_2,
        _ if controllers.split(',').any(|name| name == "memory") => VERSION_1,
        _ => return None,
    };
    let remaining = |group: &Path| {
        let folder = root.join(files.mount).join(group);
        let number_in = |name: &str| number_after(&read(&folder, name), "");
        let limit = files.limits.iter().filter_map(|name| number_in(name)).min()?;
        let stat = read(&folder, "memory.stat");
        let reclaimable = files.reclaimable.iter().filter_map(|key| number_after(&stat, key)).sum();
        let used = number_in(files.usage)?.saturating_sub(reclaimable);
        Some(limit.saturating_sub(used))
    };
    Path::new(group.trim_start_matches('/')).ancestors().filter_map(remaining).min()
}

/// The text of a file, or an empty string if it cannot be read.
fn read(folder: &Path, name: &str) -> String {
    fs::read_to_string(folder.join(name)).unwrap_or_default()
}

/// The number after `key` on the first line that starts with it.
fn number_after(text: &str, key: &str) -> Option<u64> {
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
    fn without_limits_the_free_memory_of_the_system_is_available() {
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
    fn memory_high_is_a_limit_and_reclaimable_slab_is_free() {
        for max in ["max", "9000"] {
            let files = [
                ("proc/self/cgroup", "0::/job\n"),
                ("sys/fs/cgroup/job/memory.max", max),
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
