//! What large saves cost their author and a peer, and what a merge costs after many settlements.

use std::path::Path;

use loro::{CommitOptions, ExportMode, LoroDoc};
use parrotlet::{Document, Options};
use serde_json::{Map, Value, json};

use crate::{
    Result,
    timing::{percentile, timed},
};

fn open(dir: &Path) -> parrotlet::Result<Document> {
    Options::new(dir).online(false).open()?.space("default")?.doc("measured")
}

/// Imports into `to` what it lacks of `from`, and returns the milliseconds of that import.
fn send(from: &Document, to: &Document) -> Result<f64> {
    let vector = to.loro_vector().wait().ok();
    let update = from.export_loro(vector.as_deref()).wait()?;
    Ok(timed(|| to.import_loro(update, None).wait())?.0)
}

/// An endless stream of numbers that look random, by a linear congruence.
fn numbers(seed: u64) -> impl Iterator<Item = usize> {
    let next = |state: &u64| Some(state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1));
    std::iter::successors(Some(seed), next).skip(2).map(|state| (state >> 33) as usize)
}

fn base64(seed: u64) -> String {
    const DIGITS: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let digits: Vec<char> = numbers(seed).take(400_000).map(|number| DIGITS[number % 64].into()).collect();
    digits.chunks(76).map(|line| String::from_iter(line) + "\n").collect()
}

fn csv_rows() -> Vec<String> {
    let rows = numbers(1).take(20_000).enumerate();
    rows.map(|(id, number)| format!("{id},customer {number},{}.{:02}\n", number % 900, number % 97)).collect()
}

/// 10 MB, in lines of ten words.
fn prose(seed: u64) -> String {
    let words = numbers(seed).take(1_250_000).enumerate();
    words
        .map(|(at, word)| format!("w{:06}{}", word % 50_000, if at % 10 == 9 { '\n' } else { ' ' }))
        .collect()
}

/// The author saves `new` over `old`. One peer has only `old`, and another has saved a first line meanwhile.
fn large_save(dir: &Path, what: &str, old: &str, new: &str) -> Result<Map<String, Value>> {
    let [author, idle, busy] = ["author", "idle", "busy"].map(|name| open(&dir.join(what).join(name)));
    let (author, idle, busy) = (author?, idle?, busy?);
    author.set_text(old).wait()?;
    send(&author, &idle)?;
    send(&author, &busy)?;
    busy.set_text(format!("a heading\n{old}")).wait()?;

    let save = timed(|| author.set_text(new).wait())?.0;
    let import = send(&author, &idle)?;
    let merge = send(&author, &busy)?;
    if idle.text().wait()? != new || busy.text().wait()?.replacen("a heading\n", "", 1) != new {
        return Err(format!("{what} is not what was saved").into());
    }
    let figures = [("the save", save), ("a peer's import", import), ("a peer's merge", merge)];
    Ok(figures.into_iter().map(|(step, ms)| (format!("{what}: {step}, s"), json!(ms / 1000.0))).collect())
}

fn note(dose: usize) -> String {
    format!("# Plan\n\ndose: {dose} mg\nask the nurse\n")
}

/// A history in which so many settlements, each with a writer id of its own, dropped one copy of a change.
///
/// Stock Loro writes it in one line of commits, since the real merges on the way would take a quarter of an hour.
fn settled_history(rounds: usize) -> Result<Vec<u8>> {
    const DOSE_AT: usize = "# Plan\n\ndose: ".len();
    let doc = LoroDoc::new();
    let text = doc.get_text("text");
    text.insert(0, &note(0))?;
    for dose in 1..=rounds {
        let [old, new] = [dose - 1, dose].map(|dose| dose.to_string());
        doc.set_peer_id(1)?;
        text.splice(DOSE_AT, old.len(), &new.repeat(2))?;
        doc.commit_with(CommitOptions::new().commit_msg("parrotlet save"));
        doc.set_peer_id(1 + dose as u64)?;
        text.delete(DOSE_AT, new.len())?;
        doc.commit_with(CommitOptions::new().commit_msg("parrotlet settlement 1"));
    }
    Ok(doc.export(ExportMode::Snapshot)?)
}

/// The median time of five merges that need a settlement, in a document that has had `earlier` ones.
fn merge_after(dir: &Path, earlier: usize) -> Result<f64> {
    let dir = dir.join(format!("settled-{earlier}"));
    let (ours, theirs) = (open(&dir.join("ours"))?, open(&dir.join("theirs"))?);
    ours.import_loro(settled_history(earlier)?, None).wait()?;
    let mut times = Vec::new();
    for dose in earlier + 1..=earlier + 5 {
        send(&ours, &theirs)?;
        ours.set_text(note(dose)).wait()?;
        theirs.set_text(note(dose)).wait()?;
        times.push(send(&theirs, &ours)?);
        if ours.text().wait()? != note(dose) {
            return Err("a change made twice does not stand once".into());
        }
    }
    Ok(percentile(&times, 50))
}

pub fn measure(dir: &Path) -> Result<Value> {
    let mut figures = large_save(dir, "400 kB of base 64 replaced", &base64(1), &base64(2))?;

    let mut rows = csv_rows();
    let unsorted = rows.concat();
    rows.sort_by_key(|row| row.split(',').nth(1).map(str::to_owned));
    figures.extend(large_save(dir, "20,000 rows sorted", &unsorted, &rows.concat())?);

    let text = prose(1);
    figures.extend(large_save(dir, "10 MB replaced", &text, &prose(2))?);
    figures.extend(large_save(dir, "10 MB with 25,000 words changed", &text, &text.replace("w000", "x000"))?);

    figures.insert("merge of two saves, ms".into(), json!(merge_after(dir, 0)?));
    figures.insert("the same after 1,000 settlements, ms".into(), json!(merge_after(dir, 1000)?));
    Ok(json!({"Parrotlet": figures}))
}
