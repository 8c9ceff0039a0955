//! Small values that devices show each other while they are connected. None is stored, and none has a time.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use parrotlet_replica::{DocName, Error, Result, Value, limits};

use crate::Message;

/// What changes within this time of a message waits, and only its last value is sent.
const PAUSE: Duration = Duration::from_millis(20);
const MESSAGE_BYTES: usize = 32 << 10;

/// A document, or `None` for the space, and a key.
pub type Topic = (Option<DocName>, String);
pub type Values = BTreeMap<Topic, Value>;

/// Returns its size.
pub fn check(topic: &Topic, value: &Value) -> Result<usize> {
    limits::check("the presence key", topic.1.len(), limits::SHORT_TEXT)?;
    let size = value.measure()?;
    limits::check("the presence value", size, limits::PRESENCE).map(|()| size)
}

pub fn too_many() -> Error {
    Error::invalid("presence", format!("a device has at most {} values in a space", limits::PRESENCE_VALUES))
}

/// Null takes a value away.
pub(crate) fn set(values: &mut Values, topic: Topic, value: Value) -> Result<()> {
    check(&topic, &value)?;
    if value == Value::Null {
        values.remove(&topic);
    } else if values.len() < limits::PRESENCE_VALUES || values.contains_key(&topic) {
        values.insert(topic, value);
    } else {
        return Err(too_many());
    }
    Ok(())
}

/// One conversation's share.
#[derive(Default)]
pub(crate) struct Exchange {
    pub theirs: Values,
    /// What the peer has been told of.
    told: BTreeSet<Topic>,
    /// What it has yet to be told. `None` stands for everything.
    unsent: Option<BTreeSet<Topic>>,
    not_before: Duration,
}

impl Exchange {
    pub fn changed(&mut self, topic: &Topic, is_set: bool) {
        let Some(unsent) = &mut self.unsent else { return };
        if is_set || self.told.contains(topic) {
            unsent.insert(topic.clone());
        } else {
            unsent.remove(topic);
        }
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.unsent.as_ref().is_some_and(|unsent| !unsent.is_empty()).then_some(self.not_before)
    }

    pub fn poll(&mut self, ours: &Values, now: Duration) -> Option<Message> {
        let unsent = self.unsent.get_or_insert_with(|| ours.keys().cloned().collect());
        if unsent.is_empty() || now < self.not_before {
            return None;
        }
        // Removals go first, so that the peer never has more than the limit.
        let gone = unsent.extract_if(.., |topic| !ours.contains_key(topic));
        let mut values: Vec<_> = gone.map(|topic| (topic, Value::Null)).collect();
        for (topic, _) in &values {
            self.told.remove(topic);
        }
        let mut bytes = 0;
        while let Some(topic) = (bytes < MESSAGE_BYTES).then(|| unsent.pop_first()).flatten() {
            let value = ours.get(&topic).cloned().unwrap_or_default();
            bytes += 64 + value.measure().unwrap_or(0);
            self.told.insert(topic.clone());
            values.push((topic, value));
        }
        self.not_before = now + PAUSE;
        Some(Message::Presence { values })
    }
}
