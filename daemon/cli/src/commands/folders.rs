//! `import` and `export`.

use std::path::Path;

use parrotlet::{FileProblem, TextEncoding};

use super::Context;
use crate::{
    output::{self, Failure, Outcome, count, inline},
    progress::Bar,
};

/// A closed pipe must not hide that some were left out.
fn conclude(printed: Outcome, failed: &[FileProblem], noun: &str, verb: &str) -> Outcome {
    failed
        .iter()
        .for_each(|problem| output::hint(format_args!("{}: {}", inline(&problem.name), problem.reason)));
    match failed.len() as u64 {
        0 => printed,
        number => Err(Failure::Command("incomplete", format!("{} could not be {verb}", count(number, noun)))),
    }
}

fn documents_and_assets(documents: u64, assets: u64) -> String {
    count(documents, "document")
        + &if assets > 0 { format!(" and {}", count(assets, "asset")) } else { String::new() }
}

pub fn import(context: &Context, folder: &Path, encoding: Option<TextEncoding>) -> Outcome {
    let mut bar = Bar::new("Importing");
    let report = context.space()?.import_folder(folder, encoding, move |progress| bar.show(progress))?;
    let skipped = [
        (report.skipped.hidden_folders, "hidden folder"),
        (report.skipped.litter, "file manager's file"),
        (report.skipped.symlinks, "symbolic link"),
        (report.skipped.special, "special file"),
    ];
    let skipped: Vec<_> =
        skipped.into_iter().filter(|kind| kind.0 > 0).map(|(number, noun)| count(number, noun)).collect();
    let mut summary = format!(
        "Imported {}; {} unchanged.",
        documents_and_assets(report.imported, report.assets),
        report.unchanged
    );
    if !skipped.is_empty() {
        summary += &format!(" Skipped {}.", skipped.join(", "));
    }
    let printed = if context.json { output::json(&report) } else { output::line(summary) };
    conclude(printed, &report.failed, "file", "imported")
}

pub fn export(context: &Context, folder: &Path, at: Option<u64>) -> Outcome {
    let mut bar = Bar::new("Exporting");
    let report = context.space()?.export_folder(folder, at, move |progress| bar.show(progress))?;
    for renamed in &report.renamed {
        output::hint(format_args!(
            "{}: written as {}, since {}",
            inline(&renamed.doc),
            inline(&renamed.file),
            renamed.reason
        ));
    }
    for file in report.kept.iter().chain(&report.replaced) {
        output::hint(format_args!("{}: {}", inline(&file.name), file.reason));
    }
    let mut summary = format!("Exported {}.", documents_and_assets(report.exported, report.assets));
    if report.without_text > 0 {
        summary += &format!(" Skipped {} with no text; `parrotlet get` shows those.", report.without_text);
    }
    let printed = if context.json { output::json(&report) } else { output::line(summary) };
    conclude(printed, &report.failed, "document", "exported")
}
