//! Loro's two kinds of list behind one face.

use loro::{
    Container, ContainerID, ContainerTrait, ID, IdSpan, JsonMovableListOp, JsonOpContent, LoroDoc, LoroList,
    LoroMovableList, LoroResult, LoroValue, ValueOrContainer, cursor::Side,
};

pub(super) enum List {
    Plain(LoroList),
    Movable(LoroMovableList),
}

macro_rules! either {
    ($self:ident, $list:ident => $call:expr) => {
        match $self {
            Self::Plain($list) => $call,
            Self::Movable($list) => $call,
        }
    };
}

impl List {
    pub fn of(container: &Container) -> Option<Self> {
        match container {
            Container::List(list) => Some(Self::Plain(list.clone())),
            Container::MovableList(list) => Some(Self::Movable(list.clone())),
            _ => None,
        }
    }

    pub fn id(&self) -> ContainerID {
        either!(self, list => list.id())
    }

    pub fn len(&self) -> usize {
        either!(self, list => list.len())
    }

    pub fn get(&self, index: usize) -> Option<ValueOrContainer> {
        either!(self, list => list.get(index))
    }

    /// The operation that put an item where it is.
    pub fn placed_by(&self, index: usize) -> Option<ID> {
        either!(self, list => list.get_cursor(index, Side::Middle))?.id
    }

    /// Who last set an item, and who last moved it. A plain list's items are neither set nor moved.
    pub fn last_writers(&self, index: usize) -> [Option<u64>; 2] {
        match self {
            Self::Plain(_) => [None; 2],
            Self::Movable(list) => [list.get_last_editor_at(index), list.get_last_mover_at(index)],
        }
    }

    pub fn insert(&self, index: usize, value: LoroValue) -> LoroResult<()> {
        either!(self, list => list.insert(index, value))
    }

    pub fn insert_container(&self, index: usize, child: Container) -> LoroResult<Container> {
        either!(self, list => list.insert_container(index, child))
    }

    pub fn delete(&self, index: usize, count: usize) -> LoroResult<()> {
        either!(self, list => list.delete(index, count))
    }

    pub fn set(&self, index: usize, value: LoroValue) -> LoroResult<()> {
        match self {
            Self::Plain(list) => list.delete(index, 1).and_then(|()| list.insert(index, value)),
            Self::Movable(list) => list.set(index, value),
        }
    }

    pub fn set_container(&self, index: usize, child: Container) -> LoroResult<Container> {
        match self {
            Self::Plain(list) => list.delete(index, 1).and_then(|()| list.insert_container(index, child)),
            Self::Movable(list) => list.set_container(index, child),
        }
    }
}

/// What a movable list's item keeps through moves: the writer and Lamport time of its insertion.
pub(super) type Element = (u64, u32);

/// Loro shows only the operation that last placed an item, so the element is read from that.
pub(super) fn element_at(loro: &LoroDoc, list: &LoroMovableList, index: usize) -> Option<Element> {
    let placed = list.get_cursor(index, Side::Middle)?.id?;
    let changes = loro.export_json_in_id_span(IdSpan::new(placed.peer, placed.counter, placed.counter + 1));
    let change = changes.first()?;
    match &change.ops.first()?.content {
        JsonOpContent::MovableList(JsonMovableListOp::Move { elem_id, .. }) => {
            Some((elem_id.peer, elem_id.lamport))
        }
        _ => Some((placed.peer, change.lamport + u32::try_from(placed.counter - change.id.counter).ok()?)),
    }
}

pub(super) fn index_of(loro: &LoroDoc, list: &LoroMovableList, element: Element) -> Option<usize> {
    (0..list.len())
        .filter(|&index| list.get_creator_at(index) == Some(element.0))
        .find(|&index| element_at(loro, list, index) == Some(element))
}
