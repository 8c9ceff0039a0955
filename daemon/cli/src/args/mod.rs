//! The command line's grammar and help.

mod actions;
pub mod values;

use std::{net::SocketAddr, path::PathBuf, time::Duration};

use clap::{Parser, Subcommand};
use parrotlet::{DocName, Path, PeerAddress, Role, SpaceName, TextEncoding, TxId};

pub use self::actions::{
    AssetAction, ConflictsAction, DevicesAction, IndexAction, Manager, MirrorAction, QueueAction,
    RelayAction, ServiceAction, SpacesAction,
};
use self::values::{JsonSource, duration};
use crate::moment::{self, Moment};

const EXAMPLE: &str = "\
Example: keep a folder of notes in step between two machines on one network.
  A$ parrotlet run &
  A$ parrotlet mirror add notes/
  A$ parrotlet invite
  B$ parrotlet run &
  B$ parrotlet join 7K3M-9QXT-B2FD
  B$ parrotlet mirror add notes/

Exit status: 0 done, 1 failed, 2 wrong usage.";

/// Keeps documents in step between your devices, with no server.
#[derive(Parser)]
#[command(name = "parrotlet", version, after_help = EXAMPLE, max_term_width = 110)]
pub struct Args {
    /// The data folder [default: `parrotlet` in the platform's data folder]
    #[arg(
        long,
        global = true,
        env = "PARROTLET_DIR",
        hide_env_values = true,
        help_heading = "Global options"
    )]
    pub dir: Option<PathBuf>,
    /// The space to use; it comes into being at its first write or invitation
    #[arg(
        long,
        global = true,
        default_value = "default",
        value_name = "NAME",
        help_heading = "Global options"
    )]
    pub space: SpaceName,
    /// Print results as JSON
    #[arg(long, global = true, help_heading = "Global options")]
    pub json: bool,
    #[command(subcommand)]
    pub command: Command,
}

/// These can also stand in config.toml. Where a daemon runs, its own settings hold.
#[derive(clap::Args)]
#[command(next_help_heading = "Network options")]
pub struct Network {
    /// The address or the port to listen on [default: all addresses, UDP port 7727]
    #[arg(long, value_name = "ADDR", value_parser = values::listen_address)]
    pub listen: Option<SocketAddr>,
    /// Use mDNS on this interface only; may be repeated
    #[arg(long, value_name = "NAME")]
    pub interface: Vec<String>,
    /// Neither look for devices nor announce this one
    #[arg(long)]
    pub no_mdns: bool,
    /// Dial this device, for networks without multicast; may be repeated
    #[arg(long, value_name = "HOST:PORT")]
    pub peer: Vec<PeerAddress>,
}

impl Network {
    /// As they were given.
    pub fn flags(&self) -> Vec<String> {
        let listen = self.listen.iter().map(|address| format!("--listen={address}"));
        let interfaces = self.interface.iter().map(|name| format!("--interface={name}"));
        let peers = self.peer.iter().map(|address| format!("--peer={address}"));
        listen.chain(interfaces).chain(self.no_mdns.then(|| "--no-mdns".into())).chain(peers).collect()
    }
}

