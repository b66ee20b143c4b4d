//! What it takes to stand in for an existing file: the right to rename over it, and its permissions.

use std::fs::{self, File};
use std::path::Path;

/// Why `target` could not be renamed over, and the way out, where that shows beforehand.
#[cfg(target_os = "linux")]
pub(super) fn obstacle(target: &Path) -> Option<&'static str> {
    use rustix::fs::{AtFlags, CWD, StatxAttributes, StatxFlags};
    fs::metadata(target).ok().filter(|found| found.is_file())?;
    let status = rustix::fs::statx(CWD, target, AtFlags::empty(), StatxFlags::empty());
    if status.is_ok_and(|status| status.stx_attributes.contains(StatxAttributes::MOUNT_ROOT)) {
        return Some("is a mount point, which cannot be replaced; mount its folder instead, or");
    }
    // On a file this always fails, but only after the very checks that a rename would meet.
    (rustix::fs::rmdir(target) == Err(rustix::io::Errno::PERM)).then_some(
        "may not be replaced, being immutable or another user's in a sticky folder; change that, or",
    )
}

#[cfg(not(target_os = "linux"))]
pub(super) fn obstacle(_target: &Path) -> Option<&'static str> {
    None
}

/// Keeps others from reading `new` while it is written, if they may not read `old`.
#[cfg(unix)]
pub(super) fn hide_like(new: &File, old: &Path) {
    use std::os::unix::fs::PermissionsExt;
    if let Ok(old) = fs::metadata(old) {
        let mode = old.permissions().mode() & 0o007 | 0o600;
        let _ = new.set_permissions(fs::Permissions::from_mode(mode));
    }
}

/// Gives `new` the mode and the access list of `old`, and its owner and group where allowed.
/// Some file systems have none of these, so nothing here is an error.
#[cfg(unix)]
pub(super) fn inherit(new: &File, old: &Path) {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
    let Ok(found) = fs::metadata(old) else { return };
    let _ = new.set_permissions(fs::Permissions::from_mode(found.mode() & 0o777));
    #[cfg(target_os = "linux")]
    {
        // With a list, the group's bits are only its mask, and alone they would grant too much.
        const LIST: &str = "system.posix_acl_access";
        let mut list = [0; 1 << 12];
        let _ = match rustix::fs::getxattr(old, LIST, &mut list[..]) {
            Ok(len) => {
                rustix::fs::fsetxattr(new, LIST, &list[..len], rustix::fs::XattrFlags::empty())
            }
            Err(_) => rustix::fs::fremovexattr(new, LIST),
        };
    }
    let _ = fchown(new, Some(found.uid()), Some(found.gid()))
        .or_else(|_| fchown(new, None, Some(found.gid())));
}

#[cfg(not(unix))]
pub(super) fn hide_like(_new: &File, _old: &Path) {}

#[cfg(not(unix))]
pub(super) fn inherit(new: &File, old: &Path) {
    let _ = fs::metadata(old).and_then(|old| new.set_permissions(old.permissions()));
}
