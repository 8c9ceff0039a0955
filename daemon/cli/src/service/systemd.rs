//! The service as a systemd unit. `packaging/systemd` has what this gives for `/usr/bin/parrotlet`.

use std::{
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
};

use super::{MARK, Service, Supervisor, User, call, refuse};
use crate::output::Outcome;

pub const OWN_FOLDER: &str = "/var/lib/parrotlet";
const UNIT: &str = "parrotlet.service";
const OWN_USER: &str = "u parrotlet - Parrotlet /var/lib/parrotlet";

/// Two that would lower the score further are left out. `ProcSubset` hides the boot id and `RemoveIPC`
/// deletes the witness, and either would cost a new writer id at each start.
const HARDENING: &str = "\
CapabilityBoundingSet=
LockPersonality=yes
MemoryDenyWriteExecute=yes
NoNewPrivileges=yes
PrivateDevices=yes
PrivateTmp=yes
ProtectClock=yes
ProtectControlGroups=yes
ProtectHostname=yes
ProtectKernelLogs=yes
ProtectKernelModules=yes
ProtectKernelTunables=yes
ProtectProc=invisible
ProtectSystem=strict
RestrictAddressFamilies=AF_UNIX AF_INET AF_INET6 AF_NETLINK
RestrictNamespaces=yes
RestrictRealtime=yes
RestrictSUIDSGID=yes
SystemCallArchitectures=native
SystemCallErrorNumber=EPERM
SystemCallFilter=@system-service
SystemCallFilter=~@privileged @resources
";

/// One word of a setting. `%` would start a specifier.
fn word(text: &str) -> String {
    let is_plain = text.chars().all(|c| c.is_ascii_alphanumeric() || "/-_.=:".contains(c));
    let escaped = text.replace('\\', "\\\\").replace('"', "\\\"").replace('%', "%%");
    if is_plain { escaped } else { format!("\"{escaped}\"") }
}

pub struct Systemd {
    pub system: bool,
}

impl Systemd {
    fn scope(&self) -> &'static str {
        if self.system { "--system" } else { "--user" }
    }

    fn control(&self, arguments: &[&str]) -> Outcome<String> {
        call("systemctl", &[&[self.scope()], arguments].concat())
    }
}

impl Supervisor for Systemd {
    fn file(&self) -> Outcome<PathBuf> {
        let folder = if self.system {
            Some("/etc/systemd/system".into())
        } else {
            dirs::config_dir().map(|config| config.join("systemd/user"))
        };
        Ok(folder.ok_or_else(|| refuse("this user has no home folder"))?.join(UNIT))
    }

    fn describe(&self, service: &Service) -> Outcome<String> {
        if service.program.contains(['"', '\'', '\\']) {
            return Err(refuse(format!(
                "systemd runs no program with a quote or a backslash in its path: {:?}",
                service.program
            )));
        }
        // `$` would start a variable in an argument, but not in the program's path.
        let arguments = service.arguments().map(|argument| word(&argument.replace('$', "$$")));
        let command = Vec::from_iter([word(&service.program)].into_iter().chain(arguments)).join(" ");
        let confinement = match service.user {
            User::Session => String::new(),
            User::Own => format!(
                "User=parrotlet\nStateDirectory=parrotlet\nStateDirectoryMode=0700\nProtectHome=yes\n\
                 ReadWritePaths=-/var/backups/parrotlet\n{HARDENING}"
            ),
            User::Id(id) => format!(
                "User={id}\nProtectHome=read-only\nReadWritePaths={} -/var/backups/parrotlet\n{HARDENING}",
                word(&service.dir)
            ),
        };
        let target = if self.system { "multi-user" } else { "default" };
        // The watchdog's usual SIGABRT would have a blob that was being imported taken for the cause.
        Ok(format!(
            "# {MARK}
[Unit]
Description=Parrotlet, which keeps documents in step between devices

[Service]
Type=notify
ExecStart={command}
Restart=on-failure
RestartSec=2
WatchdogSec=60
WatchdogSignal=SIGKILL
UMask=0077
{confinement}
[Install]
WantedBy={target}.target
"
        ))
    }

    fn start(&self, service: &Service) -> Outcome {
        if let User::Own = service.user {
            let is_closed =
                |above: &Path| above.metadata().is_ok_and(|found| found.permissions().mode() & 1 == 0);
            if service.program.starts_with("/home/") || Path::new(&service.program).ancestors().any(is_closed)
            {
                return Err(refuse(format!(
                    "the user `parrotlet` cannot run {:?}; copy it to /usr/local/bin and install from there, or name your own folder with --dir",
                    service.program
                )));
            }
            call("systemd-sysusers", &["--inline", OWN_USER])?;
        }
        [&["daemon-reload"][..], &["enable", UNIT], &["restart", UNIT]]
            .iter()
            .try_for_each(|step| self.control(step).map(drop))
    }

    fn stop(&self, remove: &dyn Fn() -> Outcome) -> Outcome {
        // Where no systemd answers, as after an install that failed for that reason, nothing runs.
        if self.control(&["show", "--property=Version"]).is_err() {
            return remove();
        }
        self.control(&["disable", "--now", UNIT])?;
        remove().and_then(|()| self.control(&["daemon-reload"]).map(drop))
    }

    fn is_running(&self) -> bool {
        self.control(&["is-active", UNIT]).is_ok()
    }

    fn hints(&self) -> Vec<String> {
        let user = rustix::process::geteuid().as_raw().to_string();
        let lingers = || {
            call("loginctl", &["show-user", &user, "--property=Linger", "--value"])
                .is_ok_and(|set| set == "yes")
        };
        let logout =
            "It stops when you log out. To keep it running, and start it at boot:  loginctl enable-linger";
        let logs =
            format!("Its log:  journalctl {}--unit parrotlet", if self.system { "" } else { "--user " });
        [logs].into_iter().chain((!self.system && !lingers()).then(|| logout.into())).collect()
    }
}
