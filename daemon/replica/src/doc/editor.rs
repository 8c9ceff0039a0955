//! Applies a transaction's operations.

use std::{collections::BTreeSet, ops::Range};

use loro::{
    Container, ContainerID, ContainerTrait, ContainerType, ExpandType, LoroDoc, LoroText, LoroValue,
    StyleConfig, StyleConfigMap, TreeID, ValueOrContainer,
};

use super::{
    Doc,
    assign::to_plain,
    base::View,
    frontiers,
    list::List,
    message,
    read::{kind_of, no_such_path, out_of_range, wrong_type},
    roots, save,
    text_edit::{self, Splice},
    utf16,
};
use crate::{
    merge::Overlap,
    model::{Error, Expand, Heads, Operation, Path, Result, Segment, TextUnit, Value},
};

pub(super) struct Editor<'a> {
    pub doc: &'a mut Doc,
    pub view: View,
    unit: TextUnit,
    /// The path of the operation being applied.
    pub path: &'a Path,
    /// The tree nodes that the transaction has created.
    pub nodes: Vec<TreeID>,
    new_roots: Vec<Container>,
    /// The list at `path`, for as long as the operations only insert into it.
    growing: Option<List>,
    /// The operation is a save on an old view, and nothing else in the transaction is near it.
    pub merges_with_present: bool,
    /// Where such saves overlapped with what has arrived since.
    pub overlaps: Vec<Overlap>,
    /// The transaction is a new document's first text, whose operations must be the same in every release.
    is_first_text: bool,
}

impl Doc {
    /// Like `apply`, and also returns the operations that it added as one update.
    pub fn edit(
        &mut self,
        operations: &[Operation],
        base: Option<&Heads>,
        unit: TextUnit,
        writer: u64,
    ) -> Result<(Vec<String>, Option<Vec<u8>>)> {
        let before = self.vector.clone();
        let nodes = self.apply(operations, base, unit, writer)?;
        let update = (self.vector != before).then(|| self.change(|doc| doc.updates_since(&before)));
        Ok((nodes, update.transpose()?))
    }

    /// Applies `operations` as `writer`, with positions counted at `base`, and returns the ids of
    /// the tree nodes that they created.
    pub fn apply(
        &mut self,
        operations: &[Operation],
        base: Option<&Heads>,
        unit: TextUnit,
        writer: u64,
    ) -> Result<Vec<String>> {
        self.change(|doc| {
            let view = base.map_or(Ok(View::default()), |base| View::at(&doc.loro, &frontiers(base)))?;
            if doc.loro.peer_id() != writer {
                doc.loro.set_peer_id(writer)?;
            }
            let present = doc.heads();
            let is_first_text = doc.vector.is_empty() && matches!(operations, [Operation::SetText { .. }]);
            let path = &Path::default();
            let mut editor = Editor {
                doc,
                view,
                unit,
                path,
                nodes: Vec::new(),
                new_roots: Vec::new(),
                growing: None,
                merges_with_present: false,
                overlaps: Vec::new(),
                is_first_text,
            };
            editor.apply_all(operations)?;
            let Editor { nodes, overlaps, .. } = editor;
            doc.record_overlaps_of_save(overlaps, &present, writer)?;
            // The editor has noted the roots that it made.
            doc.advance(false)?;
            Ok(nodes.iter().map(TreeID::to_string).collect())
        })
    }
}

/// Gives an empty root an operation, without which no other device would learn of it.
pub(super) fn touch(root: &Container) -> Result<()> {
    match root {
        Container::Map(map) => map.insert("", LoroValue::Null).and_then(|()| map.delete(""))?,
        Container::Text(text) => text.insert(0, " ").and_then(|()| text.delete(0, 1))?,
        Container::Counter(counter) => counter.increment(0.0)?,
        Container::Tree(tree) => tree.delete(tree.create(None)?)?,
        other => {
            if let Some(list) = List::of(other) {
                list.insert(0, LoroValue::Null).and_then(|()| list.delete(0, 1))?;
            }
        }
    }
    Ok(())
}

/// Whether `container` can take the operations meant for one of type `kind`.
pub(super) fn serves_as(container: &Container, kind: ContainerType) -> bool {
    container.get_type() == kind || (kind == ContainerType::MovableList && container.is_list())
}

fn describe(kind: ContainerType) -> &'static str {
    kind_of(&ValueOrContainer::Container(Container::new(kind)))
}

