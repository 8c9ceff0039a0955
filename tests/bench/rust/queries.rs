//! Queries over 100,000 task documents, beside the same rows in plain SQLite.

use std::{
    path::Path,
    time::{Duration, Instant},
};

use parrotlet::{Call, JoinOptions, Node, Options, Query, Receipt, Role, Space, Value as DocValue};
use rusqlite::Connection;
use serde_json::{Value, json};

use crate::{
    Result,
    peer::wait_all,
    timing::{each, percentile, timed},
};

const TASKS: i64 = 100_000;
const DUE: &str = "value ->> '$.task.due'";
const OPEN: &str = "select name, value ->> '$.task.title' as title from docs
                    where name glob 'tasks/*' and not value ->> '$.task.done'
                    order by value ->> '$.task.due' limit ?";
const PATIENCE: Duration = Duration::from_secs(180);

fn task(number: i64, title: &str) -> DocValue {
    let due = number * 7919 % TASKS;
    [("title", title.into()), ("due", due.into()), ("done", (number % 3 == 1).into())].into()
}

fn put(space: &Space, number: i64, title: &str) -> parrotlet::Result<Call<Receipt>> {
    Ok(space.doc(format!("tasks/{number}"))?.edit(|tx| tx.set("task", task(number, title))))
}

fn open(dir: &Path) -> parrotlet::Result<Node> {
    Options::new(dir).listen(([127, 0, 0, 1], 0).into()).mdns(false).open()
}

fn floor(dir: &Path) -> Result<Value> {
    let db = Connection::open(dir.join("floor.db"))?;
    db.execute_batch("PRAGMA journal_mode = WAL; CREATE TABLE docs (name TEXT, value TEXT); BEGIN")?;
    for number in 0..TASKS {
        let value = DocValue::from([("task", task(number, "A task"))]).to_string();
        db.prepare_cached("INSERT INTO docs VALUES (?, ?)")?.execute([format!("tasks/{number}"), value])?;
    }
    db.execute_batch(&format!("CREATE INDEX due ON docs ({DUE}); COMMIT"))?;
    let times = each(500, |_| {
        let mut statement = db.prepare_cached(OPEN)?;
        statement
            .query_map([50], |row| <(String, String)>::try_from(row))?
            .collect::<rusqlite::Result<Vec<_>>>()
    })?;
    Ok(json!({"the first 50 open tasks p50, ms": percentile(&times, 50)}))
}

/// The mean of durable writes to the first open task, which each live query shows.
fn write_time(space: &Space) -> Result<f64> {
    let writes = each(2000, |turn| put(space, 0, &format!("Title {turn}"))?.wait())?;
    Ok(writes.iter().sum::<f64>() / writes.len() as f64)
}

fn ours(dir: &Path) -> Result<Value> {
    let (author, reader) = (open(&dir.join("a"))?, open(&dir.join("b"))?);
    let (theirs, space) = (author.space("default")?, reader.space("default")?);
    for start in (0..TASKS).step_by(5000) {
        let writes = (start..start + 5000).map(|number| put(&theirs, number, "A task"));
        wait_all(writes.collect::<parrotlet::Result<Vec<_>>>()?)?;
    }
    let link = theirs.invite(Role::Admin, PATIENCE).wait()?.link;
    let (first_sync, _) = timed(|| {
        reader.join(&link, JoinOptions::default()).wait()?;
        space.wait_synced(PATIENCE).wait()
    })?;
    let (building, ()) = timed(|| space.create_index("due", DUE, "tasks/").wait())?;
    let first = |count: i64| Query::new(OPEN).bind(count);
    let queries = each(500, |_| space.query(first(50)).wait())?;

    let mut live = space.watch_query(first(50));
    live.next().transpose()?;
    let mut arrivals = Vec::new();
    for turn in 0..100 {
        let title = format!("Remote {turn}");
        // The edit comes while the live query waits, as a screen's does.
        let (shown, began) = std::thread::scope(|scope| {
            let shown = scope.spawn(|| (live.next(), Instant::now()));
            std::thread::sleep(Duration::from_millis(80));
            let began = Instant::now();
            put(&theirs, 0, &title)?.wait()?;
            Result::Ok((shown.join().map_err(|_| "the watcher panicked")?, began))
        })?;
        if shown.0.ok_or("the node closed")??.rows[0][1] != title.into() {
            return Err("the live query's result is wrong".into());
        }
        arrivals.push((shown.1 - began).as_secs_f64() * 1000.0);
    }
    author.close()?;

    let alone = write_time(&space)?;
    let watched = std::thread::scope(|scope| {
        for count in 41..=60 {
            let live = space.watch_query(first(count));
            scope.spawn(move || live.map_while(std::result::Result::ok).count());
        }
        let watched = write_time(&space);
        reader.close()?;
        watched
    })?;
    Ok(json!({
        "the first 50 open tasks p50, ms": percentile(&queries, 50),
        "first sync, s": first_sync / 1000.0,
        "building the rows and the index, s": building / 1000.0,
        "a remote edit reaches a live query p50, ms": percentile(&arrivals, 50),
        "a remote edit reaches a live query p99, ms": percentile(&arrivals, 99),
        "a write, ms": alone,
        "a write that changes 20 live queries, ms": watched,
    }))
}

pub fn measure(dir: &Path) -> Result<Value> {
    Ok(json!({"Parrotlet": ours(dir)?, "floor": floor(dir)?}))
}
