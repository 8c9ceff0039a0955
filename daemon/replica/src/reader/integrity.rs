//! Looking for damage in a space, and copying a space, while writes go on.

use std::{path::Path, sync::atomic::Ordering};

use serde::{Deserialize, Serialize};

use super::{Reader, assets, cache::LoadedDoc, search};
use crate::{
    model::{Digest, DocName, Error, Existence, Hash, HashTree, Prefix, Result, Value, Version, key_of},
    reader,
    storage::{DocRow, Filed, Sqlite, Storage, meta},
};

const PAGE: usize = 1000;

/// What is damaged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Part {
    /// A space's SQLite file.
    Database,
    /// One document's row or content.
    Document,
    /// The tree by which peers find what differs.
    HashTree,
    /// A row of the operation queue.
    Queue,
    /// The full-text index.
    SearchIndex,
    /// An asset's content.
    Asset,
    /// The log of the members.
    Membership,
    /// A file that other users may use.
    Permissions,
    /// A document has the same version as on a peer, and other content. Or something does not match its signature.
    Content,
}

impl std::fmt::Display for Part {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

/// Calls `visit` with each row of `documents`.
pub(crate) fn each_filed(storage: &dyn Storage, mut visit: impl FnMut(Filed) -> Result<()>) -> Result<()> {
    let mut after = 0;
    loop {
        let page = storage.filed(after, PAGE)?;
        let Some(last) = page.last() else { return Ok(()) };
        after = last.id;
        page.into_iter().try_for_each(&mut visit)?;
    }
}

/// A row whose name is the one it was filed under, and whose blobs give the document that it describes.
pub(crate) fn sound_row(storage: &dyn Storage, filed: &Filed) -> Result<(DocRow, Value)> {
    let name = filed.name.as_ref().filter(|name| key_of(name) == filed.key);
    let row = name.map(|name| storage.document(name)).transpose()?.flatten().filter(|row| row.id == filed.id);
    let row = row.ok_or_else(|| Error::loro("its name is damaged"))?;
    let mut loaded = LoadedDoc::default().catch_up(storage, &row)?;
    let search = storage.search_text(row.id)?.map(|text| Hash(blake3::hash(text.as_bytes()).into()));
    if loaded.doc.heads() != row.heads
        || loaded.doc.count_roots()? != row.roots
        || search != row.state.search.map(|search| search.1)
    {
        return Err(Error::loro("its row does not match its content"));
    }
    if row.leaf() != filed.leaf {
        return Err(Error::loro("its row does not match its leaf in the hash tree"));
    }
    Ok((row, loaded.doc.value(&crate::model::Path::default())?))
}

fn check_documents(storage: &dyn Storage, found: &mut Vec<(Part, String)>) -> Result<()> {
    let mut tree = HashTree::from_rows(Vec::new())?;
    let indexed = search::progress(storage)?;
    each_filed(storage, |filed| {
        tree.replace(filed.key & (Prefix::ROOT.keys().end - 1), None, filed.leaf);
        let shown = filed.name.as_ref().map_or(format!("document {}", filed.id), |name| format!("{name:?}"));
        let (row, value) = match sound_row(storage, &filed) {
            Ok(sound) => sound,
            Err(error) => {
                found.push((Part::Document, format!("{shown}: {error}")));
                return Ok(());
            }
        };
        let is_live = row.state.existence() == Existence::Live;
        let listed = row
            .name
            .asset()
            .and_then(|name| assets::find(storage, &name).ok())
            .map(|info| (info.hash, info.size));
        if is_live != filed.is_live
            || listed != row.state.asset.filter(|asset| !asset.removed).map(|asset| (asset.hash, asset.size))
        {
            found.push((Part::Document, format!("{shown} is listed wrongly")));
        }
        if Some((row.changed_tx, row.id)) <= indexed {
            let texts = is_live.then(|| search::texts_of(storage, &row, || Ok(value))).transpose()?;
            found.extend(
                (storage.indexed(row.id).ok() != Some(texts))
                    .then(|| (Part::SearchIndex, format!("{shown} is indexed wrongly"))),
            );
        }
        Ok(())
    })?;
    found.extend(
        storage
            .orphans()?
            .into_iter()
            .map(|id| (Part::Document, format!("the content of document {id} has no row"))),
    );
    let members = reader::roster(storage).map(|roster| roster.map(|roster| roster.members.digest()));
    let checksum = members.as_ref().ok().copied().flatten().map(|members| tree.root().checksum(members));
    let is_right = HashTree::from_rows(storage.tree_rows()?).is_ok_and(|stored| stored.has_same_nodes(&tree));
    if !is_right || (checksum.is_some() && meta::read(storage, meta::CHECKSUM) != Ok(checksum)) {
        found.push((Part::HashTree, "the hash tree does not match the documents".into()));
    }
    match members {
        Ok(None) if tree.root() != Digest::default() => {
            found.push((Part::Membership, "the members are missing".into()))
        }
        other => found.extend(other.err().map(|error| (Part::Membership, error.to_string()))),
    }
    Ok(())
}

/// A counter's last digits depend on the order of its additions.
fn rounded(value: Value) -> Value {
    match value {
        Value::Float(number) => Value::String(format!("{number:.6}")),
        Value::List(items) => Value::List(items.into_iter().map(rounded).collect()),
        Value::Map(entries) => {
            Value::Map(entries.into_iter().map(|(key, item)| (key, rounded(item))).collect())
        }
        other => other,
    }
}

/// Keeps contents from being collected.
struct Pin<'a>(&'a Reader);

