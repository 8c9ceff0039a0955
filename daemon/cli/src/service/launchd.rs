//! The service as a launchd job: an agent of one user, or a daemon of the machine.

use std::{path::PathBuf, time::Duration};

use super::{MARK, Service, Supervisor, User, call, refuse, text_of};
use crate::{log_file, output::Outcome};

const LABEL: &str = "parrotlet";

fn string(text: &str) -> String {
    format!("<string>{}</string>", text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;"))
}

pub struct Launchd {
    pub system: bool,
}

/// Whether launchd knows this domain or job.
fn exists(target: &str) -> bool {
    call("launchctl", &["print", target]).is_ok()
}

impl Launchd {
    /// The domains that the job can be in, the usual one first.
    fn domains(&self) -> Vec<String> {
        let user = rustix::process::geteuid().as_raw();
        if self.system { vec!["system".into()] } else { vec![format!("gui/{user}"), format!("user/{user}")] }
    }

    /// A user who is not logged in at the screen, as over SSH, has only a domain for background work.
    fn background_domain(&self) -> Option<String> {
        match &self.domains()[..] {
            [screen, background] if !exists(screen) && exists(background) => Some(background.clone()),
            _ => None,
        }
    }

    fn targets(&self) -> impl Iterator<Item = String> {
        self.domains().into_iter().map(|domain| format!("{domain}/{LABEL}"))
    }

    fn unload(&self) -> Outcome {
        for target in self.targets().filter(|target| exists(target)) {
            let booted_out = call("launchctl", &["bootout", &target]);
            // That returns before the job has gone, and until then it cannot be loaded again.
            for _ in (0..100).take_while(|_| exists(&target)) {
                std::thread::sleep(Duration::from_millis(100));
            }
            if exists(&target) {
                booted_out?;
            }
        }
        Ok(())
    }
}

impl Supervisor for Launchd {
    fn file(&self) -> Outcome<PathBuf> {
        let folder = if self.system {
            Some("/Library/LaunchDaemons".into())
        } else {
            dirs::home_dir().map(|home| home.join("Library/LaunchAgents"))
        };
        Ok(folder.ok_or_else(|| refuse("this user has no home folder"))?.join(format!("{LABEL}.plist")))
    }

    fn describe(&self, service: &Service) -> Outcome<String> {
        let words = [&*service.program].into_iter().chain(service.arguments());
        let arguments: String = words.map(|word| format!("\n    {}", string(word))).collect();
        let user = match service.user {
            User::Id(id) => {
                format!("\n  <key>UserName</key>{}", string(&call("id", &["-un", &id.to_string()])?))
            }
            User::Session | User::Own => String::new(),
        };
        let session = match self.background_domain() {
            Some(_) => "\n  <key>LimitLoadToSessionType</key><string>Background</string>",
            None => "",
        };
        let log = string(&format!("{}/{}", service.dir, log_file::NAME));
        Ok(format!(
            r#"<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE plist PUBLIC "-//Apple//DTD PLIST 1.0//EN" "http://www.apple.com/DTDs/PropertyList-1.0.dtd">
<!-- {MARK} -->
<plist version="1.0">
<dict>
  <key>Label</key><string>{LABEL}</string>
  <key>ProgramArguments</key>
  <array>{arguments}
  </array>{user}{session}
  <key>ProcessType</key><string>Interactive</string>
  <key>RunAtLoad</key><true/>
  <key>KeepAlive</key><dict><key>SuccessfulExit</key><false/></dict>
  <key>StandardErrorPath</key>{log}
  <key>Umask</key><integer>63</integer>
</dict>
</plist>
"#
        ))
    }

    fn start(&self, service: &Service) -> Outcome {
        // launchd opens the log before the daemon could make the folder.
        std::fs::create_dir_all(&service.dir)
            .map_err(|error| parrotlet::Error::file(service.dir.as_ref(), error))?;
        self.unload()?;
        let domain = self.background_domain().unwrap_or_else(|| self.domains().remove(0));
        // A job that was once disabled stays so. If this fails, the next call says why.
        let _ = call("launchctl", &["enable", &format!("{domain}/{LABEL}")]);
        call("launchctl", &["bootstrap", &domain, &text_of(&self.file()?)?]).map(drop)
    }

    fn stop(&self, remove: &dyn Fn() -> Outcome) -> Outcome {
        self.unload().and_then(|()| remove())
    }

    fn is_running(&self) -> bool {
        let runs = |target: String| {
            call("launchctl", &["print", &target]).is_ok_and(|shown| shown.contains("state = running"))
        };
        self.targets().any(runs)
    }

    fn hints(&self) -> Vec<String> {
        let agent = "It stops when you log out, and macOS may keep it off the local network. Allow it in System Settings > \
                     Privacy & Security > Local Network, or install it with --system, which needs no such permission.";
        ["If this command installed it, its log is daemon.log in the data folder."]
            .into_iter()
            .chain((!self.system).then_some(agent))
            .map(Into::into)
            .collect()
    }
}
