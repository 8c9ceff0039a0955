//! Telling whether a folder is on another machine.

use std::path::Path;

/// The kind of network file system that `path` is on, if it is on one.
#[cfg(any(target_os = "linux", target_os = "android"))]
pub(crate) fn network_file_system(path: &Path) -> Option<String> {
    const FUSE: u32 = 0x6573_5546;
    let kind = match rustix::fs::statfs(path).ok()?.f_type as u32 {
        0x6969 => "NFS",
        0x517b | 0xff53_4d42 | 0xfe53_4d42 => "SMB",
        0x0102_1997 => "9P",
        0x00c3_6400 => "Ceph",
        0x5346_414f | 0x6b41_4653 => "AFS",
        0x0bd0_0bd0 => "Lustre",
        FUSE => return remote_fuse(&std::fs::read_to_string("/proc/self/mounts").ok()?, path),
        _ => return None,
    };
    Some(kind.into())
}

/// The program behind the FUSE mount that holds `path`, if it is one that is known to keep its files elsewhere.
#[cfg(any(target_os = "linux", target_os = "android"))]
fn remote_fuse(mounts: &str, path: &Path) -> Option<String> {
    const REMOTE: [&str; 9] =
        ["sshfs", "rclone", "gvfsd-fuse", "glusterfs", "s3fs", "gcsfuse", "smbnetfs", "ceph-fuse", "nfs"];
    let mounted = mounts.lines().filter_map(|line| {
        let mut fields = line.split(' ').skip(1);
        Some((fields.next()?.replace("\\040", " "), fields.next()?))
    });
    let (_, kind) =
        mounted.filter(|(place, _)| path.starts_with(place)).max_by_key(|(place, _)| place.len())?;
    kind.strip_prefix("fuse.").filter(|program| REMOTE.contains(program)).map(Into::into)
}

/// The kind of network file system that `path` is on, if it is on one.
#[cfg(not(any(target_os = "linux", target_os = "android")))]
pub(crate) fn network_file_system(path: &Path) -> Option<String> {
    let disk = rustix::fs::statfs(path).ok()?;
    let name =
        disk.f_fstypename.iter().take_while(|letter| **letter != 0).map(|letter| char::from(*letter as u8));
    (disk.f_flags & libc::MNT_LOCAL as u32 == 0).then(|| name.collect())
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn the_innermost_fuse_mount_counts_and_only_if_it_is_remote() {
        let mounts = "/dev/a / ext4 rw 0 0\nnas: /mnt/my\\040nas fuse.sshfs rw 0 0\nx /mnt/my\\040nas/safe fuse.gocryptfs rw 0 0\n";
        let kind = |path: &str| remote_fuse(mounts, Path::new(path));
        assert_eq!(kind("/mnt/my nas/data").as_deref(), Some("sshfs"));
        assert_eq!([kind("/mnt/my nas/safe/data"), kind("/mnt/my nasty")], [None, None]);
    }
}
