//! Watching the small values that the connected members show.

use parrotlet_replica::{DocName, Result};

use super::{space::Space, watch::until_closed};
use crate::{
    requests::NextPresence,
    types::{Call, Presence},
};

/// All that the others show, each time that it differs. As an iterator it blocks, and ends when the node closes.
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