impl<'a> Editor<'a> {
    /// Saves and typing go into commits of their own, so that each is known for what it is.
    fn apply_all(&mut self, operations: &'a [Operation]) -> Result<()> {
        let alone = if self.view.is_old() { save::paths_alone(operations) } else { BTreeSet::new() };
        let mut index = 0;
        for run in operations.chunk_by(|a, b| a.is_save() == b.is_save()) {
            let _marking =
                (run[0].is_save() && !self.is_first_text).then(|| message::mark_as_saves(&self.doc.loro));
            for operation in run {
                let inserts = matches!(operation, Operation::Insert { .. } | Operation::Append { .. });
                if !inserts || self.path != operation.path() {
                    self.growing = None;
                }
                self.path = operation.path();
                self.merges_with_present = operation.is_save() && alone.contains(self.path);
                self.apply(operation).map_err(|error| error.in_operation(index))?;
                index += 1;
            }
            std::mem::take(&mut self.new_roots)
                .iter()
                .filter(|root| roots::is_empty(root))
                .try_for_each(touch)?;
            self.doc.loro.commit();
        }
        Ok(())
    }

    /// An operation whose target another device has deleted since the base version does nothing.
    fn apply(&mut self, operation: &Operation) -> Result<()> {
        let path = self.path;
        match operation {
            Operation::Set { value, .. } => self.set(value),
            Operation::SetTyped { value, records, .. } => self.set_typed(value, records),
            Operation::Delete { .. } => self.delete(),
            Operation::Insert { index, value, .. } => self.on_list(|editor, list| {
                let id = list.id();
                let index = editor.within(*index, 0, editor.view.len(&id, list.len()))?.start;
                let index = editor.view.insert(&id, index, 1);
                editor.insert_item(list, index, value)
            }),
            Operation::Append { value, .. } => self.on_list(|editor, list| {
                editor.view.append(&list.id());
                editor.insert_item(list, list.len(), value)
            }),
            Operation::Move { from, to, .. } => {
                self.on_list(|editor, list| editor.move_item(list, *from, *to))
            }
            Operation::Splice { position, delete, text, .. } => self.on_text(|editor, target| {
                let range = editor.text_range(target, *position, *delete)?;
                editor.splice(target, range, text)
            }),
            Operation::SetText { text, .. } => self.on_text(|editor, target| {
                let merged = editor.merges_with_present
                    && editor.assign_merged(&Container::Text(target.clone()), &text.as_str().into())?;
                if merged { Ok(()) } else { editor.set_text(target, text) }
            }),
            Operation::Mark { start, end, key, value, expand, .. } => {
                self.on_text(|editor, text| editor.mark(text, *start..*end, key, value, *expand))
            }
            Operation::Unmark { start, end, key, .. } => {
                self.on_text(|editor, text| editor.mark(text, *start..*end, key, &Value::Null, None))
            }
            Operation::Increment { by, .. } => match self.container(&path.0, Some(ContainerType::Counter))? {
                Some(Container::Counter(counter)) if *by != 0.0 => Ok(counter.increment(*by)?),
                _ => Ok(()),
            },
            Operation::CreateNode { parent, index, data, .. } => self.create_node(parent, *index, data),
            Operation::MoveNode { node, parent, index, .. } => self.move_node(node, parent, *index),
        }
    }

    pub fn refuse(&self, detail: &str) -> Error {
        Error::BadOperation { operation: None, path: self.path.to_string(), detail: detail.into() }
    }

    /// The `count` positions from `start`, if a length of `length` has them.
    pub fn within(&self, start: u64, count: u64, length: usize) -> Result<Range<usize>> {
        match start.saturating_add(count) {
            end if end <= length as u64 => Ok(start as usize..end as usize),
            end => Err(out_of_range(&self.path.0, if start >= length as u64 { start } else { end }, length)),
        }
    }

