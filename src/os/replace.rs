//! Replacing an existing file: checking that a rename will be allowed, and keeping the permissions.

use std::fs::{self, File};
use std::path::Path;

/// If a rename over `target` is known to fail, returns the middle of a message that says why and
/// what to do. This lets a long build fail before it starts.
#[cfg(target_os = "linux")]
pub(super) fn why_not_replaceable(target: &Path) -> Option<&'static str> {
    use rustix::fs::{AtFlags, CWD, StatxAttributes, StatxFlags};
    if !target.is_file() {
        return None;
    }
    let status = rustix::fs::statx(CWD, target, AtFlags::empty(), StatxFlags::empty());
    if status.is_ok_and(|status| status.stx_attributes.contains(StatxAttributes::MOUNT_ROOT)) {
        return Some("is a mount point, which cannot be replaced; mount its folder instead, or");
    }
    // `rmdir` on a file always fails, so it changes nothing. But the kernel first makes the same
    // permission checks as for a rename, so the error tells whether a rename would be allowed.
    (rustix::fs::rmdir(target) == Err(rustix::io::Errno::PERM)).then_some(
        "may not be replaced, being immutable or another user's in a sticky folder; change that, or",
    )
}

#[cfg(not(target_os = "linux"))]
pub(super) fn why_not_replaceable(_target: &Path) -> Option<&'static str> {
    None
}

/// Keeps other users from reading `new` while it is written, if they may not read `old`.
#[cfg(unix)]
pub(super) fn restrict_like(new: &File, old: &Path) {
    use std::os::unix::fs::PermissionsExt;
    if let Ok(old) = fs::metadata(old) {
        let mode = old.permissions().mode() & 0o007 | 0o600;
        let _ = new.set_permissions(fs::Permissions::from_mode(mode));
    }
}

/// Gives `new` the mode and the access control list (ACL) of `old`, and its owner and group where
/// that is allowed. Some file systems have none of these, so failures are ignored.
#[cfg(unix)]
pub(super) fn copy_permissions(new: &File, old: &Path) {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
    let Ok(metadata) = fs::metadata(old) else { return };
    let _ = new.set_permissions(fs::Permissions::from_mode(metadata.mode() & 0o777));
    #[cfg(target_os = "linux")]
    {
        // On a file with an ACL, the group bits of the mode are the ACL's mask. Copying them
        // without the ACL could give the group more rights than it had.
        const ACL: &str = "system.posix_acl_access";
        let mut acl = [0; 1 << 12];
        let _ = match rustix::fs::getxattr(old, ACL, &mut acl[..]) {
            Ok(len) => {
                rustix::fs::fsetxattr(new, ACL, &acl[..len], rustix::fs::XattrFlags::empty())
            }
            Err(_) => rustix::fs::fremovexattr(new, ACL),
        };
    }
    let _ = fchown(new, Some(metadata.uid()), Some(metadata.gid()))
        .or_else(|_| fchown(new, None, Some(metadata.gid())));
}

#[cfg(not(unix))]
pub(super) fn restrict_like(_new: &File, _old: &Path) {}

#[cfg(not(unix))]
pub(super) fn copy_permissions(new: &File, old: &Path) {
    let _ = fs::metadata(old).and_then(|old| new.set_permissions(old.permissions()));
}