#[derive(Subcommand)]
pub enum Command {
    /// Run the daemon in the foreground
    #[command(after_help = "Example:\n  parrotlet run --peer 192.168.1.20:7727")]
    Run {
        #[command(flatten)]
        network: Network,
    },
    /// Print a code with which one other device can join this space
    ///
    /// With no daemon running, this stays until the other device has joined and synced.
    #[command(after_help = "Example:\n  parrotlet invite --role writer --expires 1h")]
    Invite {
        /// What the other device may do: admin, writer or reader
        #[arg(long, default_value = "admin")]
        role: Role,
        /// How long the code works [default: 10m, and 1d through a relay]
        #[arg(long, value_parser = duration, value_name = "TIME")]
        expires: Option<Duration>,
        /// Print a link that works through the space's relay, for a device that is elsewhere
        #[arg(long)]
        relay: bool,
        #[command(flatten)]
        network: Network,
    },
    /// Join the space that a code is for
    ///
    /// With no daemon running, this also syncs.
    #[command(after_help = "Example:\n  parrotlet join 7K3M-9QXT-B2FD --as work")]
    Join {
        /// The code, in any letter case and with or without its dashes, or the invitation's link
        #[arg(required = true)]
        code: Vec<String>,
        /// Call the space this, instead of what the inviter calls it
        #[arg(long = "as", value_name = "NAME", conflicts_with = "merge")]
        name: Option<SpaceName>,
        /// Bring along the documents of this device's space of that name
        #[arg(long)]
        merge: bool,
        /// Where this device has the shared folder that the link names, if that is another path
        #[arg(long, value_name = "FOLDER")]
        relay: Option<String>,
        /// How long to search for the inviter
        #[arg(long, default_value = "30s", value_parser = duration, value_name = "TIME")]
        timeout: Duration,
        #[command(flatten)]
        network: Network,
    },
    /// Wait until this device and the members it reaches have each other's changes
    #[command(after_help = "Example:\n  parrotlet sync --timeout 2m && parrotlet export out/")]
    Sync {
        /// When to give up
        #[arg(long, default_value = "30s", value_parser = duration, value_name = "TIME")]
        timeout: Duration,
        #[command(flatten)]
        network: Network,
    },
    /// List the buckets and shared folders that this space syncs through, or change them
    #[command(
        after_help = "Example:\n  parrotlet relay add s3://family/notes --endpoint https://s3.example.net"
    )]
    Relay {
        #[command(subcommand)]
        action: Option<RelayAction>,
    },
    /// Show this device, its spaces and their peers
    #[command(after_help = "Example:\n  parrotlet status --json")]
    Status,
    /// List this device's spaces, or leave one
    #[command(after_help = "Example:\n  parrotlet spaces")]
    Spaces {
        #[command(subcommand)]
        action: Option<SpacesAction>,
    },
    /// List this space's members, or change them
    #[command(after_help = "Example:\n  parrotlet devices")]
    Devices {
        #[command(subcommand)]
        action: Option<DevicesAction>,
    },
    /// Save a document's text; it merges with what other devices save
    #[command(after_help = "Example:\n  echo milk | parrotlet put todo.md")]
    Put {
        doc: DocName,
        /// The file to read [default: standard input]
        file: Option<PathBuf>,
        /// The code page of input that is not UTF-8, such as windows-1252
        #[arg(long, value_name = "NAME", conflicts_with = "loro")]
        encoding: Option<TextEncoding>,
        /// What to call the edit in the history
        #[arg(long, value_name = "TEXT")]
        label: Option<String>,
        /// Merge a Loro update or snapshot instead
        #[arg(long)]
        loro: bool,
    },
    /// Print a document's text exactly
    #[command(after_help = "Example:\n  parrotlet cat todo.md")]
    Cat {
        doc: DocName,
        /// As it was at a version, or at a time such as 2026-04-01, "2026-04-01 14:30" or "2h ago"
        #[arg(long, value_name = "VERSION|TIME")]
        at: Option<Moment>,
        /// Write a Loro snapshot instead
        #[arg(long)]
        loro: bool,
    },
    /// Print a document's value, or a part of it, as canonical JSON
    #[command(after_help = "Example:\n  parrotlet get groceries items/0/name")]
    Get {
        doc: DocName,
        /// Keys and list positions with `/` between them, or as a JSON list such as '["links", "a/b"]'
        #[arg(value_parser = values::path)]
        path: Option<Path>,
        /// As it was at a version, or at a time such as 2026-04-01, "2026-04-01 14:30" or "2h ago"
        #[arg(long, value_name = "VERSION|TIME")]
        at: Option<Moment>,
    },
    /// Set a value in a document
    #[command(after_help = "Example:\n  parrotlet set groceries meta/title '\"Groceries\"'")]
    Set {
        doc: DocName,
        /// Keys and list positions with `/` between them, or as a JSON list such as '["links", "a/b"]'
        #[arg(value_parser = values::path)]
        path: Path,
        /// The value, or - to read it from standard input
        #[arg(id = "value", value_name = "JSON", default_value = "-", allow_negative_numbers = true, value_parser = values::json_source)]
        value: JsonSource,
    },
    /// List documents, a name a line
    #[command(after_help = "Example:\n  parrotlet ls journal/")]
    Ls {
        /// List only the names that start so
        prefix: Option<String>,
        /// List the deleted documents instead
        #[arg(long)]
        deleted: bool,
    },
    /// Rename a document on every device, with its history
    #[command(after_help = "Example:\n  parrotlet mv plan.md archive/plan.md")]
    Mv { doc: DocName, new: DocName },
    /// Delete a document on every device; `restore` undoes it
    #[command(after_help = "Example:\n  parrotlet rm todo.md")]
    Rm { doc: DocName },
    /// Bring a deleted document back
    #[command(after_help = "Example:\n  parrotlet restore todo.md")]
    Restore { doc: DocName },
    /// Erase a document's content and history on every device, for good
    #[command(after_help = "Example:\n  parrotlet purge passwords.md")]
    Purge { doc: DocName },
    /// List the folders that are kept in step with this space, or change them
    #[command(after_help = "Example:\n  parrotlet mirror add notes/")]
    Mirror {
        #[command(subcommand)]
        action: Option<MirrorAction>,
    },
    /// Make one document for each text file of a folder, and an asset of each other file
    #[command(after_help = "Example:\n  parrotlet import notes/ --encoding windows-1252")]
    Import {
        folder: PathBuf,
        /// The code page of the files that are not UTF-8, such as windows-1252
        #[arg(long, value_name = "NAME")]
        encoding: Option<TextEncoding>,
    },
    /// Write each document's text, and each asset, to a file in a folder
    #[command(after_help = "Example:\n  parrotlet export out/")]
    Export {
        folder: PathBuf,
        /// The space as it was at a time, such as 2026-04-01, "2026-04-01 14:30" or "2h ago"
        #[arg(long, value_name = "TIME", value_parser = moment::time)]
        at: Option<u64>,
    },
    /// Find the documents that hold all these words, the best first
    ///
    /// Letter case and accents do not matter. Words between double quotes are a phrase, and a word that ends in * is a prefix.
    #[command(after_help = "Example:\n  parrotlet search '\"green tea\"' kettl* --prefix journal/")]
    Search {
        #[arg(required = true)]
        words: Vec<String>,
        /// Search only the names that start so
        #[arg(long)]
        prefix: Option<String>,
        /// Search the documents PAGE/BLOCK as one PAGE
        #[arg(long)]
        pages: bool,
        /// Print no more hits than this
        #[arg(long, short = 'n', value_name = "N")]
        limit: Option<u32>,
    },
    /// Run one SQL SELECT over docs(name, value, changed_at), and print a row a line
    ///
    /// `value` is the document as JSON. `matches(name, 'some words')` is a full-text condition.
    #[command(
        after_help = "Example:\n  parrotlet query \"select name from docs where value ->> '\\$.task.due' < ?\" 2027-01-01"
    )]
    Query {
        sql: String,
        /// One for each ?. What is valid JSON is that value, and anything else is text
        #[arg(value_name = "PARAMETER", allow_negative_numbers = true)]
        parameters: Vec<String>,
        /// Print the rows again whenever they differ, until interrupted
        #[arg(long)]
        watch: bool,
        /// Print which indexes it uses, and do not run it
        #[arg(long, conflicts_with = "watch")]
        explain: bool,
        /// Stop it if it runs for longer
        #[arg(long, value_name = "TIME", default_value = "10s", value_parser = duration)]
        timeout: Duration,
    },
    /// List the indexes that this device keeps for queries, or change them
    #[command(after_help = "Example:\n  parrotlet index")]
    Index {
        #[command(subcommand)]
        action: Option<IndexAction>,
    },
    /// List the places where changes made on different devices overlapped
    ///
    /// Each stays on the list until it is dismissed, or its place is edited.
    #[command(args_conflicts_with_subcommands = true, after_help = "Example:\n  parrotlet conflicts todo.md")]
    Conflicts {
        /// Only those of this document or asset
        doc: Option<DocName>,
        #[command(subcommand)]
        action: Option<ConflictsAction>,
    },
    /// List who changed what and when, newest first
    #[command(after_help = "Example:\n  parrotlet log todo.md --since '2h ago'")]
    Log {
        doc: Option<DocName>,
        /// Only from this time on
        #[arg(long, value_name = "TIME", value_parser = moment::time)]
        since: Option<u64>,
        /// Only by this device: a name, an id or the start of an id
        #[arg(long)]
        device: Option<String>,
        /// Print no more entries than this
        #[arg(long, short = 'n', value_name = "N")]
        limit: Option<u32>,
        /// Only the last entry of each device
        #[arg(long, conflicts_with_all = ["doc", "since", "device", "limit"])]
        latest: bool,
    },
    /// Show what differs between two versions of a document
    #[command(after_help = "Example:\n  parrotlet diff todo.md '2h ago'")]
    Diff {
        doc: DocName,
        /// A version or a time
        from: Moment,
        /// A version or a time [default: the present]
        to: Option<Moment>,
    },
    /// Take back this device's last edit of a document
    #[command(after_help = "Example:\n  parrotlet undo todo.md")]
    Undo {
        doc: DocName,
        /// Take back this transaction instead, unless a later edit touched the same place
        #[arg(long, value_name = "ID")]
        tx: Option<TxId>,
        /// Only list what can be undone and redone
        #[arg(long, conflicts_with = "tx")]
        list: bool,
    },
    /// Take back the last undo
    #[command(after_help = "Example:\n  parrotlet redo todo.md")]
    Redo { doc: DocName },
    /// Make a document what it was at a version or a time, as a new edit
    #[command(after_help = "Example:\n  parrotlet revert todo.md yesterday")]
    Revert {
        doc: DocName,
        #[arg(value_name = "VERSION|TIME")]
        to: Moment,
    },
    /// Copy a document with its history, so that it can be merged back
    #[command(after_help = "Example:\n  parrotlet fork essay.md draft.md")]
    Fork {
        doc: DocName,
        new: DocName,
        /// As it was at a version, or at a time such as 2026-04-01, "2026-04-01 14:30" or "2h ago"
        #[arg(long, value_name = "VERSION|TIME")]
        at: Option<Moment>,
    },
    /// Bring the edits of a fork into a document
    #[command(after_help = "Example:\n  parrotlet merge essay.md draft.md")]
    Merge { doc: DocName, fork: DocName },
    /// Add, get, list, rename and remove files
    #[command(after_help = "Example:\n  parrotlet asset add photos/cat.jpg cat.jpg")]
    Asset {
        #[command(subcommand)]
        action: AssetAction,
    },
    /// Check all stored data for damage, compare it with peers, and explain the network
    #[command(after_help = "Example:\n  parrotlet doctor || parrotlet doctor --repair")]
    Doctor {
        /// Rebuild what can be, set damaged data aside, and fetch the rest from peers
        #[arg(long)]
        repair: bool,
        /// Leave peers out
        #[arg(long)]
        offline: bool,
        #[command(flatten)]
        network: Network,
    },
    /// Copy the data folder to a new one, while it is in use
    #[command(after_help = "Example:\n  parrotlet backup /media/disk/parrotlet-2026-04-01")]
    Backup { folder: PathBuf },
    /// Print a line for each change, until interrupted
    #[command(after_help = "Example:\n  parrotlet watch lists/ --json")]
    Watch {
        /// Watch only the names that start so
        prefix: Option<String>,
        /// Start with a line for each document that is there now
        #[arg(long)]
        present: bool,
    },
    /// List the operations that are only on this device, and those that failed
    #[command(after_help = "Example:\n  parrotlet queue")]
    Queue {
        #[command(subcommand)]
        action: Option<QueueAction>,
    },
    /// Run the daemon as a systemd or launchd service
    #[command(after_help = "Example:\n  parrotlet service install")]
    Service {
        /// For the machine, from boot on, and not for this user's session; installing needs root
        #[arg(long, global = true)]
        system: bool,
        #[command(subcommand)]
        action: ServiceAction,
    },
    /// Print a shell's completions
    #[command(
        after_help = "Example:\n  parrotlet completions bash > ~/.local/share/bash-completion/completions/parrotlet"
    )]
    Completions {
        #[arg(ignore_case = true)]
        shell: clap_complete::Shell,
    },
    /// Write the man pages to a folder
    #[command(after_help = "Example:\n  parrotlet man ~/.local/share/man/man1")]
    Man { folder: PathBuf },
}
