//! What one device's work on large and old documents costs, beside stock Loro where that can do the same.

use std::{fs, path::Path};

use loro::{ExportMode, LoroDoc};
use parrotlet::{Document, Options, Transaction};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::{
    Result,
    commands::Patch,
    floor::Store,
    peer::{submit, wait_all},
    timing::{each, percentile, timed},
};

/// The longest tail that a document can have, since one more update starts its compaction.
const UPDATES: u64 = 999;
const ITEMS: i64 = 50_000;

fn open(dir: &Path, cached: usize) -> parrotlet::Result<Document> {
    Options::new(dir).online(false).cache_documents(cached).open()?.space("default")?.doc("measured")
}

fn check(holds: bool, what: &str) -> Result<()> {
    holds.then_some(()).ok_or_else(|| format!("{what} is wrong").into())
}

/// Scattered, since Loro merges a run of typing into one operation.
fn keystroke(doc: &Document, turn: u64) -> parrotlet::Result<()> {
    doc.edit(|tx| tx.splice("text", turn * 7919 % (turn + 1) / 2, 0, "x")).wait().map(drop)
}

fn small_writes(dir: &Path) -> Result<Value> {
    let doc = open(&dir.join("writes"), 100)?;
    let writes = each(3000, |turn| keystroke(&doc, turn))?;
    // With no cache, each read loads the document from SQLite.
    let doc = open(&dir.join("loads"), 0)?;
    (0..UPDATES).try_for_each(|turn| keystroke(&doc, turn))?;
    let loads = each(50, |_| doc.text().wait())?;
    check(doc.stats().wait()?.tail == UPDATES && doc.text().wait()?.len() as u64 == UPDATES, "the tail")?;
    Ok(json!({
        "durable write p50, ms": percentile(&writes, 50),
        "durable write p99, ms": percentile(&writes, 99),
        "load of 1,000 updates, ms": percentile(&loads, 50),
    }))
}

const LIST_FIGURES: [&str; 3] = ["50,000 list inserts, ms", "their import, ms", "reading them, ms"];

/// The medians of five rounds, each in a folder of its own.
fn list_figures(dir: &Path, measure: fn(&Path) -> Result<[f64; 3]>) -> Result<Value> {
    let round = |round: u8| {
        fs::create_dir_all(dir.join(round.to_string()))
            .map_err(Into::into)
            .and_then(|()| measure(&dir.join(round.to_string())))
    };
    let rounds = (0..5).map(round).collect::<Result<Vec<_>>>()?;
    let median = |at: usize| percentile(&Vec::from_iter(rounds.iter().map(|round| round[at])), 50);
    Ok(Value::from_iter(LIST_FIGURES.into_iter().zip((0..3).map(median))))
}

fn long_list(dir: &Path) -> Result<[f64; 3]> {
    let (ours, theirs, mut tx) =
        (open(&dir.join("list"), 100)?, open(&dir.join("import"), 100)?, Transaction::default());
    [&ours, &theirs].iter().try_for_each(|doc| doc.edit(|_| {}).wait().map(drop))?;
    (0..ITEMS).for_each(|item| tx.insert("items", item as u64, item));
    let (inserts, blob) = (timed(|| ours.apply(tx).wait())?.0, ours.export_loro(Some(&[0])).wait()?);
    let import = timed(|| theirs.import_loro(blob, None).wait())?.0;
    let (read, items) = timed(|| theirs.value("items").wait())?;
    check(items == parrotlet::Value::List((0..ITEMS).map(Into::into).collect()), "the list")?;
    Ok([inserts, import, read])
}

fn long_list_in_stock_loro(dir: &Path) -> Result<[f64; 3]> {
    let (store, ours, theirs) = (Store::open(dir)?, LoroDoc::new(), LoroDoc::new());
    let (inserts, blob) = timed(|| -> Result<_> {
        let list = ours.get_movable_list("items");
        (0..ITEMS).try_for_each(|item| list.insert(item as usize, item))?;
        let blob = ours.export(ExportMode::all_updates())?;
        store.insert("ours", &blob).map(|()| blob)
    })?;
    let import =
        timed(|| theirs.import(&blob).map_err(Into::into).and_then(|_| store.insert("theirs", &blob)))?.0;
    let (read, items) = timed(|| Result::Ok(theirs.get_movable_list("items").get_deep_value()))?;
    check(items.as_list().is_some_and(|items| items.len() as i64 == ITEMS), "the list")?;
    Ok([inserts, import, read])
}

#[derive(Deserialize)]
struct Trace {
    txns: Vec<Vec<Patch>>,
    end: String,
}

fn long_trace(dir: &Path, file: &Path) -> Result<Value> {
    let (trace, dir): (Trace, _) = (serde_json::from_slice(&fs::read(file)?)?, dir.join("trace"));
    let (doc, last) = (open(&dir, 100)?, trace.txns.len() - 1000);
    let one_by_one = |from: usize| each(1000, |turn| submit(&doc, &trace.txns[from + turn as usize]).wait());
    let first: f64 = one_by_one(0)?.iter().sum();
    trace.txns[1000..last]
        .chunks(1000)
        .try_for_each(|txns| wait_all(txns.iter().map(|txn| submit(&doc, txn))))?;
    let last: f64 = one_by_one(last)?.iter().sum();
    drop(doc);
    let doc = open(&dir, 0)?;
    let opens = each(21, |_| check(doc.text().wait()? == trace.end, "the trace"))?;
    Ok(json!({
        "long trace: its first 1,000 edits, ms": first,
        "long trace: its last 1,000 edits, ms": last,
        "long trace: opening it, ms": percentile(&opens, 50),
    }))
}

/// The time to import one concurrent edit into a document of 1,000 edits, made by so many runs.
fn merge_after(dir: &Path, runs: u64) -> Result<f64> {
    let (dir, edits) = (dir.join(format!("runs-{runs}")), 1000 / runs);
    for run in 0..runs {
        let doc = open(&dir, 100)?;
        (run * edits..(run + 1) * edits).try_for_each(|turn| keystroke(&doc, turn))?;
    }
    let (doc, other, mut times) = (open(&dir, 100)?, LoroDoc::new(), Vec::new());
    for _ in 0..51 {
        other.import(&doc.export_loro(Some(&other.oplog_vv().encode())).wait()?)?;
        let seen = other.oplog_vv();
        other.get_text("text").insert(500, "y")?;
        keystroke(&doc, 0)?;
        let update = other.export(ExportMode::updates(&seen))?;
        times.push(timed(|| doc.import_loro(update, None).wait())?.0);
    }
    check(doc.text().wait()?.len() == 1102, "the merge")?;
    Ok(percentile(&times, 50))
}

pub fn measure(dir: &Path, trace: &Path) -> Result<Value> {
    let merges = json!({"merge after 1 run, ms": merge_after(dir, 1)?, "merge after 1,000 runs, ms": merge_after(dir, 1000)?});
    let ours = [list_figures(dir, long_list)?, small_writes(dir)?, long_trace(dir, trace)?, merges];
    let ours = Value::from_iter(
        ours.iter().filter_map(Value::as_object).flatten().map(|(name, value)| (name, value.clone())),
    );
    Ok(json!({"Parrotlet": ours, "floor": list_figures(dir, long_list_in_stock_loro)?}))
}
