//! From a parsed command to the function that carries it out.

mod assets;
mod conflicts;
mod daemon;
mod documents;
mod folders;
mod history;
mod members;
mod mirrors;
mod names;
mod pairing;
mod queries;
mod queue;
mod relays;
mod search;
mod shell;
mod status;
mod sync;
mod upkeep;
mod watch;

use std::path::Path;

use parrotlet::{DocName, Document, JoinOptions, LogOptions, Node, Options, SearchOptions, Space, SpaceName};

use crate::{
    args::{Args, Command, ConflictsAction, Network, SpacesAction},
    moment::Moment,
    output::{self, Outcome},
    service,
};

/// The global options.
pub struct Context {
    options: Options,
    space: SpaceName,
    json: bool,
    /// Flags were given that a daemon's own settings overrule.
    sets_network: bool,
}

impl Context {
    fn with(mut self, network: Network) -> Self {
        self.sets_network = network.listen.is_some() || network.no_mdns || !network.interface.is_empty();
        self.options = network.listen.into_iter().fold(self.options, Options::listen);
        self.options = network.interface.into_iter().fold(self.options, Options::interface);
        self.options = network.peer.into_iter().fold(self.options, Options::peer);
        if network.no_mdns {
            self.options = self.options.mdns(false);
        }
        self
    }

    /// The network stays closed until an operation needs it.
    fn node(&self) -> Outcome<Node> {
        let node = self.options.clone().online(false).runs_mirrors(false).open()?;
        if self.sets_network && output::is_terminal() && node.status().wait()?.daemon {
            output::hint(
                "A daemon is running, so its settings hold, and of the network options only --peer counts.",
            );
        }
        Ok(node)
    }

    fn doc(&self, name: &DocName, at: Option<Moment>) -> Outcome<Document> {
        doc_at(&self.space()?, name, at)
    }

    /// A document that the command creates if it does not exist.
    fn new_doc(&self, name: &DocName) -> Outcome<Document> {
        let space = self.space()?;
        names::check_document(&space, name)?;
        Ok(space.doc(name)?)
    }

    /// A document that the command copies or moves to the name `new`.
    fn doc_becoming(&self, name: &DocName, at: Option<Moment>, new: &DocName) -> Outcome<Document> {
        let space = self.space()?;
        names::check_document(&space, new)?;
        doc_at(&space, name, at)
    }

    fn space(&self) -> Outcome<Space> {
        self.space_of(&self.node()?)
    }

    fn space_of(&self, node: &Node) -> Outcome<Space> {
        let space = node.space(&self.space)?;
        if self.space.as_str() != "default" && space.devices().wait()?.is_empty() {
            output::hint(format_args!(
                "Space {:?} is new here, and begins with its first write. `parrotlet spaces` lists the others.",
                self.space
            ));
        }
        Ok(space)
    }
}

fn doc_at(space: &Space, name: &DocName, at: Option<Moment>) -> Outcome<Document> {
    let doc = space.doc(name)?;
    match at {
        Some(moment) => Ok(doc.at(moment.version(&doc)?)),
        None => Ok(doc),
    }
}

/// Whether a folder that is no data folder yet is in use for something else.
fn holds_other_files(dir: &Path) -> bool {
    let names = || dir.read_dir().into_iter().flatten().flatten().map(|entry| entry.file_name());
    // Another command may be making it one at this moment.
    !dir.join("owner.lock").exists()
        && names().any(|name| name != "config.toml")
        && !names().any(|name| name.as_encoded_bytes().ends_with(b".lock"))
}

/// Whether the command is of use only where there are documents already.
fn only_reads(command: &Command) -> bool {
    use Command::{Backup, Cat, Diff, Export, Get, Log, Ls, Query, Search};
    matches!(
        command,
        Backup { .. }
            | Cat { .. }
            | Diff { .. }
            | Export { .. }
            | Get { .. }
            | Log { .. }
            | Ls { .. }
            | Query { .. }
            | Search { .. }
    )
}

