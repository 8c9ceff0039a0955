//! Times a small durable write, and loading a document of 1,000 updates. Prints one JSON object.

use std::{error::Error, path::Path, time::Instant};

use parrotlet::{Document, Options};
use serde_json::json;

/// The longest tail that a document can have, since one more update starts its compaction.
const UPDATES: u64 = 999;

fn milliseconds<T>(work: impl FnOnce() -> parrotlet::Result<T>) -> parrotlet::Result<f64> {
    let began = Instant::now();
    work().map(|_| began.elapsed().as_secs_f64() * 1000.0)
}

fn percentile(mut times: Vec<f64>, percent: usize) -> f64 {
    times.sort_by(f64::total_cmp);
    times[(times.len() * percent).div_ceil(100) - 1]
}

fn open(dir: &Path, cached: usize) -> parrotlet::Result<Document> {
    Options::new(dir).online(false).cache_documents(cached).open()?.space("default")?.doc("typed")
}

fn main() -> Result<(), Box<dyn Error>> {
    let dir = std::env::args_os().nth(1).ok_or("usage: bench-documents FOLDER")?;
    // Scattered, since Loro merges a run of typing into one operation.
    let keystroke = |doc: &Document, turn: u64| {
        doc.edit(|tx| tx.splice("text", turn * 7919 % (turn + 1) / 2, 0, "x")).wait()
    };

    let doc = open(&Path::new(&dir).join("writes"), 100)?;
    let writes =
        (0..5000).map(|turn| milliseconds(|| keystroke(&doc, turn))).collect::<Result<Vec<_>, _>>()?;

    // With no cache, each read loads the document from SQLite.
    let doc = open(&Path::new(&dir).join("loads"), 0)?;
    (0..UPDATES).try_for_each(|turn| keystroke(&doc, turn).map(drop))?;
    let loads = (0..50).map(|_| milliseconds(|| doc.text().wait())).collect::<Result<Vec<_>, _>>()?;
    if doc.stats().wait()?.tail != UPDATES || doc.text().wait()?.len() as u64 != UPDATES {
        return Err("the document was compacted, or is wrong".into());
    }
    let (write_p50, write_p99) = (percentile(writes.clone(), 50), percentile(writes, 99));
    println!(
        "{}",
        json!({"write_p50_ms": write_p50, "write_p99_ms": write_p99, "load_ms": percentile(loads, 50)})
    );
    Ok(())
}