    /// The root that `segment` names, created as `kind` if need be. With no `kind`, any root or a new map.
    pub fn root(&mut self, segment: &Segment, kind: Option<ContainerType>) -> Result<Container> {
        let key = segment.to_string();
        let named = self.doc.roots_named(&key);
        let fits = |root: &&Container| kind.is_none_or(|kind| serves_as(root, kind));
        if let Some(root) = named.iter().find(fits) {
            return Ok(root.clone());
        }
        let (name, typed) = roots::parse(&key);
        let new_kind = typed.or(kind).unwrap_or(ContainerType::Map);
        if let Some(shown) = named.into_iter().find(|root| !roots::is_empty(root)) {
            let found = kind_of(&ValueOrContainer::Container(shown));
            return Err(wrong_type(std::slice::from_ref(segment), describe(kind.unwrap_or(new_kind)), found));
        }
        if name.is_empty() || name.contains(['/', '\0']) || name.starts_with(roots::RESERVED) {
            return Err(self
                .refuse("a root's name cannot be empty, hold `/` or NUL, or start with Loro's own prefix"));
        }
        let id = ContainerID::new_root(name, new_kind);
        self.doc.roots.note(&id);
        let root = self.doc.loro.get_container(id).ok_or_else(|| no_such_path(&self.path.0))?;
        self.new_roots.push(root.clone());
        Ok(root)
    }

    /// The container at `path`, which must serve as `kind`. It and its parents are created if missing.
    pub fn container(&mut self, path: &[Segment], kind: Option<ContainerType>) -> Result<Option<Container>> {
        let Some((last, above)) = path.split_last() else {
            return Err(self.refuse("the path is empty; its first segment names a root"));
        };
        let found = if above.is_empty() {
            ValueOrContainer::Container(self.root(last, kind)?)
        } else {
            match self.container(above, None)? {
                None => return Ok(None),
                Some(Container::Map(map)) => {
                    let key = self.key(path)?;
                    let new_kind = kind.unwrap_or(ContainerType::Map);
                    match map.get(&key) {
                        _ if self.view.has_lost_child(&map, &key) => return Ok(None),
                        Some(item) if !is_blank(&item, new_kind) => item,
                        _ => ValueOrContainer::Container(self.new_child(&map, &key, new_kind)?),
                    }
                }
                Some(Container::Tree(tree)) => match self.node(&tree, above, &last.to_string())? {
                    Some(node) => ValueOrContainer::Container(Container::Map(tree.get_meta(node)?)),
                    None => return Ok(None),
                },
                Some(other) => {
                    let (list, index) = self.item(&other, path)?;
                    match self.view.item(&self.doc.loro, &list, index).and_then(|index| list.get(index)) {
                        Some(item) => item,
                        None => return Ok(None),
                    }
                }
            }
        };
        match found {
            ValueOrContainer::Container(found) if kind.is_none_or(|kind| serves_as(&found, kind)) => {
                Ok(Some(found))
            }
            other => Err(wrong_type(path, kind.map_or("a map, a list or a tree", describe), kind_of(&other))),
        }
    }

    /// The last segment of `path` as a map's key.
    pub fn key(&self, path: &[Segment]) -> Result<String> {
        match path.split_last() {
            Some((Segment::Key(key), _)) => Ok(key.clone()),
            Some((_, above)) => Err(wrong_type(above, "a list", "a map, or missing")),
            None => Err(no_such_path(path)),
        }
    }

    /// `parent` as a list, and the last segment of `path` as the place of an item in the view of it.
    pub fn item(&self, parent: &Container, path: &[Segment]) -> Result<(List, usize)> {
        let above = &path[..path.len().saturating_sub(1)];
        let found = kind_of(&ValueOrContainer::Container(parent.clone()));
        let list = List::of(parent).ok_or_else(|| wrong_type(above, "a map, a list or a tree", found))?;
        let index = path.last().and_then(Segment::index).ok_or_else(|| wrong_type(above, "a map", found))?;
        let length = self.view.len(&list.id(), list.len());
        if index < length { Ok((list, index)) } else { Err(out_of_range(above, index as u64, length)) }
    }

    fn on_list(&mut self, work: impl FnOnce(&mut Self, &List) -> Result<()>) -> Result<()> {
        let found = match self.growing.take() {
            None => {
                self.container(&self.path.0, Some(ContainerType::MovableList))?.as_ref().and_then(List::of)
            }
            known => known,
        };
        found.map_or(Ok(()), |list| work(self, &list).map(|()| self.growing = Some(list)))
    }

    fn on_text(&mut self, work: impl FnOnce(&mut Self, &LoroText) -> Result<()>) -> Result<()> {
        match self.container(&self.path.0, Some(ContainerType::Text))? {
            Some(Container::Text(text)) => work(self, &text),
            _ => Ok(()),
        }
    }

