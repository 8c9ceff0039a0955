//! The measured Rust programs. `tests/bench/run` starts them.

mod commands;
mod documents;
mod floor;
mod merges;
mod notes;
mod peer;
mod queries;
mod quic;
mod timing;

use std::path::Path;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

fn main() -> Result<()> {
    let args: Vec<_> = std::env::args().skip(1).collect();
    let figures = match args.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["parrotlet", role, dir, ..] => return peer::serve(role == "a", Path::new(dir)),
        ["floor", role, dir, ..] => return floor::serve(role == "a", Path::new(dir)),
        ["seed", dir, notes] => return notes::seed(Path::new(dir), Path::new(notes)),
        ["verify", dir, notes] => return notes::verify(Path::new(dir), Path::new(notes)),
        ["search", dir, notes] => notes::search(Path::new(dir), Path::new(notes))?,
        ["documents", dir, trace] => documents::measure(Path::new(dir), Path::new(trace))?,
        ["merges", dir] => merges::measure(Path::new(dir))?,
        ["queries", dir] => queries::measure(Path::new(dir))?,
        _ => return Err("this is started by tests/bench/run".into()),
    };
    println!("{figures}");
    Ok(())
}
