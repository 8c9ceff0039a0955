//! Real inputs, from the folder that `PARROTLET_DATA` names.

use std::{io::Read, path::PathBuf};

/// `None` if there is no such folder, and then the test says that it was skipped.
pub fn read(file: &str) -> Option<Vec<u8>> {
    let Some(folder) = std::env::var_os("PARROTLET_DATA").map(PathBuf::from) else {
        // Written past the test harness, which hides what a passing test prints.
        let _ = std::io::Write::write_all(
            &mut std::io::stderr(),
            format!("skipped: {file} needs PARROTLET_DATA\n").as_bytes(),
        );
        return None;
    };
    let bytes = std::fs::read(folder.join(file)).unwrap();
    if !file.ends_with(".gz") {
        return Some(bytes);
    }
    let mut unpacked = Vec::new();
    flate2::read::GzDecoder::new(&bytes[..]).read_to_end(&mut unpacked).unwrap();
    Some(unpacked)
}