    pub fn move_item(&mut self, list: &List, from: u64, to: u64) -> Result<()> {
        let length = self.view.len(&list.id(), list.len());
        let from = self.within(from, 1, length)?.start;
        let to = self.within(to, 1, length)?.start;
        if from == to {
            return Ok(());
        }
        let Some(from) = self.view.take_item(&self.doc.loro, list, from) else {
            self.view.insert_gone(&list.id(), to);
            return Ok(());
        };
        let to = self.view.insert(&list.id(), to, 1);
        match (list, list.get(from)) {
            (List::Movable(list), _) => Ok(list.mov(from, to)?),
            (_, Some(ValueOrContainer::Value(value))) => {
                Ok(list.delete(from, 1).and_then(|()| list.insert(to, value))?)
            }
            _ => Err(self.refuse("it is a plain Loro list, in which a container cannot move")),
        }
    }

    /// The scalars of the view of `text` that `count` units from `start` are.
    fn text_range(&self, text: &LoroText, start: u64, count: u64) -> Result<Range<usize>> {
        if self.unit == TextUnit::Scalar {
            return self.within(start, count, self.view.len(&text.id(), text.len_unicode()));
        }
        let old = self.view.is_old().then(|| self.view.text(text));
        let units = self.within(
            start,
            count,
            old.as_ref().map_or_else(|| text.len_utf16(), |old| old.encode_utf16().count()),
        )?;
        let scalars = |units| {
            let found = old
                .as_ref()
                .map_or_else(|| utf16::scalars_in(text, units), |old| utf16::scalars_in_str(old, units));
            found.ok_or_else(|| self.refuse(&format!("position {units} is inside a character")))
        };
        Ok(scalars(units.start)?..scalars(units.end)?)
    }

    fn splice(&mut self, target: &LoroText, range: Range<usize>, text: &str) -> Result<()> {
        for gone in self.view.remove(&target.id(), range.clone()) {
            text_edit::delete(target, gone)?;
        }
        if text.is_empty() {
            return Ok(());
        }
        let position = self.view.insert(&target.id(), range.start, text.chars().count());
        if self.is_first_text {
            Ok(target.insert(position, text)?)
        } else {
            text_edit::insert(target, position, text)
        }
    }

    pub fn set_text(&mut self, target: &LoroText, text: &str) -> Result<()> {
        for Splice { position, delete, text } in text_edit::splices(&self.view.text(target), text) {
            self.splice(target, position..position + delete, &text)?;
        }
        Ok(())
    }

    fn mark(
        &mut self,
        text: &LoroText,
        range: Range<u64>,
        key: &str,
        value: &Value,
        expand: Option<Expand>,
    ) -> Result<()> {
        let count = range
            .end
            .checked_sub(range.start)
            .ok_or_else(|| self.refuse("the range ends before it starts"))?;
        let range = self.text_range(text, range.start, count)?;
        let ranges = self.view.surviving(&text.id(), range);
        let (Some(first), Some(last)) = (ranges.first(), ranges.last()) else { return Ok(()) };
        set_mark(&self.doc.loro, text, first.start..last.end, key, to_plain(value), expand)
    }
}

/// Null removes the mark.
pub(super) fn set_mark(
    loro: &LoroDoc,
    text: &LoroText,
    range: Range<usize>,
    key: &str,
    value: LoroValue,
    expand: Option<Expand>,
) -> Result<()> {
    let fixed = ["link", "code", "comment", "highlight"].contains(&key.split(':').next().unwrap_or(key));
    let expand = match expand.unwrap_or(if fixed { Expand::Neither } else { Expand::After }) {
        Expand::Before => ExpandType::Before,
        Expand::After => ExpandType::After,
        Expand::Both => ExpandType::Both,
        Expand::Neither => ExpandType::None,
    };
    loro.config_text_style(StyleConfigMap::new());
    loro.config_default_text_style(Some(StyleConfig { expand }));
    match value {
        LoroValue::Null => Ok(text.unmark(range, key)?),
        _ => Ok(text.mark(range, key, value)?),
    }
}

/// Whether a map's entry holds nothing that a new container of type `kind` would lose.
fn is_blank(item: &ValueOrContainer, kind: ContainerType) -> bool {
    match (item, kind) {
        (ValueOrContainer::Value(LoroValue::Null), _) => true,
        (ValueOrContainer::Value(LoroValue::String(text)), ContainerType::Text) => text.is_empty(),
        (ValueOrContainer::Value(LoroValue::I64(number)), ContainerType::Counter) => *number == 0,
        (ValueOrContainer::Value(LoroValue::Double(number)), ContainerType::Counter) => *number == 0.0,
        _ => false,
    }
}
