//! Watching the small values that the connected members show.

use parrotlet_replica::{DocName, Result};

use super::{space::Space, watch::until_closed};
use crate::{
    requests::NextPresence,
    types::{Call, Presence},
};

/// All that the others show, each time that it differs. As an iterator it blocks, and ends when the node closes.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let open = |name: &str| {
/// #     parrotlet::Options::new(folder.path().join(name)).listen(([127, 0, 0, 1], 0).into()).mdns(false).open()
/// # };
/// # let laptop = open("laptop")?;
/// # let phone = open("phone")?;
/// # let minute = std::time::Duration::from_secs(60);
/// # let invitation = laptop.space("default")?.invite(parrotlet::Role::Writer, minute).wait()?;
/// # phone.join(&invitation.link, Default::default()).wait()?;
/// // The laptop and the phone are members of one space, and online.
/// laptop.space("default")?.doc("note")?.set_presence("caret", 12)?;
///
/// for shown in phone.space("default")?.doc("note")?.watch_presence() {
///     if let [caret] = &shown?[..] {
///         assert_eq!(caret.value, 12.into());
///         break;
///     }
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct PresenceWatch {
    space: Space,
    doc: Option<DocName>,
    last: Option<Vec<Presence>>,
}

impl PresenceWatch {
    pub(super) fn new(space: Space, doc: Option<DocName>) -> Self {
        Self { space, doc, last: None }
    }

    pub(super) fn ask(&self) -> Call<Vec<Presence>> {
        self.space.node.call(NextPresence {
            space: self.space.name().clone(),
            doc: self.doc.clone(),
            unless: self.last.clone(),
        })
    }

    /// At first the present state. It is safe to cancel.
    pub async fn recv(&mut self) -> Result<Vec<Presence>> {
        let shown = self.ask().await?;
        Ok(self.last.insert(shown).clone())
    }
}

impl Iterator for PresenceWatch {
    type Item = Result<Vec<Presence>>;

    fn next(&mut self) -> Option<Self::Item> {
        until_closed(self.recv())
    }
}
