//! Checking signatures. That is done when they are asked about, and never decides what a device takes in.

use std::collections::BTreeSet;

use super::{Reader, cache::LoadedDoc, each_filed};
use crate::{
    doc::Doc,
    members::Members,
    model::{Act, DeviceId, DocName, FACT_KEY_BITS, Fact, Result, Signature, SignedAct, Stamp, Statement},
    storage::{DocRow, Storage},
};

/// A document's former names beyond these are not tried.
const MOST_NAMES: usize = 1000;
const FACTS_AT_ONCE: usize = 4096;

/// Checks the stamps of one document.
pub(crate) struct Checker {
    /// Its name, and then all that it may have had.
    names: Vec<DocName>,
}

impl Checker {
    pub fn new(storage: &dyn Storage, name: &DocName) -> Result<Self> {
        let mut names = vec![name.clone()];
        let mut next = 0;
        while let Some(name) = names.get(next).filter(|_| next < MOST_NAMES).cloned() {
            // A ring of renames ends under such a name, and states no fact.
            let recovered = name.as_str().strip_suffix(".recovered").and_then(|name| name.parse().ok());
            let former = storage.facts_towards(&name)?.into_iter().map(|fact| fact.subject).chain(recovered);
            let unseen: BTreeSet<_> = former.filter(|former| !names.contains(former)).collect();
            names.extend(unseen);
            next += 1;
        }
        Ok(Self { names })
    }

    pub fn check(&self, doc: &mut Doc, stamp: &Stamp) -> Signature {
        let Some(signature) = &stamp.signature else { return Signature::Missing };
        let Ok(Some(operations)) = doc.hash_of_operations(stamp.writer, stamp.start, stamp.end) else {
            return Signature::Invalid;
        };
        let is_signed = |name| stamp.device.has_signed(&stamp.signed_hash(name, operations).0, signature);
        if self.names.iter().any(is_signed) { Signature::Valid } else { Signature::Invalid }
    }
}

fn describe_author(members: Option<&Members>, author: DeviceId) -> String {
    members
        .and_then(|members| members.name_of(author))
        .map_or(format!("{author:?}"), |name| format!("{name:?} ({author:?})"))
}

fn describe_subject(name: &DocName) -> String {
    name.asset().map_or_else(|| format!("{name:?}"), |asset| format!("asset {asset:?}"))
}

fn signed_act(fact: &Fact) -> Option<SignedAct> {
    if let Some(Statement::Signed(signed)) = fact.statement() { Some(signed) } else { None }
}

/// Whether the asset `name` has other content than was signed for the write that gave it its clock.
fn differs_from_signed(storage: &dyn Storage, name: &DocName, signed: &SignedAct) -> Result<bool> {
    let held = storage.document(name)?.and_then(|row| row.state.asset);
    let (Act::Asset(state), Some(held)) = (&signed.act, held) else { return Ok(false) };
    let signs_held = |fact: &Fact| {
        signed_act(fact).is_some_and(|other| matches!(other.act, Act::Asset(other) if (other.hash, other.size) == (held.hash, held.size)))
    };
    Ok(!state.removed && state.clock == held.clock && !storage.facts_about(name)?.iter().any(signs_held))
}

fn check_acts(storage: &dyn Storage, members: Option<&Members>, forged: &mut Vec<String>) -> Result<()> {
    let mut next = 0;
    loop {
        let facts = storage.facts_in(next..1 << FACT_KEY_BITS, FACTS_AT_ONCE)?;
        let Some(last) = facts.last() else { return Ok(()) };
        next = last.key() + 1;
        for (subject, signed) in facts.iter().filter_map(|fact| Some((&fact.subject, signed_act(fact)?))) {
            if !signed.device.has_signed(&signed.signed_hash(subject).0, &signed.signature)
                || differs_from_signed(storage, subject, &signed)?
            {
                let author = describe_author(members, signed.device);
                forged.push(format!(
                    "the {} of {} is not as {author} signed it",
                    signed.act.kind(),
                    describe_subject(subject)
                ));
            }
        }
    }
}

/// An edit whose signature is invalid.
pub(crate) struct Forgery {
    pub doc: i64,
    pub stamp: Stamp,
    /// For people.
    pub edit: String,
}

fn forgeries_in(storage: &dyn Storage, members: Option<&Members>, row: &DocRow) -> Result<Vec<Forgery>> {
    let mut stamps = Vec::new();
    for (writer, _) in row.state.vector.iter() {
        stamps
            .extend(storage.stamps(row.id, writer, 0)?.into_iter().filter(|stamp| stamp.signature.is_some()));
    }
    if stamps.is_empty() || storage.is_renamed(&row.name)? {
        return Ok(Vec::new());
    }
    let mut loaded = LoadedDoc::default().catch_up(storage, row)?;
    let checker = Checker::new(storage, &row.name)?;
    stamps.retain(|stamp| checker.check(&mut loaded.doc, stamp) == Signature::Invalid);
    let forgery = |stamp: Stamp| {
        let version = row.version().with_heads(vec![(stamp.writer, stamp.end - 1)]);
        let author = describe_author(members, stamp.device);
        Forgery {
            doc: row.id,
            stamp,
            edit: format!("the edit {version} of {:?}, said to be by {author},", row.name),
        }
    };
    Ok(stamps.into_iter().map(forgery).collect())
}

/// It reads every document.
pub(crate) fn forged_edits(storage: &dyn Storage, members: Option<&Members>) -> Result<Vec<Forgery>> {
    let mut forged = Vec::new();
    each_filed(storage, |filed| {
        if let Some(row) = filed.name.map(|name| storage.document(&name)).transpose()?.flatten() {
            forged.extend(forgeries_in(storage, members, &row)?);
        }
        Ok(())
    })?;
    Ok(forged)
}

impl Reader {
    /// All that does not match its signature, for people. It reads every document.
    pub fn forgeries(&self) -> Result<Vec<String>> {
        self.read(|storage| {
            let roster = super::roster(storage)?;
            let members = roster.as_ref().map(|roster| &roster.members);
            let describe = |Forgery { edit, .. }| {
                format!("{edit} has an invalid signature: its author, time, label or content was changed on the way, or on this disk")
            };
            let mut forged = forged_edits(storage, members)?.into_iter().map(describe).collect();
            check_acts(storage, members, &mut forged)?;
            Ok(forged)
        })
    }

    /// The worst result for each of these lists of one document's stamps. A document that cannot be read proves nothing.
    pub(super) fn check_signatures(
        &self,
        storage: &dyn Storage,
        name: &DocName,
        entries: &[&[Stamp]],
    ) -> Result<Vec<Signature>> {
        let unchecked = vec![Signature::Missing; entries.len()];
        let is_any_signed = entries.iter().copied().flatten().any(|stamp| stamp.signature.is_some());
        let Some(row) = storage.document(name)?.filter(|_| is_any_signed) else { return Ok(unchecked) };
        let checker = Checker::new(storage, name)?;
        let checked = self.in_passing(storage, &row, |doc| {
            let mut worst = |stamps: &[Stamp]| {
                stamps.iter().map(|stamp| checker.check(doc, stamp)).max().unwrap_or_default()
            };
            Ok(entries.iter().map(|stamps| worst(stamps)).collect())
        });
        checked.or_else(|error| if error.is_storage() { Err(error) } else { Ok(unchecked) })
    }
}
