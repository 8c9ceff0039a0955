//! From a parsed command to the function that carries it out.

mod daemon;
mod documents;
mod folders;
mod members;
mod pairing;
mod queue;
mod status;
mod sync;
mod watch;

use parrotlet::{Document, JoinOptions, Node, Options, Space, SpaceName};

use crate::{
    args::{Args, Command, Network, SpacesAction},
    output::Outcome,
};

/// The global options.
pub struct Context {
    options: Options,
    space: SpaceName,
    json: bool,
}

impl Context {
    fn with(mut self, network: Network) -> Self {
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
        Ok(self.options.clone().online(false).open()?)
    }

    fn space(&self) -> Outcome<Space> {
        Ok(self.node()?.space(&self.space)?)
    }
}

pub fn run(args: Args) -> Outcome {
    let options = Options::new(args.dir.map_or_else(Options::default_dir, Ok)?);
    let context = Context { options, space: args.space, json: args.json };
    match args.command {
        Command::Run { network } => daemon::run(context.with(network)),
        Command::Invite { role, expires, network } => pairing::invite(&context.with(network), role, expires),
        Command::Join { code, name, merge, timeout, network } => {
            let options = name
                .into_iter()
                .fold(JoinOptions::default().merge(merge).timeout(timeout), JoinOptions::name);
            pairing::join(&context.with(network), &code.join(" "), options)
        }
        Command::Sync { timeout, network } => sync::sync(&context.with(network), timeout),
        Command::Status => status::status(&context),
        Command::Spaces { action: None } => members::spaces(&context),
        Command::Spaces { action: Some(SpacesAction::Leave { name, network }) } => {
            members::leave(&context.with(network), &name)
        }
        Command::Devices { action } => members::devices(&context, action),
        Command::Put { doc, file, encoding, loro } => documents::put(&context, &doc, file, encoding, loro),
        Command::Cat { doc, loro } => documents::cat(&context, &doc, loro),
        Command::Get { doc, path } => documents::get(&context, &doc, &path.unwrap_or_default()),
        Command::Set { doc, path, value } => {
            documents::write(&context, &doc, |doc| doc.edit(|tx| tx.set(path.as_str(), value)))
        }
        Command::Ls { prefix, deleted } => documents::ls(&context, &prefix.unwrap_or_default(), deleted),
        Command::Rm { doc } => documents::write(&context, &doc, Document::delete),
        Command::Restore { doc } => documents::write(&context, &doc, Document::restore),
        Command::Purge { doc } => documents::write(&context, &doc, Document::purge),
        Command::Import { folder, encoding } => folders::import(&context, &folder, encoding),
        Command::Export { folder } => folders::export(&context, &folder),
        Command::Watch { prefix, present } => watch::watch(&context, &prefix.unwrap_or_default(), present),
        Command::Queue { action } => queue::queue(&context, action),
    }
}
