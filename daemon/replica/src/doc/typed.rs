//! Saving the value of one of the host's types.

use loro::{Container, ContainerTrait, ValueOrContainer};

use super::{editor::Editor, read::Walk};
use crate::{
    merge::keep_unknown_fields,
    model::{Record, Result, Value},
};

impl Editor<'_> {
    pub(super) fn set_typed(&mut self, value: &Value, records: &[Record]) -> Result<()> {
        match self.replaced_value()? {
            Some(old) => self.set(&keep_unknown_fields(&old, value, records)),
            None => self.set(value),
        }
    }

    /// The value that a save at the path is compared with: the base version's if it merges with the present, or else the present one.
    fn replaced_value(&mut self) -> Result<Option<Value>> {
        let path = self.path;
        let Some((last, above)) = path.0.split_last() else { return Ok(None) };
        let present = if above.is_empty() {
            self.doc.roots_named(&last.to_string()).into_iter().next().map(ValueOrContainer::Container)
        } else {
            match self.container(above, None)? {
                None => None,
                Some(Container::Map(map)) => {
                    let key = self.key(&path.0)?;
                    if let Some(Container::Map(old)) =
                        self.view.old(map.id()).filter(|_| self.merges_with_present)
                    {
                        return self.view.old_value(old.get(&key), path);
                    }
                    map.get(&key)
                }
                Some(Container::Tree(tree)) => {
                    let data = self.node(&tree, above, &last.to_string())?.map(|node| tree.get_meta(node));
                    data.transpose()?.map(|data| ValueOrContainer::Container(Container::Map(data)))
                }
                Some(other) => {
                    let (list, index) = self.item(&other, &path.0)?;
                    self.view.item(&self.doc.loro, &list, index).and_then(|index| list.get(index))
                }
            }
        };
        if let Some(ValueOrContainer::Container(container)) = &present
            && self.merges_with_present
            && let Some(old) = self.view.old_node(container.id())?
        {
            return Ok(Some(old.to_value()));
        }
        present.map(|item| Walk::new(&self.doc.loro, path).item(&item)).transpose()
    }
}