impl Drop for Pin<'_> {
    fn drop(&mut self) {
        self.0.pins.fetch_sub(1, Ordering::SeqCst);
    }
}

impl Reader {
    /// All the damage in the space's file. It reads every document.
    pub fn check_integrity(&self) -> Result<Vec<(Part, String)>> {
        let mut found = Vec::new();
        // A connection that is open may have sound pages in its cache that are damaged on disk.
        self.release();
        let checked = self.read(|storage| {
            found.extend(storage.integrity()?.into_iter().map(|line| (Part::Database, line)));
            found.extend(
                storage
                    .broken_ops()?
                    .into_iter()
                    .map(|op| (Part::Queue, format!("operation {op} cannot be read"))),
            );
            check_documents(storage, &mut found)?;
            meta::read::<u64>(storage, meta::LOCAL_TX)
                .and(meta::read::<u64>(storage, meta::CLOCK))
                .and(self.asset_dir_in(storage))
        });
        match checked {
            Err(error @ (Error::NewerFormat { .. } | Error::DiskFull)) => return Err(error),
            checked => found.extend(checked.err().map(|error| (Part::Database, error.to_string()))),
        }
        Ok(found)
    }

    /// The contents that are damaged, each with a piece that is.
    pub fn damaged_contents(&self) -> Result<Vec<(Hash, u64)>> {
        let check = |hash| {
            Ok(self
                .content(hash)?
                .and_then(|content| content.first_damaged_piece())
                .map(|piece| (hash, piece)))
        };
        let _pin = self.pin();
        self.read(|storage| storage.contents_here())?
            .into_iter()
            .filter_map(|hash| check(hash).transpose())
            .collect()
    }

    /// A live document's version, and a hash of its value.
    pub fn fingerprint(&self, name: &DocName) -> Result<(Version, Hash)> {
        self.read(|storage| {
            let row = reader::live(name, storage.document(name)?)?;
            let value =
                LoadedDoc::default().catch_up(storage, &row)?.doc.value(&crate::model::Path::default())?;
            Ok((row.version(), Hash::of("parrotlet value", &[rounded(value).to_string().as_bytes()])))
        })
    }

    /// Whether some reader needs the contents' files to stay.
    pub(crate) fn is_pinned(&self) -> bool {
        self.pins.load(Ordering::SeqCst) > 0
    }

    fn pin(&self) -> Pin<'_> {
        self.pins.fetch_add(1, Ordering::SeqCst);
        Pin(self)
    }

    /// Copies the space to the empty `file`, and its contents to the folder of assets `assets`.
    pub fn copy_to(&self, file: &Path, assets: &Path) -> Result<()> {
        let _pin = self.pin();
        (self.connect)()?.copy_to(file)?;
        let copy = Sqlite::connector(file.into())()?;
        match self.asset_dir_in(&*copy)? {
            Some(asset_dir) => asset_dir.copy_to(assets, &copy.contents_here()?),
            None => Ok(()),
        }
    }
}
