//! The commands on single documents, and `ls`.

use std::{
    fs::File,
    io::{self, IsTerminal, Read},
    path::{Path, PathBuf},
};

use parrotlet::{Call, DocName, Document, Error, ListOptions, Receipt, TextEncoding, decode_text, limits};
use serde_json::json;

use super::Context;
use crate::{
    args::values::{self, JsonSource},
    moment::Moment,
    output::{self, Failure, Outcome},
};

pub fn write(context: &Context, name: &DocName, write: impl FnOnce(&Document) -> Call<Receipt>) -> Outcome {
    report(context, name, write(&context.doc(name, None)?).wait()?)
}

pub fn report(context: &Context, name: &DocName, receipt: Receipt) -> Outcome {
    let Receipt { version, changed, waiting, .. } = receipt;
    if context.json {
        return output::json(
            &json!({"doc": name, "version": version, "changed": changed, "waiting": waiting}),
        );
    }
    if waiting {
        output::hint(
            "This update builds on one that has not come yet. It is kept, and is waiting for that one.",
        );
    }
    Ok(())
}

fn read_input(file: Option<&Path>) -> io::Result<Vec<u8>> {
    if file.is_none() && io::stdin().is_terminal() {
        output::hint("Type the text, and end it with Ctrl-D.");
    }
    let source: Box<dyn Read> =
        if let Some(file) = file { Box::new(File::open(file)?) } else { Box::new(io::stdin()) };
    let mut bytes = Vec::new();
    source.take(limits::TRANSACTION as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > limits::TRANSACTION {
        return Err(io::Error::other(format!(
            "it is too large: the limit is {} MiB",
            limits::TRANSACTION >> 20
        )));
    }
    Ok(bytes)
}

pub fn put(
    context: &Context,
    name: &DocName,
    file: Option<PathBuf>,
    encoding: Option<TextEncoding>,
    label: Option<String>,
    loro: bool,
) -> Outcome {
    let labelled = |doc: &Document| label.map_or(doc.clone(), |label| doc.labelled(label));
    let file = file.filter(|file| file != Path::new("-"));
    let shown = file.as_deref().unwrap_or(Path::new("standard input"));
    let bytes = read_input(file.as_deref()).map_err(|error| Error::file(shown, error))?;
    let written = if loro {
        labelled(&context.new_doc(name)?).import_loro(bytes, None)
    } else {
        let text =
            decode_text(bytes, encoding).map_err(|error| Error::file(shown, io::Error::other(error)))?;
        labelled(&context.new_doc(name)?).set_text(text)
    };
    report(context, name, written.wait()?)
}

pub fn set(context: &Context, name: &DocName, path: parrotlet::Path, source: JsonSource) -> Outcome {
    let value = match source {
        JsonSource::Given(value) => value,
        JsonSource::StandardInput => {
            let read = || {
                let text = decode_text(read_input(None)?, None).map_err(io::Error::other)?;
                values::json(&text).map_err(io::Error::other)
            };
            read().map_err(|error| Error::file(Path::new("standard input"), error))?
        }
    };
    report(context, name, context.new_doc(name)?.edit(|tx| tx.set(path, value)).wait()?)
}

pub fn loro_bytes(context: &Context, bytes: &[u8]) -> Outcome {
    if context.json {
        return output::json(&json!({"loro": data_encoding::BASE64.encode(bytes)}));
    }
    if output::is_terminal() {
        return Err(Failure::Command(
            "output",
            "Loro bytes are not for a terminal; send them to a file or a pipe".into(),
        ));
    }
    output::bytes(bytes)
}

pub fn cat(context: &Context, name: &DocName, at: Option<Moment>, loro: bool) -> Outcome {
    let doc = context.doc(name, at)?;
    if loro {
        return loro_bytes(context, &doc.export_loro(None).wait()?);
    }
    if !context.json {
        let text = doc.text().wait()?;
        if text.is_empty() && output::is_terminal() {
            output::hint("This document has no text. `parrotlet get` shows what else it holds.");
        }
        return output::text(&text);
    }
    let version = doc.version().wait()?;
    output::json(&json!({"doc": name, "text": doc.at(version.clone()).text().wait()?, "version": version}))
}

pub fn ls(context: &Context, prefix: &str, deleted: bool) -> Outcome {
    let space = context.space()?;
    let mut pages = space.list_paged(prefix, ListOptions::default().deleted(deleted));
    if context.json {
        return output::json(&pages.collect::<Result<Vec<_>, _>>()?.concat());
    }
    pages.try_for_each(|page| output::lines(page?.iter().map(output::inline)))
}
