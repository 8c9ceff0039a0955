//! The form of operations that is signed. `docs/protocol.md` has it in full.
//!
//! Loro's own bytes cannot be signed: it joins and splits operations as a document grows, and a deletion may turn its direction
//! on that. So this writes one record for each counter, which is the same however they are grouped.

use loro::{
    ContainerID, ID, IdSpan, JsonChange, JsonFutureOp, JsonListOp, JsonMapOp, JsonMovableListOp, JsonOp,
    JsonOpContent, JsonTextOp, JsonTreeOp, LoroValue, TreeID,
};

use super::Doc;
use crate::model::{Hash, Result};

/// Starts a record. UTF-8 has no such byte, so a typed character needs none.
const RECORD: u8 = 0xff;
/// So many bytes are gathered before they are hashed.
const GATHERED: usize = 16 << 10;

struct Canonical {
    hasher: blake3::Hasher,
    bytes: Vec<u8>,
    /// The text and the position at which a character would go on from the one before.
    typing_at: Option<(ContainerID, u32)>,
    /// The Lamport time and the message with which a change would go on from the one before.
    going_on: Option<(u32, Option<String>)>,
}

impl Doc {
    /// The hash of the operations of `writer` from the counter `start` up to `end`. `None` unless all of them are here.
    pub fn hash_of_operations(&mut self, writer: u64, start: i32, end: i32) -> Result<Option<Hash>> {
        if self.vector.get(writer) < end {
            return Ok(None);
        }
        self.guard(|doc| {
            let mut form = Canonical {
                hasher: blake3::Hasher::new(),
                bytes: Vec::new(),
                typing_at: None,
                going_on: None,
            };
            for change in doc.loro.export_json_in_id_span(IdSpan::new(writer, start, end)) {
                form.change(&change);
            }
            Ok(Some(Hash(form.hasher.update(&form.bytes).finalize().into())))
        })
    }
}

impl Canonical {
    fn record(&mut self, kind: u8) -> &mut Self {
        if self.bytes.len() > GATHERED {
            self.hasher.update(&self.bytes);
            self.bytes.clear();
        }
        self.typing_at = None;
        self.tag(RECORD).tag(kind)
    }

    fn tag(&mut self, tag: u8) -> &mut Self {
        self.bytes.push(tag);
        self
    }

    fn number(&mut self, number: impl Into<i128>) -> &mut Self {
        self.bytes.extend((number.into() as u64).to_be_bytes());
        self
    }

    fn blob(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        self.number(bytes.as_ref().len() as u64).bytes.extend(bytes.as_ref());
        self
    }

    fn id(&mut self, id: ID) -> &mut Self {
        self.number(id.peer).number(id.counter)
    }

    fn container(&mut self, container: &ContainerID) -> &mut Self {
        match container {
            ContainerID::Root { name, container_type } => {
                self.tag(0).tag(container_type.to_u8()).blob(name.as_bytes())
            }
            ContainerID::Normal { peer, counter, container_type } => {
                self.tag(1).tag(container_type.to_u8()).id(ID::new(*peer, *counter))
            }
        }
    }

    fn node(&mut self, node: Option<TreeID>) -> &mut Self {
        match node {
            Some(node) => self.tag(1).id(node.id()),
            None => self.tag(0),
        }
    }

    /// Loro does not keep the sign of zero, or one not-a-number apart from another.
    fn float(&mut self, number: f64) -> &mut Self {
        self.number(if number.is_nan() { u64::MAX } else { (number + 0.0).to_bits() })
    }

    /// A stack takes the place of recursion, since a peer chooses how deep a value is.
    fn value(&mut self, value: &LoroValue) -> &mut Self {
        let mut rest = vec![value];
        while let Some(value) = rest.pop() {
            match value {
                LoroValue::Null => self.tag(0),
                LoroValue::Bool(flag) => self.tag(1).tag((*flag).into()),
                LoroValue::I64(number) => self.tag(2).number(*number),
                LoroValue::Double(number) => self.tag(3).float(*number),
                LoroValue::String(text) => self.tag(4).blob(text.as_bytes()),
                LoroValue::Binary(bytes) => self.tag(5).blob(&bytes[..]),
                // A new container's id is that of the operation which makes it.
                LoroValue::Container(container) => self.tag(6).tag(container.container_type().to_u8()),
                LoroValue::List(items) => {
                    rest.extend(items.iter().rev());
                    self.tag(7).number(items.len() as u64)
                }
                LoroValue::Map(entries) => {
                    let mut entries: Vec<_> = entries.iter().collect();
                    entries.sort_unstable_by_key(|(key, _)| *key);
                    rest.extend(entries.iter().rev().map(|(_, value)| *value));
                    entries
                        .iter()
                        .fold(self.tag(8).number(entries.len() as u64), |form, (key, _)| form.blob(key))
                }
            };
        }
        self
    }

