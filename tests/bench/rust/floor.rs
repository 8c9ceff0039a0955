//! The floor: the same bytes through Loro, one SQLite table and one QUIC stream, with no code of Parrotlet's.
//!
//! B says how many rows it has. A sends the later ones, and then each new one once it is committed.

use std::{
    collections::HashMap,
    fs::File,
    io::{Read, Write},
    path::Path,
    sync::{Arc, Mutex},
};

use loro::{ExportMode, LoroDoc};
use rusqlite::{Connection, params};

use crate::{
    Result,
    commands::{self, Notes},
    quic::{Quic, Stream},
};

pub struct Store(Connection);

impl Store {
    pub fn open(dir: &Path) -> Result<Self> {
        let db = Connection::open(dir.join("floor.db"))?;
        db.execute_batch(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;
             CREATE TABLE IF NOT EXISTS updates (name TEXT, bytes BLOB); CREATE INDEX IF NOT EXISTS names ON updates (name)",
        )?;
        Ok(Self(db))
    }

    /// Outside a transaction this is one commit.
    pub fn insert(&self, name: &str, update: &[u8]) -> Result<()> {
        Ok(self
            .0
            .prepare_cached("INSERT INTO updates VALUES (?, ?)")?
            .execute(params![name, update])
            .map(drop)?)
    }

    fn load(&self, name: &str) -> Result<LoroDoc> {
        let (doc, mut select) =
            (LoroDoc::new(), self.0.prepare_cached("SELECT bytes FROM updates WHERE name = ?")?);
        for update in select.query_map([name], |row| row.get::<_, Vec<u8>>(0))? {
            doc.import(&update?)?;
        }
        Ok(doc)
    }
}

fn append(doc: &LoroDoc, text: &str) -> Result<Vec<u8>> {
    let (seen, target) = (doc.oplog_vv(), doc.get_text("text"));
    target.insert(target.len_unicode(), text)?;
    Ok(doc.export(ExportMode::updates(&seen))?)
}

fn row(name: &str, update: &[u8]) -> Vec<u8> {
    [name.as_bytes(), &[0], update].concat()
}

fn split(row: &[u8]) -> Result<(&str, &[u8])> {
    let end = row.iter().position(|byte| *byte == 0).ok_or("no name")?;
    Ok((str::from_utf8(&row[..end])?, &row[end + 1..]))
}

fn answer(quic: &Quic, dir: &Path, slot: &Mutex<Option<Stream>>) -> Result<()> {
    let (store, mut stream) = (Store::open(dir)?, quic.accept()?);
    let (had, mut slot) = (String::from_utf8(stream.receive()?)?, slot.lock().map_err(|_| "poisoned")?);
    let mut select = store.0.prepare("SELECT name, bytes FROM updates WHERE rowid > ?")?;
    let mut rows = select.query([had.parse::<i64>()?])?;
    while let Some(found) = rows.next()? {
        stream.send(&row(found.get_ref(0)?.as_str()?, found.get_ref(1)?.as_blob()?))?;
    }
    *slot = Some(stream);
    Ok(())
}

pub fn serve(is_a: bool, dir: &Path) -> Result<()> {
    let (store, quic, slot) =
        (Store::open(dir)?, Arc::new(Quic::new(is_a, dir)?), Arc::new(Mutex::new(None)));
    if is_a {
        let (quic, dir, slot) = (quic.clone(), dir.to_owned(), slot.clone());
        std::thread::spawn(move || answer(&quic, &dir, &slot).inspect_err(|error| eprintln!("{error}")));
    }
    let mut docs = HashMap::<String, LoroDoc>::new();
    commands::serve(|command| {
        let (mut notes, mut slot) = (Notes::new(), slot.lock().map_err(|_| "poisoned")?);
        let (name, stream) = (&command.name, slot.as_mut().ok_or("not connected"));
        if !name.is_empty() && !docs.contains_key(name) {
            docs.insert(name.clone(), store.load(name)?);
        }
        match command.op.as_str() {
            "open" => {}
            // Otherwise the next run would recover the journal, and copy it with its first commit.
            "stop" => store.0.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")?,
            "seed" => {
                let transaction = store.0.unchecked_transaction()?;
                command
                    .notes
                    .iter()
                    .try_for_each(|(name, text)| store.insert(name, &append(&LoroDoc::new(), text)?))?;
                transaction.commit()?;
            }
            "connect" => {
                let had: i64 =
                    store.0.query_row("SELECT coalesce(max(rowid), 0) FROM updates", [], |row| row.get(0))?;
                slot.insert(quic.connect(dir)?).send(had.to_string().as_bytes())?;
            }
            "await_all" => {
                let (transaction, stream) = (store.0.unchecked_transaction()?, stream?);
                for _ in &command.names {
                    let received = stream.receive()?;
                    let (name, update) = split(&received)?;
                    LoroDoc::new().import(update)?;
                    store.insert(name, update)?;
                }
                transaction.commit()?;
            }
            "append" => {
                let update = append(&docs[name], &command.text)?;
                store.insert(name, &update)?;
                stream.map_or(Ok(()), |stream| stream.send(&row(name, &update)))?;
            }
            "await_text" => {
                let received = stream?.receive()?;
                docs[name].import(split(&received)?.1)?;
                store.insert(name, split(&received)?.1)?;
                if docs[name].get_text("text").to_string() != command.text {
                    return Err("another text has come".into());
                }
            }
            "send_file" => {
                let (mut file, mut piece, stream) = (File::open(&command.file)?, vec![0; 1 << 20], stream?);
                while let count @ 1.. = file.read(&mut piece)? {
                    stream.send(&piece[..count])?;
                }
                stream.send(&[])?;
            }
            "save_file" => {
                let (mut file, stream) = (File::create(&command.file)?, stream?);
                while let piece @ [_, ..] = &stream.receive()?[..] {
                    file.write_all(piece)?;
                }
                file.sync_all()?;
            }
            "dump" => {
                for name in &command.names {
                    notes.insert(name.clone(), store.load(name)?.get_text("text").to_string());
                }
            }
            other => return Err(format!("unknown command {other:?}").into()),
        }
        Ok(notes)
    })
}
