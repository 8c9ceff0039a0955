//! Showing small values to the connected members, and watching theirs.

use parrotlet_replica::{DocName, Result, Value};

use super::{document::Document, space::Space, watch::until_closed};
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
    fn ask(&self) -> Call<Vec<Presence>> {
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

impl Space {
    /// Shows a value until it is set to null, or this node closes. It returns at once, and is never stored.
    pub fn set_presence(&self, key: &str, value: impl Into<Value>) -> Result<()> {
        self.node.publish(self.name(), (None, key.into()), value.into())
    }

    /// What the connected members show now, for the space and for each of its documents.
    pub fn presence(&self) -> Call<Vec<Presence>> {
        self.watch_presence().ask()
    }

    pub fn watch_presence(&self) -> PresenceWatch {
        PresenceWatch { space: self.clone(), doc: None, last: None }
    }
}

impl Document {
    /// Like [`Space::set_presence`], for this document.
    pub fn set_presence(&self, key: &str, value: impl Into<Value>) -> Result<()> {
        self.space.node.publish(self.space.name(), (Some(self.name().clone()), key.into()), value.into())
    }

    pub fn presence(&self) -> Call<Vec<Presence>> {
        self.watch_presence().ask()
    }

    pub fn watch_presence(&self) -> PresenceWatch {
        PresenceWatch { space: self.space.clone(), doc: Some(self.name().clone()), last: None }
    }
}