    fn change(&mut self, change: &JsonChange) {
        let follows_own = change.deps == [ID::new(change.id.peer, change.id.counter - 1)];
        if !follows_own
            || self.going_on.as_ref().map(|(lamport, message)| (*lamport, message))
                != Some((change.lamport, &change.msg))
        {
            let mut deps = change.deps.clone();
            deps.sort_unstable_by_key(|id| (id.peer, id.counter));
            self.record(b'C').number(change.lamport).blob(change.msg.as_deref().unwrap_or_default());
            deps.iter().fold(self.number(deps.len() as u64), |form, id| form.id(*id));
        }
        for operation in &change.ops {
            self.operation(operation);
        }
        self.going_on = Some((change.lamport.wrapping_add(change.op_len() as u32), change.msg.clone()));
    }

    fn operation(&mut self, JsonOp { content, container, .. }: &JsonOp) {
        use JsonOpContent::{Future, List, Map, MovableList, Text, Tree};
        match content {
            Text(JsonTextOp::Insert { pos, text }) => self.typed(container, *pos, text),
            List(JsonListOp::Insert { pos, value })
            | MovableList(JsonMovableListOp::Insert { pos, value }) => {
                for (position, item) in (u64::from(*pos)..).zip(value) {
                    self.record(b'I').container(container).number(position).value(item);
                }
            }
            Text(JsonTextOp::Delete { pos, len, start_id })
            | List(JsonListOp::Delete { pos, len, start_id })
            | MovableList(JsonMovableListOp::Delete { pos, len, start_id }) => {
                self.deleted(container, (*pos).into(), (*len).into(), *start_id)
            }
            Text(JsonTextOp::Mark { start, end, style_key, style_value, info }) => {
                self.record(b'A').container(container).number(*start).number(*end);
                self.blob(style_key).value(style_value).tag(*info);
            }
            Text(JsonTextOp::MarkEnd) => _ = self.record(b'Z').container(container),
            MovableList(JsonMovableListOp::Move { from, to, elem_id }) => {
                self.record(b'V').container(container).number(elem_id.peer).number(elem_id.lamport);
                self.number(*from).number(*to);
            }
            MovableList(JsonMovableListOp::Set { elem_id, value }) => {
                self.record(b'S')
                    .container(container)
                    .number(elem_id.peer)
                    .number(elem_id.lamport)
                    .value(value);
            }
            Map(JsonMapOp::Insert { key, value }) => {
                _ = self.record(b'K').container(container).blob(key).value(value)
            }
            Map(JsonMapOp::Delete { key }) => _ = self.record(b'R').container(container).blob(key),
            Tree(
                JsonTreeOp::Create { target, parent, fractional_index }
                | JsonTreeOp::Move { target, parent, fractional_index },
            ) => {
                _ = self
                    .record(b'N')
                    .container(container)
                    .id(target.id())
                    .node(*parent)
                    .blob(fractional_index.as_bytes())
            }
            Tree(JsonTreeOp::Delete { target }) => _ = self.record(b'X').container(container).id(target.id()),
            Future(future) => match &future.value {
                JsonFutureOp::Counter(amount) => {
                    _ = self.record(b'+').container(container).float(amount_of(amount))
                }
                JsonFutureOp::Unknown(_) => _ = self.record(b'?').container(container).number(future.prop),
            },
        }
    }

    fn typed(&mut self, text: &ContainerID, position: u32, typed: &str) {
        if self.typing_at.as_ref().is_none_or(|(container, next)| (container, *next) != (text, position)) {
            self.record(b'T').container(text).number(position);
        }
        self.bytes.extend(typed.as_bytes());
        self.typing_at = Some((text.clone(), position.wrapping_add(typed.chars().count() as u32)));
    }

    /// A negative `count` goes leftwards from `position`. `leftmost` is the id of the leftmost that is deleted.
    fn deleted(&mut self, container: &ContainerID, position: i64, count: i64, leftmost: ID) {
        for step in 0..count.abs() {
            let (position, offset) =
                if count > 0 { (position, step) } else { (position - step, -count - 1 - step) };
            self.record(b'D').container(container).number(position);
            self.number(leftmost.peer).number(i64::from(leftmost.counter) + offset);
        }
    }
}

/// Loro does not export the type of a counter's amount, but lets it be serialised.
fn amount_of(amount: &impl serde::Serialize) -> f64 {
    let fields = serde_json::to_value(amount).unwrap_or_default();
    fields.get("value").and_then(serde_json::Value::as_f64).unwrap_or(f64::NAN)
}
