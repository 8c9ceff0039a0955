//! `search`.

use parrotlet::SearchOptions;

use super::Context;
use crate::output::{self, Outcome, inline};

pub fn search(context: &Context, query: &str, options: SearchOptions) -> Outcome {
    let hits = context.space()?.search(query, options).wait()?;
    if context.json {
        return output::json(&hits);
    }
    output::lines(hits.iter().map(|hit| format!("{}\t{}", inline(&hit.doc), inline(&hit.snippet))))
}
