//! `service`: what is to run, and putting its file in place and taking it away.

mod launchd;
pub mod notify;
mod systemd;

use std::{
    env, fs,
    io::ErrorKind,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    process::Command,
};

use parrotlet::{Error, Family, Options};
use serde_json::json;

use self::{launchd::Launchd, systemd::Systemd};
use crate::{
    args::{Manager, Network, ServiceAction},
    output::{self, Failure, Outcome, inline},
};

/// In each file that is written, so that no other is ever replaced or removed.
const MARK: &str = "Written by `parrotlet service install`.";

enum User {
    /// The one whose session it is.
    Session,
    /// The one that exists for the service alone.
    Own,
    Id(u32),
}

struct Service {
    program: String,
    dir: String,
    flags: Vec<String>,
    user: User,
}

impl Service {
    fn arguments(&self) -> impl Iterator<Item = &str> {
        ["--dir", &self.dir, "run"].into_iter().chain(self.flags.iter().map(String::as_str))
    }
}

/// A service manager, for one user's session or for the machine.
trait Supervisor {
    fn file(&self) -> Outcome<PathBuf>;
    fn describe(&self, service: &Service) -> Outcome<String>;
    /// Once the file is in place. A service that is running starts afresh.
    fn start(&self, service: &Service) -> Outcome;
    /// `remove` deletes the file.
    fn stop(&self, remove: &dyn Fn() -> Outcome) -> Outcome;
    fn is_running(&self) -> bool;
    /// What its user should know, for a service that is installed.
    fn hints(&self) -> Vec<String>;
}

fn refuse(message: impl Into<String>) -> Failure {
    Failure::Command("service", message.into())
}

/// Runs a program, and returns what it printed.
#[expect(clippy::disallowed_methods, reason = "the command line is not built for iOS apps")]
fn call(program: &str, arguments: &[&str]) -> Outcome<String> {
    let failed = |why: &str| refuse(format!("`{program} {}` failed: {}", arguments.join(" "), why.trim()));
    let done = Command::new(program).args(arguments).output().map_err(|error| failed(&error.to_string()))?;
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim().to_owned();
    if done.status.success() { Ok(text(&done.stdout)) } else { Err(failed(&text(&done.stderr))) }
}

fn text_of(path: &Path) -> Outcome<String> {
    let path = std::path::absolute(path).map_err(|error| Error::file(path, error))?;
    path.to_str()
        .map(str::to_owned)
        .ok_or_else(|| refuse(format!("{path:?} is not UTF-8, which a service's file must be")))
}

fn plan(dir: Option<PathBuf>, system: bool, manager: Manager, network: &Network) -> Outcome<Service> {
    let (dir, user) = match dir {
        None if system && manager == Manager::Systemd => (systemd::OWN_FOLDER.into(), User::Own),
        None if system => {
            return Err(refuse("name the data folder with --dir; the service runs as its owner"));
        }
        Some(dir) if system => {
            let missing =
                |_| refuse(format!("make {dir:?} first, as the user that the service is to run as"));
            (dir.clone(), User::Id(dir.metadata().map_err(missing)?.uid()))
        }
        dir => (dir.map_or_else(Options::default_dir, Ok)?, User::Session),
    };
    let program =
        env::current_exe().map_err(|error| refuse(format!("cannot find this program's file: {error}")))?;
    let service = Service { program: text_of(&program)?, dir: text_of(&dir)?, flags: network.flags(), user };
    if let Some(odd) =
        service.arguments().chain([&*service.program]).find(|text| text.contains(char::is_control))
    {
        return Err(refuse(format!("{odd:?} has a control character, which a service's file cannot hold")));
    }
    Ok(service)
}

/// Whether the file is there. One that someone else wrote is an error.
fn is_installed(file: &Path) -> Outcome<bool> {
    match fs::read(file) {
        Ok(bytes) if String::from_utf8_lossy(&bytes).contains(MARK) => Ok(true),
        Ok(_) => Err(refuse(format!("{file:?} was not written by this command, and is left as it is"))),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(false),
        Err(error) => Err(Error::file(file, error).into()),
    }
}

fn install(supervisor: &dyn Supervisor, service: &Service) -> Outcome {
    let file = supervisor.file()?;
    let text = supervisor.describe(service)?;
    let earlier = is_installed(&file)?.then(|| fs::read_to_string(&file).ok()).flatten();
    let written = file.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(&file, &text));
    written.map_err(|error| Error::file(&file, error))?;
    if earlier.is_some_and(|earlier| earlier != text) {
        output::hint("This replaces the service that was installed, which had other settings.");
    }
    supervisor
        .start(service)
        .inspect_err(|_| output::hint(format_args!("{file:?} is in place, but the service has not started.")))
}

pub fn service(dir: Option<PathBuf>, system: bool, json: bool, action: ServiceAction) -> Outcome {
    let native = if Family::current() == Family::MacOs { Manager::Launchd } else { Manager::Systemd };
    let manager =
        if let ServiceAction::Install { manager: Some(chosen), .. } = action { chosen } else { native };
    let supervisor: &dyn Supervisor = match manager {
        Manager::Systemd => &Systemd { system },
        Manager::Launchd => &Launchd { system },
    };
    let file = supervisor.file()?;
    let is_status = matches!(action, ServiceAction::Status);
    match action {
        ServiceAction::Install { print: true, network, .. } => {
            let text = supervisor.describe(&plan(dir, system, manager, &network)?)?;
            return if json {
                output::json(&json!({"file": file, "text": text}))
            } else {
                output::text(&text)
            };
        }
        ServiceAction::Status => {}
        _ if system && !rustix::process::geteuid().is_root() => {
            return Err(refuse("--system needs root; use sudo"));
        }
        ServiceAction::Install { network, .. } => {
            install(supervisor, &plan(dir, system, manager, &network)?)?
        }
        ServiceAction::Uninstall if is_installed(&file)? => {
            supervisor.stop(&|| Ok(fs::remove_file(&file).map_err(|error| Error::file(&file, error))?))?;
            output::hint("The service is removed. Its data folder is as it was.");
        }
        ServiceAction::Uninstall => {}
    }
    let installed = file.exists();
    let running = supervisor.is_running();
    match (json, installed, running) {
        (true, ..) => output::json(&json!({"installed": installed, "running": running, "file": file})),
        (_, true, true) => output::line(format_args!("Running, from {}.", inline(file.display()))),
        (_, true, false) => {
            output::line(format_args!("Installed in {}, and not running.", inline(file.display())))
        }
        (_, false, true) => output::line("Running, from a file that a package or you installed."),
        (_, false, false) => output::line("Not installed."),
    }?;
    if (installed || running) && !json {
        for hint in supervisor.hints() {
            output::hint(hint);
        }
    }
    if is_status && !running { Err(Failure::Told) } else { Ok(()) }
}