pub fn run(args: Args) -> Outcome {
    let dir = args.dir.clone().map_or_else(Options::default_dir, Ok)?;
    let opens =
        !matches!(args.command, Command::Service { .. } | Command::Completions { .. } | Command::Man { .. });
    if opens && holds_other_files(&dir) {
        output::hint(format_args!(
            "{dir:?} holds other files, and now becomes a data folder too, private to you. To take in a folder of notes, use `mirror add` or `import`."
        ));
    }
    let may_be_mistyped = args.dir.is_some() && dir.try_exists().is_ok_and(|exists| !exists);
    // With `--json`, a program reads the error that may follow.
    if may_be_mistyped && only_reads(&args.command) && !args.json {
        output::hint(format_args!("{dir:?} did not exist, so it is a new data folder with no documents."));
    }
    let context =
        Context { options: Options::new(dir), space: args.space, json: args.json, sets_network: false };
    match args.command {
        Command::Run { network } => daemon::run(context.with(network)),
        Command::Invite { role, expires, relay: true, .. } => {
            pairing::invite_by_relay(&context, role, expires)
        }
        Command::Invite { role, expires, network, .. } => {
            pairing::invite(&context.with(network), role, expires)
        }
        Command::Join { code, name, merge, relay, timeout, network } => {
            let mut options = name
                .into_iter()
                .fold(JoinOptions::default().merge(merge).timeout(timeout), JoinOptions::name);
            options.relay_folder = relay;
            pairing::join(&context.with(network), &code.join(" "), options)
        }
        Command::Sync { timeout, network } => sync::sync(&context.with(network), timeout),
        Command::Relay { action } => relays::relay(&context, action),
        Command::Status => status::status(&context),
        Command::Spaces { action: None } => members::spaces(&context),
        Command::Spaces { action: Some(SpacesAction::Leave { name, network }) } => {
            members::leave(&context.with(network), &name)
        }
        Command::Devices { action } => members::devices(&context, action),
        Command::Put { doc, file, encoding, label, loro } => {
            documents::put(&context, &doc, file, encoding, label, loro)
        }
        Command::Cat { doc, at, loro } => documents::cat(&context, &doc, at, loro),
        Command::Get { doc, path, at } => {
            output::line(context.doc(&doc, at)?.value(path.unwrap_or_default()).wait()?)
        }
        Command::Set { doc, path, value } => documents::set(&context, &doc, path, value),
        Command::Ls { prefix, deleted } => documents::ls(&context, &prefix.unwrap_or_default(), deleted),
        Command::Mv { doc, new } => documents::report(
            &context,
            &new,
            context.doc_becoming(&doc, None, &new)?.rename(new.as_str()).wait()?,
        ),
        Command::Rm { doc } => documents::write(&context, &doc, Document::delete),
        Command::Restore { doc } => documents::write(&context, &doc, Document::restore),
        Command::Purge { doc } => documents::write(&context, &doc, Document::purge),
        Command::Mirror { action } => mirrors::mirror(&context, action),
        Command::Import { folder, encoding } => folders::import(&context, &folder, encoding),
        Command::Export { folder, at } => folders::export(&context, &folder, at),
        Command::Search { words, prefix, pages, limit } => {
            let options = SearchOptions::default().prefix(prefix.unwrap_or_default()).pages(pages);
            search::search(&context, &words.join(" "), options.limit(limit.unwrap_or(u32::MAX)))
        }
        Command::Query { sql, parameters, watch, explain, timeout } => {
            let query = queries::with_parameters(sql, parameters).timeout(timeout);
            match (watch, explain) {
                (true, _) => queries::watch(&context, query),
                (_, true) => queries::explain(&context, query),
                _ => queries::run(&context, query),
            }
        }
        Command::Index { action } => queries::index(&context, action),
        Command::Conflicts { doc, action: None } => conflicts::list(&context, doc),
        Command::Conflicts { action: Some(ConflictsAction::Dismiss { id, .. }), .. } => {
            conflicts::dismiss(&context, id)
        }
        Command::Log { latest: true, .. } => {
            history::show(&context, [context.space()?.latest().wait()].into_iter())
        }
        Command::Log { doc, since, device, limit, .. } => {
            let options = device.into_iter().fold(LogOptions::default(), LogOptions::device);
            history::log(&context, doc, options.since(since.unwrap_or(0)), limit.unwrap_or(u32::MAX))
        }
        Command::Diff { doc, from, to } => history::diff(&context, &doc, from, to),
        Command::Undo { doc, list: true, .. } => history::undo_stack(&context, &doc),
        Command::Undo { doc, tx, .. } => {
            history::undo(&context, &doc, |doc| tx.map_or_else(|| doc.undo(), |tx| doc.undo_transaction(tx)))
        }
        Command::Redo { doc } => history::undo(&context, &doc, Document::redo),
        Command::Revert { doc, to } => {
            let doc = context.doc(&doc, None)?;
            documents::report(&context, doc.name(), doc.revert(to.version(&doc)?).wait()?)
        }
        Command::Fork { doc, new, at } => documents::report(
            &context,
            &new,
            context.doc_becoming(&doc, at, &new)?.fork(new.as_str()).wait()?,
        ),
        Command::Merge { doc, fork } => documents::write(&context, &doc, |doc| doc.merge(fork.as_str())),
        Command::Asset { action } => assets::asset(context, action),
        Command::Doctor { repair, offline, network } => {
            upkeep::doctor(&context.with(network), repair, !offline)
        }
        Command::Backup { folder } => upkeep::backup(&context, &folder),
        Command::Watch { prefix, present } => watch::watch(&context, &prefix.unwrap_or_default(), present),
        Command::Queue { action } => queue::queue(&context, action),
        Command::Service { system, action } => service::service(args.dir, system, args.json, action),
        Command::Completions { shell } => shell::completions(shell),
        Command::Man { folder } => shell::man(&folder),
    }
}
