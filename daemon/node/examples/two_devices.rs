//! Two devices on loopback pair, edit one note while they are apart, and end with both edits.
//!
//! ```sh
//! cargo run -p parrotlet --example two_devices
//! ```

use std::{error::Error, path::Path, time::Duration};

use parrotlet::{JoinOptions, Node, Options, Role};

const PATIENCE: Duration = Duration::from_secs(30);

/// A device that only this machine can reach.
fn open(folder: &Path, name: &str) -> parrotlet::Result<Node> {
    Options::new(folder.join(name))
        .device_name(name.parse()?)
        .listen(([127, 0, 0, 1], 0).into())
        .mdns(false)
        .open()
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let laptop = open(folder.path(), "laptop")?;
    let phone = open(folder.path(), "phone")?;

    let laptop_space = laptop.space("trip")?;
    let laptop_note = laptop_space.doc("plan.md")?;
    laptop_note.set_text("Friday: travel\nSaturday: free\nSunday: free\n").wait()?;

    let invitation = laptop_space.invite(Role::Writer, PATIENCE).wait()?;
    let joined = phone.join(&invitation.link, JoinOptions::default()).wait()?;
    println!("The phone joined {:?}, invited by {:?}.", joined.space, joined.inviter.name);
    let phone_space = phone.space(&joined.space)?;
    let phone_note = phone_space.doc("plan.md")?;
    phone_space.wait_synced(PATIENCE).wait()?;

    // Each edits while the other is suspended, so neither sees the other's edit.
    phone.suspend().wait()?;
    laptop_note.set_text("Friday: travel\nSaturday: museum\nSunday: free\n").wait()?;
    laptop.suspend().wait()?;
    phone.resume().wait()?;
    phone_note.set_text("Friday: travel\nSaturday: free\nSunday: beach\n").wait()?;
    println!("The phone has {} edit to send.", phone_space.sync_state().wait()?.pending);

    laptop.resume().wait()?;
    phone_space.wait_synced(PATIENCE).wait()?;
    let merged = phone_note.text().wait()?;
    assert_eq!(merged, "Friday: travel\nSaturday: museum\nSunday: beach\n");
    assert_eq!(laptop_note.text().wait()?, merged);
    print!("Both now have:\n{merged}");
    Ok(())
}

#[test]
fn both_devices_end_with_both_edits() {
    main().unwrap();
}
