//! What a watch gives.

use std::collections::HashMap;

use crate::{
    conflict::Conflict,
    convert::{Out, records},
    value::{AnyPath, AnyValue},
};

#[derive(uniffi::Enum)]
pub enum EventKind {
    /// The document was there when the watch began.
    Present,
    /// It was created or changed.
    Edited,
    Deleted,
    /// It is back with all its content; read it again.
    Restored,
    Purged,
    /// The watcher fell behind and events were dropped; read again what you show. It names no document.
    Lagged,
}

/// One change to one document.
#[derive(uniffi::Record)]
pub struct Event {
    pub kind: EventKind,
    pub doc: String,
    /// The document's version after the event.
    pub version: String,
    /// It was made on this device.
    pub local: bool,
    pub changes: Vec<Change>,
    /// If asked for: the Loro update, or a snapshot where the whole document is to be read again.
    pub update: Option<Vec<u8>>,
    /// How many events were dropped, if it says that the watcher lagged.
    pub missed: i64,
    /// The conflicts that this change brought.
    #[uniffi(default = [])]
    pub conflicts: Vec<Conflict>,
}

impl Out<Event> for parrotlet::Event {
    fn out(self) -> Event {
        let event = match self {
            Self::Document(event) => event,
            other => {
                let missed = if let Self::Lagged { missed } = other { missed } else { 0 };
                return Event {
                    kind: EventKind::Lagged,
                    doc: String::new(),
                    version: String::new(),
                    local: false,
                    changes: Vec::new(),
                    update: None,
                    missed: missed.out(),
                    conflicts: Vec::new(),
                };
            }
        };
        let kind = match event.kind {
            parrotlet::EventKind::Present => EventKind::Present,
            parrotlet::EventKind::Deleted => EventKind::Deleted,
            parrotlet::EventKind::Restored => EventKind::Restored,
            parrotlet::EventKind::Purged => EventKind::Purged,
            _ => EventKind::Edited,
        };
        Event {
            kind,
            doc: event.doc.out(),
            version: event.version.out(),
            local: event.local,
            changes: event.changes.out(),
            update: event.update,
            missed: 0,
            conflicts: event.conflicts.out(),
        }
    }
}

records! {
    /// A change at one path. Applying an event's changes in order turns the old value into the new.
    Change {
        path: AnyPath,
        kind: ChangeKind,
    }
}

#[derive(uniffi::Enum)]
pub enum ChangeKind {
    /// A map's entry or a counter has this value now.
    Set {
        value: AnyValue,
    },
    /// The map has this key no more, or the tree this node.
    Delete,
    /// The tree's node was created at this place, or moved to it.
    Node {
        parent: Option<String>,
        index: i64,
    },
    /// A list changed.
    Items {
        steps: Vec<ListStep>,
    },
    Text {
        steps: Vec<TextStep>,
    },
    /// Anything may have changed at the path; read it again.
    Reload,
}

/// One step along a list, from its start.
#[derive(uniffi::Enum)]
pub enum ListStep {
    Retain { count: i64 },
    Insert { values: Vec<AnyValue> },
    Delete { count: i64 },
}

/// One step along a text, from its start. A mark whose value is null is removed.
#[derive(uniffi::Enum)]
pub enum TextStep {
    Retain { count: i64, marks: HashMap<String, AnyValue> },
    Insert { text: String, marks: HashMap<String, AnyValue> },
    Delete { count: i64 },
}

impl Out<ChangeKind> for parrotlet::ChangeKind {
    fn out(self) -> ChangeKind {
        match self {
            Self::Set(value) => ChangeKind::Set { value: value.out() },
            Self::Delete => ChangeKind::Delete,
            Self::Node { parent, index } => ChangeKind::Node { parent, index: index.out() },
            Self::Items(steps) => ChangeKind::Items { steps: steps.out() },
            Self::Text(steps) => ChangeKind::Text { steps: steps.out() },
            _ => ChangeKind::Reload,
        }
    }
}

impl Out<ListStep> for parrotlet::ListStep {
    fn out(self) -> ListStep {
        match self {
            Self::Retain(count) => ListStep::Retain { count: count.out() },
            Self::Insert(values) => ListStep::Insert { values: values.out() },
            Self::Delete(count) => ListStep::Delete { count: count.out() },
        }
    }
}

impl Out<TextStep> for parrotlet::TextStep {
    fn out(self) -> TextStep {
        match self {
            Self::Retain { count, marks } => TextStep::Retain { count: count.out(), marks: marks.out() },
            Self::Insert { text, marks } => TextStep::Insert { text, marks: marks.out() },
            Self::Delete { count } => TextStep::Delete { count: count.out() },
        }
    }
}
