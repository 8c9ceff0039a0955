//! Joining a space through a relay, which may take until the inviter is next awake.

use std::{sync::Arc, time::Duration};

use parrotlet_replica::{Error, Members, Replica, Result, SpaceName};
use parrotlet_sync::relay::pairing::{self, Answer, Link};
use tokio::time::{Instant, sleep};

use super::{Relays, backend::Connection, worker::Pace};
use crate::{
    folder::Joining,
    platform::{System, lock, wall_ms},
    types::{JoinOptions, Joined},
};

/// An inviter that has just made the link, and is awake, looks within this time.
const FIRST_WAIT: Duration = Duration::from_secs(6);
const LOOK_EVERY: Duration = Duration::from_secs(1);

/// What was written here while the request waited comes along.
fn become_member(replica: &mut Replica, members: Members, link: Link) -> Result<()> {
    if replica.members().is_some_and(|own| own.space() == link.space) {
        replica.merge_members(&members.entries())?;
        replica.require_member()?;
    } else {
        replica.adopt(members, true)?;
    }
    replica.adopt_relay(link.relay)
}

impl Relays {
    /// Leaves a request, and waits a moment for the answer.
    pub async fn join(&self, link: Link, options: &JoinOptions) -> Result<Joined> {
        self.registry.load().await?;
        if link.inviter.id == self.registry.env.key.id() {
            let how =
                "this device made it; use it on the other device, or here with another data folder (--dir)";
            return Err(Error::invalid("link", how));
        }
        let space = match self.registry.roster_by_id(link.space).filter(|roster| !roster.is_left()) {
            Some(known) => known.name.clone(),
            None => {
                let name = options.name.clone().unwrap_or_else(|| link.name.clone());
                let (role, merge) = (link.role, options.merge);
                self.registry.space(&name).run(move |replica| replica.may_adopt(role, merge)).await?;
                name
            }
        };
        let joining = Joining { space: space.clone(), link: link.clone() };
        let deadline = Instant::now() + options.timeout.min(FIRST_WAIT);
        // A link that cannot be used at all is not kept.
        self.connect(&link.relay, link.space)?.probe().await?;
        self.joining.set(&space, Some(link.clone()))?;
        lock(&self.refusals).remove(&space);
        let mut is_member = self.ask(&joining).await?;
        while !is_member && Instant::now() + LOOK_EVERY < deadline {
            sleep(LOOK_EVERY).await;
            is_member = self.ask(&joining).await?;
        }
        self.changed.notify_one();
        Ok(Joined { space, role: link.role, inviter: link.inviter, waiting: !is_member })
    }

    /// Returns whether this device is a member now. A refusal ends the request.
    async fn ask(&self, joining: &Joining) -> Result<bool> {
        let _turn = self.asking.lock().await;
        let Joining { space, link } = joining.clone();
        if !self.joining.read()?.contains(joining) {
            return lock(&self.refusals).get(&space).cloned().map_or(Ok(true), Err);
        }
        let env = self.registry.env.clone();
        let connection = self.connect(&link.relay, link.space)?;
        let ask = {
            let link = link.clone();
            move |connection: &Connection| {
                let answer = pairing::ask(connection, &link, &env.key, env.device_name(), &System)?;
                if matches!(answer, Answer::Waiting(true)) {
                    connection.announce().map(|()| answer)
                } else {
                    Ok(answer)
                }
            }
        };
        let ended = match connection.on_thread(ask).await {
            Ok(Answer::Waiting(_)) => return Ok(false),
            Ok(Answer::Granted(members)) => {
                self.registry.space(&space).run(|replica| become_member(replica, members, link)).await
            }
            Err(error) => Err(error),
        };
        match &ended {
            Err(error)
                if error.is_storage()
                    || matches!(error, Error::Relay { .. } | Error::Closed | Error::Internal { .. }) => {}
            ended => {
                lock(&self.refusals).extend(ended.clone().err().map(|error| (space.clone(), error)));
                self.joining.set(&space, None)?;
            }
        }
        ended.map(|()| true)
    }

    /// The spaces that this device has asked to join.
    pub fn joining(&self) -> Result<Vec<SpaceName>> {
        Ok(self.joining.read()?.into_iter().map(|joining| joining.space).collect())
    }

    /// Looks for the answer to each request. Fails if the one for `space` has none yet, or was refused.
    pub async fn finish_joining(&self, space: &SpaceName) -> Result<()> {
        let mut outcome = Ok(());
        for joining in self.joining.read()? {
            let asked = self.ask(&joining).await;
            if joining.space == *space {
                let waits = Error::NotSynced { space: space.to_string(), detail: waits_for(&joining.link) };
                outcome = asked.and_then(|is_member| if is_member { Ok(()) } else { Err(waits) });
            }
        }
        outcome
    }

    /// The requests that wait or were refused, for people.
    pub fn joining_problems(&self) -> Vec<String> {
        let waiting = self.joining.read().unwrap_or_default().into_iter();
        let mut problems: Vec<_> = waiting
            .map(|joining| format!("space {:?}: {}", joining.space, waits_for(&joining.link)))
            .collect();
        problems.extend(
            lock(&self.refusals)
                .iter()
                .map(|(space, error)| format!("space {space:?} could not be joined: {error}")),
        );
        problems
    }

    /// Looks for the answer whenever the relay has changed, until there is one.
    pub(super) async fn keep_asking(self: Arc<Self>, joining: Joining) {
        let Ok(connection) = self.connect(&joining.link.relay, joining.link.space) else { return };
        let mut pace = Pace::of(&connection);
        let mut last_hint = None;
        while self.joining.read().is_ok_and(|all| all.contains(&joining)) {
            let hint = connection.hint().await.ok();
            if hint != last_hint || wall_ms() > joining.link.expires_at {
                last_hint = hint;
                if let Err(error) = self.ask(&joining).await {
                    tracing::warn!(space = ?joining.space, %error, "cannot join");
                    last_hint = None;
                }
            }
            sleep(pace.next()).await;
        }
    }
}

fn waits_for(link: &Link) -> String {
    format!(
        "this device has asked to join, and is let in when {:?} next syncs; after that, sync here again or let the daemon run",
        link.inviter.name
    )
}
