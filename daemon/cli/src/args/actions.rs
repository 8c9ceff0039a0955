//! The commands under a command.

use std::{path::PathBuf, time::Duration};

use clap::{Subcommand, ValueEnum};
use parrotlet::{AssetName, Role, SpaceName, TextEncoding};

use super::{Network, duration};

#[derive(Subcommand)]
pub enum QueueAction {
    /// Apply what failed operations had written, as a new edit
    #[command(after_help = "Example:\n  parrotlet queue retry 17")]
    Retry {
        /// One failed operation, with those that failed together with it [default: all]
        id: Option<u64>,
    },
    /// Drop what failed operations had written, for good
    #[command(after_help = "Example:\n  parrotlet queue discard 17")]
    Discard {
        /// One failed operation, with those that failed together with it [default: all]
        id: Option<u64>,
    },
    /// Write the document as a failed operation left it, as Loro bytes
    #[command(after_help = "Example:\n  parrotlet queue export 17 | parrotlet put --loro rescued.md")]
    Export { id: u64 },
}

#[derive(Subcommand)]
pub enum ConflictsAction {
    /// Take a conflict off the list on every device; no content changes
    #[command(after_help = "Example:\n  parrotlet conflicts dismiss 3fa85f64")]
    Dismiss {
        /// Its id, or the start of it
        #[arg(required_unless_present = "all", conflicts_with = "all")]
        id: Option<String>,
        /// Every open conflict of the space
        #[arg(long)]
        all: bool,
    },
}

#[derive(Subcommand)]
pub enum SpacesAction {
    /// Take this device out of a space; its documents are kept under another name
    #[command(after_help = "Example:\n  parrotlet spaces leave work")]
    Leave {
        name: SpaceName,
        #[command(flatten)]
        network: Network,
    },
}

#[derive(Subcommand)]
pub enum DevicesAction {
    /// Change what a member may do
    #[command(after_help = "Example:\n  parrotlet devices role tablet reader")]
    Role {
        /// A name, an id or the start of an id
        device: String,
        /// admin, writer or reader
        role: Role,
    },
    /// Put a member out of this space
    #[command(after_help = "Example:\n  parrotlet devices revoke old-phone")]
    Revoke {
        /// A name, an id or the start of an id
        device: String,
    },
    /// Name a member; this device is renamed in all its spaces
    #[command(
        allow_missing_positional = true,
        after_help = "Example:\n  parrotlet devices rename kitchen-tablet"
    )]
    Rename {
        /// A name, an id or the start of an id [default: this device]
        device: Option<String>,
        name: String,
    },
}

#[derive(Subcommand)]
pub enum AssetAction {
    /// Store a file under a name, in place of any that has it
    #[command(after_help = "Example:\n  parrotlet asset add photos/cat.jpg cat.jpg")]
    Add {
        name: AssetName,
        /// The file to read, or - for standard input
        file: PathBuf,
    },
    /// Write an asset's content to a file
    #[command(after_help = "Example:\n  parrotlet asset get photos/cat.jpg copy.jpg --wait 1m")]
    Get {
        name: AssetName,
        /// The file to write, or - for standard output
        file: PathBuf,
        /// If it is not on this device yet, fetch it for up to this long
        #[arg(long, value_parser = duration, value_name = "TIME")]
        wait: Option<Duration>,
        #[command(flatten)]
        network: Network,
    },
    /// List assets, a name a line
    #[command(after_help = "Example:\n  parrotlet asset ls photos/ --long")]
    Ls {
        /// List only the names that start so
        prefix: Option<String>,
        /// Add each one's size, and whether it is on this device
        #[arg(long, short)]
        long: bool,
    },
    /// Rename an asset on every device
    #[command(after_help = "Example:\n  parrotlet asset mv scan.pdf invoices/april.pdf")]
    Mv { name: AssetName, new: AssetName },
    /// Remove an asset on every device
    #[command(after_help = "Example:\n  parrotlet asset rm photos/cat.jpg")]
    Rm { name: AssetName },
    /// Drop this device's copy of an asset that another device holds; needs assets_on_demand in config.toml
    #[command(after_help = "Example:\n  parrotlet asset evict photos/cat.jpg")]
    Evict { name: AssetName },
}

#[derive(Subcommand)]
pub enum IndexAction {
    /// Keep an index of an SQL expression; it replaces another of that name
    #[command(
        after_help = "Example:\n  parrotlet index add due \"value ->> '\\$.task.due'\" --prefix tasks/"
    )]
    Add {
        name: String,
        expression: String,
        /// Index only the names that start so; a query must then say: name glob 'PREFIX*'
        #[arg(long)]
        prefix: Option<String>,
    },
    /// Remove an index
    #[command(after_help = "Example:\n  parrotlet index rm due")]
    Rm { name: String },
}

#[derive(Subcommand)]
pub enum RelayAction {
    /// Sync this space through a bucket or a shared folder, which can read none of it
    ///
    /// A bucket's credentials are read from AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY. They reach the other members, and adding the bucket again changes them for all. Each device adds a folder for itself.
    #[command(after_help = "Example:\n  parrotlet relay add /mnt/nas/parrotlet")]
    Add {
        #[arg(value_name = "FOLDER|s3://BUCKET/PREFIX")]
        url: String,
        /// The bucket's server [default: Amazon's]
        #[arg(long, value_name = "URL")]
        endpoint: Option<String>,
        /// The bucket's region [default: us-east-1]
        #[arg(long)]
        region: Option<String>,
    },
    /// Stop using a relay, and for a bucket have every member do so; what is there stays
    #[command(after_help = "Example:\n  parrotlet relay remove s3://family/notes")]
    Remove {
        /// Its folder, its s3:// address or its endpoint
        which: String,
    },
}

#[derive(Subcommand)]
pub enum MirrorAction {
    /// Keep a folder and this space in step from now on; it returns after the first pass
    #[command(after_help = "Example:\n  parrotlet mirror add notes/")]
    Add {
        folder: PathBuf,
        /// Keep only the names under PREFIX/ in it
        #[arg(long)]
        prefix: Option<String>,
        /// The code page of the text files that are not Unicode [default: they travel as assets]
        #[arg(long, value_name = "NAME")]
        encoding: Option<TextEncoding>,
    },
    /// Stop keeping a folder in step; its files and their documents all stay
    #[command(after_help = "Example:\n  parrotlet mirror remove notes/")]
    Remove { folder: PathBuf },
    /// Confirm the deletions that have paused a mirror, which then travel to every device
    #[command(after_help = "Example:\n  parrotlet mirror resume notes/")]
    Resume { folder: PathBuf },
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Manager {
    Systemd,
    Launchd,
}

#[derive(Subcommand)]
pub enum ServiceAction {
    /// Have the daemon run on this data folder, from now on and after each login
    ///
    /// With --system and no --dir, it runs as the user `parrotlet`, in a folder of its own.
    #[command(after_help = "Example:\n  parrotlet service install --peer nas.example:7727")]
    Install {
        /// Only print the service's file
        #[arg(long)]
        print: bool,
        /// Print it for this service manager [default: this system's]
        #[arg(long, requires = "print", ignore_case = true)]
        manager: Option<Manager>,
        #[command(flatten)]
        network: Network,
    },
    /// Stop the service and remove it; no data is touched
    #[command(after_help = "Example:\n  parrotlet service uninstall")]
    Uninstall,
    /// Say whether the service is installed and running; exit 1 unless it runs
    #[command(after_help = "Example:\n  parrotlet service status")]
    Status,
}
