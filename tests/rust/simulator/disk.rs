//! What is durable on a device, read with plain SQL and stock Loro and no code of the product's.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::PathBuf,
};

use loro::{LoroDoc, ToJson};
use rusqlite::{Connection, Params, types::FromSql};

use super::meaning::{Note, words_in};

pub struct Disk(pub Connection, pub PathBuf);

fn tokens_in(doc: &LoroDoc) -> Vec<String> {
    doc.get_movable_list("tokens")
        .to_vec()
        .iter()
        .map(|token| token.as_string().unwrap().to_string())
        .collect()
}

impl Disk {
    pub fn column<T: FromSql>(&self, sql: &str, params: impl Params) -> Vec<T> {
        self.0
            .prepare(sql)
            .unwrap()
            .query_map(params, |row| row.get(0))
            .unwrap()
            .map(Result::unwrap)
            .collect()
    }

    /// Deleted or not.
    pub fn doc(&self, name: &str) -> LoroDoc {
        let sql = "SELECT blobs.bytes FROM documents JOIN blobs ON blobs.id >> 32 = documents.id WHERE name = ? ORDER BY blobs.id";
        let doc = LoroDoc::new();
        self.column::<Vec<u8>>(sql, [name])
            .iter()
            .for_each(|blob| assert!(doc.import(blob).unwrap().pending.is_none()));
        doc
    }

    pub fn tokens(&self, name: &str) -> Vec<String> {
        tokens_in(&self.doc(name))
    }

    pub fn set_aside(&self) -> BTreeSet<String> {
        let blobs = self.column::<Vec<u8>>("SELECT bytes FROM set_aside WHERE doc IN ('kept', 'purged')", []);
        blobs.iter().flat_map(|blob| tokens_in(&LoroDoc::from_snapshot(blob).unwrap())).collect()
    }

    pub fn anywhere(&self) -> BTreeSet<String> {
        super::DOCS.iter().flat_map(|doc| self.tokens(doc)).chain(self.set_aside()).collect()
    }

    /// Each asset's name with its content, if that is here.
    pub fn assets(&self) -> Vec<(String, Option<Vec<u8>>)> {
        let asset_dir = self
            .column::<String>("SELECT substr(value, 1, 16) FROM sync_meta WHERE key = 'shelf'", [])
            .concat();
        let each = self
            .column::<String>("SELECT name || lower(hex(hash)) FROM assets ORDER BY name", [])
            .into_iter();
        let read = |hash: &str| {
            std::fs::read(self.1.join(&asset_dir).join(hash))
                .ok()
                .inspect(|bytes| assert_eq!(blake3::hash(bytes).to_hex().as_str(), hash))
        };
        each.map(|asset| (asset.clone(), read(&asset[asset.len() - 64..]))).collect()
    }

    /// The documents that a user can list, deleted ones too, by name.
    pub fn notes(&self) -> BTreeMap<String, Note> {
        let sql =
            "SELECT name FROM documents WHERE existence > 0 AND name LIKE 'note %' AND name NOT IN renamed";
        self.column::<String>(sql, []).into_iter().map(|name| (name.clone(), self.note(&name))).collect()
    }

    pub fn note(&self, name: &str) -> Note {
        let doc = self.doc(name);
        let items = doc.get_movable_list("items").get_deep_value().to_json_value();
        Note { text: doc.get_text("text").to_string(), items: items.as_array().unwrap().clone() }
    }

    /// The words of the notes that failed operations have set aside.
    pub fn words_set_aside(&self) -> Vec<String> {
        let blobs = self.column::<Vec<u8>>("SELECT bytes FROM set_aside WHERE doc LIKE 'note %'", []);
        let values =
            blobs.iter().map(|blob| LoroDoc::from_snapshot(blob).unwrap().get_deep_value().to_json());
        words_in(&values.collect::<String>()).collect()
    }

    /// The stored conflicts, as text in which the words of their sides can be found.
    pub fn conflict_records(&self) -> String {
        let records = self
            .column::<Vec<u8>>("SELECT record FROM conflicts WHERE doc NOT IN renamed ORDER BY doc, id", []);
        String::from_utf8_lossy(&records.concat()).into_owned()
    }

    /// Every word that is in the history of some note here, or in the content of an asset.
    pub fn all_that_was_written(&self) -> BTreeSet<String> {
        let mut words: BTreeSet<_> = self.asset_contents().into_iter().collect();
        for name in self.column::<String>("SELECT name FROM documents WHERE name LIKE 'note %'", []) {
            let doc = self.doc(&name);
            let history = doc.export_json_updates(&Default::default(), &doc.oplog_vv()).unwrap();
            words.extend(words_in(&serde_json::to_string(&history).unwrap()));
            words.extend(self.note(&name).words());
        }
        words
    }

    pub fn asset_contents(&self) -> Vec<String> {
        self.assets().into_iter().filter_map(|(_, content)| String::from_utf8(content?).ok()).collect()
    }

    /// All that two devices in sync agree on.
    pub fn summary(&self) -> String {
        let values = super::DOCS.map(|doc| self.doc(doc).get_deep_value().to_json_value());
        let live = self.column::<String>("SELECT name FROM documents WHERE existence = 1 ORDER BY name", []);
        let checksum = self.column::<String>("SELECT value FROM sync_meta WHERE key = 'checksum'", []);
        format!("{checksum:?} {live:?} {:?} {} {}", self.assets(), values[0], values[1])
    }

    pub fn last_entry(&self) -> Vec<u8> {
        self.column("SELECT body FROM membership ORDER BY id DESC LIMIT 1", []).remove(0)
    }
}
