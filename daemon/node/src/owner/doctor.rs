//! `doctor`: checking all of a data folder, comparing it with peers, and having what is damaged repaired.

use std::{
    path::{Path, PathBuf},
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use parrotlet_replica::{DocName, Error, Member, Part, Reader, Result, SpaceName};

use super::{Owner, ReplyTo, problems, repair, status, sync_wait};
use crate::{
    folder::{is_empty_file, members_backup},
    platform,
    requests::Doctor,
    spaces::SpaceEnv,
    types::{Diagnosis, Finding, Problem},
};

/// How long members get to answer.
const PATIENCE: Duration = Duration::from_secs(3);
/// What must be private in a data folder. A user's own `config.toml` holds no secret.
const PRIVATE: [&str; 6] = ["spaces", "assets", "damaged", "replaced", "device.key", "joining"];
const NETWORK_CLOSED: &str = "the network is closed; with `parrotlet run` going, this tells who is heard";

/// It runs to its end even if the caller loses interest, so that no repair is left half done.
pub(super) fn start(owner: &Arc<Owner>, request: Arc<Doctor>, reply: ReplyTo<Doctor>) {
    let owner = owner.clone();
    owner.env().runtime.clone().spawn(async move {
        if owner.is_closing() {
            return;
        }
        let mut checkup =
            Checkup { owner: &owner, request: &request, diagnosis: Diagnosis::default(), rebuilt: false };
        let checked = checkup.run().await;
        let Checkup { diagnosis, rebuilt, .. } = checkup;
        // The owner starts afresh, and what the caller asks next must go to the new one.
        if rebuilt {
            owner.begin_closing();
            owner.env().closed.store(true, Ordering::SeqCst);
        }
        reply.send(checked.map(|()| diagnosis));
        if rebuilt {
            owner.ask_for_restart();
        }
    });
}

/// One run of `doctor`.
struct Checkup<'a> {
    owner: &'a Owner,
    request: &'a Doctor,
    diagnosis: Diagnosis,
    /// A space's file has been replaced, or that has been tried.
    rebuilt: bool,
}

