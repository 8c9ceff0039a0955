//! `doctor`: checking all of a data folder, comparing it with peers, and having what is damaged repaired.

use std::{
    path::{Path, PathBuf},
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use parrotlet_replica::{Error, Part, Reader, Result, SpaceName, storage::Sqlite};

use super::{Owner, repair};
use crate::{
    folder::members_backup,
    platform::{self, System},
    requests::{Doctor, WaitSynced},
    types::{Diagnosis, Finding, Reply},
};

/// How long members get to answer.
const PATIENCE: Duration = Duration::from_secs(3);

impl Diagnosis {
    fn note(&mut self, space: Option<&SpaceName>, part: Part, detail: String) {
        self.findings.push(Finding { space: space.cloned(), part, detail });
    }

    /// A user's own `config.toml` holds no secret, and the folder's mode covers it.
    fn check_permissions(&mut self, folder: &Path, repair: bool) {
        let entries = walkdir::WalkDir::new(folder).into_iter().flatten();
        for entry in entries.filter(|entry| !entry.path_is_symlink() && entry.file_name() != "config.toml") {
            let is_ours = entry.path().strip_prefix(folder).is_ok_and(|path| {
                ["spaces", "assets", "damaged", "device.key"].iter().any(|ours| path.starts_with(ours))
            });
            if let Some(found) =
                entry.metadata().ok().filter(|found| is_ours && platform::is_open_to_others(found))
            {
                self.note(None, Part::Permissions, format!("others may use {:?}", entry.path()));
                if repair && platform::make_private(entry.path(), &found).is_ok() {
                    self.repairs.push(format!("{:?} is private again", entry.path()));
                }
            }
        }
    }
}

impl Owner {
    pub fn doctor(self: Arc<Self>, op: Arc<Doctor>, reply: Reply<Diagnosis>) {
        self.registry.env.runtime.clone().spawn(async move {
            if *self.closing.borrow() {
                return;
            }
            let mut rebuilt = false;
            let diagnosis = self.diagnose(&op, &mut rebuilt).await;
            // The owner starts afresh, and what the caller asks next must go to the new one.
            if rebuilt {
                self.begin_closing();
                self.registry.env.closed.store(true, Ordering::SeqCst);
            }
            reply.send(diagnosis);
            if rebuilt {
                self.restart.notify_one();
            }
        });
    }

    async fn diagnose(self: &Arc<Self>, op: &Doctor, rebuilt: &mut bool) -> Result<Diagnosis> {
        let mut diagnosis = Diagnosis::default();
        self.registry.load().await?;
        diagnosis.check_permissions(self.folder().path(), op.repair);
        let mut files = self.folder().space_files()?;
        files.sort();
        for file in files {
            let known = self.registry.rosters().into_iter().map(|roster| roster.name.clone());
            let name = known
                .chain(members_backup::read(&file).map(|members_backup| members_backup.0))
                .find(|name| self.folder().space_file(name) == file);
            let damage = self.check_integrity(file.clone()).await?;
            let is_sound = damage.is_empty();
            damage.into_iter().for_each(|(part, detail)| diagnosis.note(name.as_ref(), part, detail));
            if let Some(name) = name.as_ref().filter(|_| is_sound) {
                self.check_contents(name, op.repair, &mut diagnosis).await?;
                self.compare(name, op, &mut diagnosis).await?;
            } else if !is_sound && op.repair {
                let (env, space) = (self.registry.env.clone(), name.as_ref().map(|name| self.space(name)));
                let rebuild = move || repair::rebuild(&env, &file, name);
                *rebuilt = true;
                diagnosis.repairs.extend(match space {
                    Some(space) => space.alone(rebuild).await?,
                    None => tokio::task::spawn_blocking(rebuild).await.map_err(Error::internal)??,
                });
            }
        }
        let closed = "the network is closed; with `parrotlet run` going, this tells who is heard";
        diagnosis
            .network
            .splice(0..0, self.network.get().map_or(vec![closed.into()], |network| network.explain()));
        Ok(diagnosis)
    }

    async fn check_integrity(&self, file: PathBuf) -> Result<Vec<(Part, String)>> {
        let env = self.registry.env.clone();
        let check_integrity = move || {
            let reader = Reader::new(Sqlite::connector(file.clone()), Arc::new(System), env.settings.cache);
            let is_empty = file.metadata().is_ok_and(|file| file.len() == 0);
            let mut found = if is_empty { Vec::new() } else { reader.check_integrity()? };
            match if is_empty { Ok(None) } else { reader.roster() } {
                Ok(None) if members_backup::read(&file).is_some() => {
                    found.push((Part::Database, format!("{file:?} has lost its content")))
                }
                Ok(Some(roster)) if env.named(roster.clone(), &file).is_none() => {
                    found.push((Part::Database, format!("{file:?} does not have the name of its space")));
                }
                _ => {}
            }
            Ok(found)
        };
        tokio::task::spawn_blocking(check_integrity).await.map_err(Error::internal)?
    }

    async fn check_contents(&self, name: &SpaceName, repair: bool, diagnosis: &mut Diagnosis) -> Result<()> {
        let space = self.space(name);
        let damaged = space.inspect(Reader::damaged_contents).await?;
        let assets = if damaged.is_empty() {
            Vec::new()
        } else {
            space.inspect(|reader| reader.assets("", None, usize::MAX)).await?
        };
        for (hash, piece) in damaged {
            let names: Vec<_> =
                assets.iter().filter(|asset| asset.hash == hash).map(|asset| &asset.name).collect();
            diagnosis.note(Some(name), Part::Asset, format!("the content of {names:?} is damaged or gone"));
            if repair {
                space.run(move |replica| replica.check_piece(hash, piece)).await?;
                diagnosis
                    .repairs
                    .push(format!("the content of {names:?} was set aside, and comes again from a peer"));
            }
        }
        if repair {
            space.run(|replica| replica.sweep()).await?;
        }
        Ok(())
    }

    async fn compare(
        self: &Arc<Self>,
        name: &SpaceName,
        op: &Doctor,
        diagnosis: &mut Diagnosis,
    ) -> Result<()> {
        let own = self.registry.env.key.id();
        let roster = self
            .registry
            .roster(name)
            .filter(|roster| roster.members.get(&own).is_some() && roster.members.iter().count() > 1);
        let (Some(roster), Some(settings)) = (roster, &op.network) else { return Ok(()) };
        let wait = WaitSynced { space: name.clone(), options: PATIENCE.into(), network: settings.clone() };
        // Whoever is connected by then is compared with, in sync or not.
        let _ = self.clone().wait_synced(Arc::new(wait)).await;
        let (network, space) = (self.network(settings).await?, self.space(name));
        for member in roster.members.iter().filter(|member| member.id != own) {
            let differing = match network.link_to(member.id) {
                Some(link) => link.compare(roster.members.space(), space.reader.clone()).await,
                None => Err(Error::network("it was not reached")),
            };
            let outcome = differing
                .as_ref()
                .map_or_else(|error| format!("not compared ({error})"), |_| "compared".into());
            diagnosis.network.push(format!("space {name:?}, member {:?}: content {outcome}", member.name));
            for doc in differing.unwrap_or_default() {
                let detail = format!(
                    "{doc:?} has the same version on {:?}, and other content; a host has reused a Loro writer id",
                    member.name
                );
                diagnosis.note(Some(name), Part::Content, detail);
                // Only a writer's can be fetched.
                if op.repair && member.role.may_write() {
                    let shown = format!("{doc:?}");
                    let kept = space.run(move |replica| replica.give_way(&doc)).await?;
                    let place = kept.map_or("the queue".into(), |kept| format!("{kept:?}"));
                    diagnosis.repairs.push(format!(
                        "{shown} comes again from a peer, and this device's content is in {place}"
                    ));
                }
            }
        }
        Ok(())
    }
}