impl Checkup<'_> {
    async fn run(&mut self) -> Result<()> {
        self.owner.registry.load().await?;
        self.check_permissions();
        let mut files = self.owner.folder().space_files()?;
        files.sort();
        for file in files {
            self.check_space(file).await?;
        }
        let network = match self.owner.network_if_open() {
            Some(network) => {
                network.wait_for_discovery().await;
                network.explain()
            }
            None => vec![NETWORK_CLOSED.into()],
        };
        self.diagnosis.network.splice(0..0, network);
        if !self.rebuilt {
            self.note_problems().await?;
        }
        Ok(())
    }

    /// Takes from the status all that is not a finding already.
    async fn note_problems(&mut self) -> Result<()> {
        let status = status::read(self.owner).await?;
        let Diagnosis { problems, findings, .. } = &mut self.diagnosis;
        problems.extend(status.problems);
        for space in status.spaces {
            let name = &space.name;
            let own = space
                .problems
                .iter()
                .filter(|problem| findings.iter().all(|found| found.detail != **problem));
            problems.extend(own.map(|problem| format!("space {name:?}: {problem}")));
            for mirror in &space.mirrors {
                problems.extend(
                    mirror.problems.iter().map(|problem| format!("mirror {:?}: {problem}", mirror.folder)),
                );
            }
            for relay in &space.relays {
                problems.extend(relay.problems.iter().map(|problem| format!("relay {relay}: {problem}")));
            }
            for peer in &space.peers {
                for Problem { doc, reason } in &peer.problems {
                    let doc = doc.as_ref().map_or(String::new(), |doc| format!(", {doc:?}"));
                    problems.push(format!("space {name:?}, member {:?}{doc}: {reason}", peer.name));
                }
            }
        }
        Ok(())
    }

    fn note(&mut self, space: Option<&SpaceName>, part: Part, detail: String) {
        self.diagnosis.findings.push(Finding { space: space.cloned(), part, detail });
    }

    fn check_permissions(&mut self) {
        let folder = self.owner.folder().path();
        for entry in walkdir::WalkDir::new(folder).into_iter().flatten() {
            let path = entry.path();
            let is_private =
                path.strip_prefix(folder).is_ok_and(|path| PRIVATE.iter().any(|name| path.starts_with(name)));
            if !is_private || entry.path_is_symlink() || entry.file_name() == "config.toml" {
                continue;
            }
            let Some(found) = entry.metadata().ok().filter(platform::is_open_to_others) else { continue };
            self.note(None, Part::Permissions, format!("others may use {path:?}"));
            if self.request.repair && platform::make_private(path, &found).is_ok() {
                self.diagnosis.repairs.push(format!("{path:?} is private again"));
            }
        }
    }

    async fn check_space(&mut self, file: PathBuf) -> Result<()> {
        let name = self.name_of(&file);
        let check = {
            let env = self.owner.env().clone();
            let file = file.clone();
            move || find_damage(&env, &file)
        };
        let damage = tokio::task::spawn_blocking(check).await.map_err(Error::internal)??;
        if damage.is_empty() {
            if let Some(name) = &name {
                self.check_contents(name).await?;
                self.check_signatures(name).await?;
                self.compare_with_peers(name).await?;
            }
            return Ok(());
        }
        for (part, detail) in damage {
            self.note(name.as_ref(), part, detail);
        }
        if self.request.repair {
            self.rebuild(file, name).await?;
        }
        Ok(())
    }

    /// The space that belongs in `file`, by the rosters or by the backup of its members.
    fn name_of(&self, file: &Path) -> Option<SpaceName> {
        let known = self.owner.registry.rosters().into_iter().map(|roster| roster.name.clone());
        let backed_up = members_backup::read(file).map(|(name, _)| name);
        known.chain(backed_up).find(|name| self.owner.folder().space_file(name) == file)
    }

    async fn rebuild(&mut self, file: PathBuf, name: Option<SpaceName>) -> Result<()> {
        let env = self.owner.env().clone();
        let space = name.as_ref().map(|name| self.owner.space(name));
        let findings = |details: Vec<String>| {
            details.into_iter().map(|detail| Finding { space: name.clone(), part: Part::Document, detail })
        };
        let known_name = name.clone();
        let rebuild = move || repair::rebuild(&env, &file, known_name);
        self.rebuilt = true;
        let rebuilt = match space {
            Some(space) => space.alone(rebuild).await?,
            None => tokio::task::spawn_blocking(rebuild).await.map_err(Error::internal)??,
        };
        self.diagnosis.repairs.extend(rebuilt.done);
        self.diagnosis.lost.extend(findings(rebuilt.lost));
        self.diagnosis.awaited.extend(findings(rebuilt.awaited));
        Ok(())
    }

    async fn check_contents(&mut self, name: &SpaceName) -> Result<()> {
        let space = self.owner.space(name);
        for asset in space.inspect(Reader::lost_contents).await? {
            self.note(Some(name), Part::Asset, problems::lost_content(asset));
        }
        for (hash, piece) in space.inspect(Reader::damaged_contents).await? {
            let asset = space.inspect(move |reader| reader.describe_content(hash)).await?;
            self.note(Some(name), Part::Asset, format!("the content of {asset} is damaged or gone"));
            if self.request.repair {
                space.run(move |replica| replica.check_piece(hash, piece)).await?;
                let repair =
                    format!("the content of {asset} was set aside, and is fetched from a peer that has it");
                self.diagnosis.repairs.push(repair);
            }
        }
        if self.request.repair {
            space.run(|replica| replica.sweep()).await?;
        }
        Ok(())
    }

    async fn check_signatures(&mut self, name: &SpaceName) -> Result<()> {
        let space = self.owner.space(name);
        let forgeries = space.inspect(Reader::forgeries).await?;
        if self.request.repair && !forgeries.is_empty() {
            self.diagnosis.repairs.extend(space.run(|replica| replica.drop_invalid_signatures()).await?);
        }
        for forgery in forgeries {
            self.note(Some(name), Part::Content, forgery);
        }
        Ok(())
    }

    async fn compare_with_peers(&mut self, name: &SpaceName) -> Result<()> {
        let Some(settings) = &self.request.network else { return Ok(()) };
        let Some(roster) = self.owner.registry.roster(name) else { return Ok(()) };
        let own = self.owner.env().key.id();
        if roster.members.get(&own).is_none() || roster.members.iter().count() <= 1 {
            return Ok(());
        }
        // Whoever is connected by then is compared with, in sync or not.
        let _ = sync_wait::wait(self.owner, name, &PATIENCE.into(), settings).await;
        let network = self.owner.network(settings).await?;
        let space = self.owner.space(name);
        for member in roster.members.iter().filter(|member| member.id != own) {
            let differing = network.compare(member.id, roster.members.space(), space.reader.clone()).await;
            let outcome = match &differing {
                Ok(_) => "compared".into(),
                Err(error) => format!("not compared ({error})"),
            };
            self.diagnosis
                .network
                .push(format!("space {name:?}, member {:?}: content {outcome}", member.name));
            for doc in differing.unwrap_or_default() {
                self.note_divergence(name, member, doc).await?;
            }
        }
        Ok(())
    }

    async fn note_divergence(&mut self, space: &SpaceName, member: &Member, doc: DocName) -> Result<()> {
        let shown = format!("{doc:?}");
        let detail = format!(
            "{shown} has the same version on {:?}, and other content; a host has reused a Loro writer id",
            member.name
        );
        self.note(Some(space), Part::Content, detail);
        // Only a writer's can be fetched.
        if self.request.repair && member.role.may_write() {
            let kept = self.owner.space(space).run(move |replica| replica.give_way(&doc)).await?;
            let place = kept.map_or("the queue".into(), |kept| format!("{kept:?}"));
            let repair = format!("{shown} comes again from a peer, and this device's content is in {place}");
            self.diagnosis.repairs.push(repair);
        }
        Ok(())
    }
}

/// Reads all of a space's file. This blocks.
fn find_damage(env: &SpaceEnv, file: &Path) -> Result<Vec<(Part, String)>> {
    let reader = env.reader_of(file);
    let is_empty = is_empty_file(file);
    let mut damage = if is_empty { Vec::new() } else { reader.check_integrity()? };
    let roster = if is_empty { Ok(None) } else { reader.roster() };
    match roster {
        Ok(None) if members_backup::read(file).is_some() => {
            damage.push((Part::Database, format!("{file:?} has lost its content")));
        }
        Ok(Some(roster)) if env.named(roster.clone(), file).is_none() => {
            damage.push((Part::Database, format!("{file:?} does not have the name of its space")));
        }
        _ => {}
    }
    Ok(damage)
}
