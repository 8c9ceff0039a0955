//! The joining side of pairing: finding the inviter, and proving the code.

use std::{collections::BTreeSet, net::SocketAddr, sync::Arc, time::Duration};

use parrotlet_replica::{Error, Hash, Members, Result};
use parrotlet_sync::{VERSION, frame::Encoder};
use quinn::Connection;
use tokio::{task::JoinSet, time::Instant};

use super::{Pake, Step, inviter::PAIRING_PATIENCE};
use crate::{
    net::{
        Network,
        quic::{endpoint::canonical, tls},
        stream::{Incoming, Outgoing},
    },
    types::{Code, JoinOptions, Joined, PeerAddress},
};

/// Each device that gets a proof gets one guess at the code.
const GUESSES_GIVEN: u32 = 3;
const ROUND: Duration = Duration::from_secs(2);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Candidate {
    Named(PeerAddress),
    Announced(Vec<SocketAddr>),
}

impl Network {
    /// Also returns whether this device had used the code before.
    pub async fn join(
        self: &Arc<Self>,
        code: &Code,
        options: &JoinOptions,
        named: &[PeerAddress],
    ) -> Result<(Joined, bool)> {
        let began = Instant::now();
        let mut announcements = self.discovery.found.subscribe();
        let (mut dials, mut dialled, mut next_round) = (JoinSet::new(), BTreeSet::new(), began + ROUND);
        let (mut refused_by, mut refusal, mut guesses) = (BTreeSet::new(), None, 0);
        if self.opened.elapsed() > ROUND {
            self.mdns.iter().for_each(|mdns| mdns.ask_again());
        }
        while began.elapsed() < options.timeout && guesses < GUESSES_GIVEN {
            let mut candidates: Vec<_> = named.iter().cloned().map(Candidate::Named).collect();
            {
                let found = announcements.borrow_and_update();
                let inviters =
                    found.values().filter(|found| found.selectors.iter().any(|open| open == code.selector()));
                candidates.extend(inviters.map(|found| Candidate::Announced(found.addresses.clone())));
            }
            for candidate in candidates.into_iter().filter(|candidate| dialled.insert(candidate.clone())) {
                dials.spawn(tokio::time::timeout(2 * ROUND, self.clone().reach(candidate)));
            }
            tokio::select! {
                _ = announcements.changed() => {}
                () = tokio::time::sleep_until(next_round.min(began + options.timeout)) => {
                    // A refusal stands once the others that were found have had their turn.
                    if refusal.as_ref().is_some_and(|error| !matches!(error, Error::Network { .. })) {
                        break;
                    }
                    dialled.clear();
                    next_round = Instant::now() + ROUND;
                    self.mdns.iter().for_each(|mdns| mdns.ask_again());
                }
                Some(dial) = dials.join_next() => {
                    let Ok(Ok(Some(connection))) = dial else { continue };
                    let peer = tls::peer_of(&connection)?;
                    if !refused_by.contains(&peer) {
                        let knock = self.knock(&connection, code, options, &mut guesses);
                        let result = tokio::time::timeout(PAIRING_PATIENCE, knock).await.map_err(Error::network);
                        connection.close(0u32.into(), b"");
                        match result.flatten() {
                            // The inviter may be restarting, so it is tried again.
                            Err(error @ Error::Network { .. }) => refusal = refusal.or(Some(error)),
                            Err(error @ (Error::WrongCode | Error::CodeUsed | Error::CodeExpired | Error::CodeCancelled | Error::BrokenProtocol { .. })) => {
                                refused_by.insert(peer);
                                refusal = refusal.filter(|known| *known != Error::WrongCode && !matches!(known, Error::Network { .. })).or(Some(error));
                            }
                            done => return done,
                        }
                    }
                    if dials.is_empty() && !refused_by.is_empty() {
                        break;
                    }
                }
            }
        }
        Err(refusal.unwrap_or_else(|| {
            let mut detail: String =
                named.iter().map(|address| format!("  - nothing answered at {address}\n")).collect();
            detail += "  - the code's first four characters are mistyped, or it expired long ago\n";
            detail += "  - neither `parrotlet invite` nor `parrotlet run` is still running there\n";
            Error::NobodyFound { sought: "device that has this invitation".into(), detail }
        }))
    }

    async fn reach(self: Arc<Self>, candidate: Candidate) -> Option<Connection> {
        let addresses = match candidate {
            Candidate::Named(address) => address.resolve().await,
            Candidate::Announced(addresses) => addresses,
        };
        // A link may name an address that, on this machine, is this device's own.
        self.endpoint.connect(&addresses, true, |peer, _| peer != self.device()).await
    }

    async fn knock(
        &self,
        connection: &Connection,
        code: &Code,
        options: &JoinOptions,
        guesses: &mut u32,
    ) -> Result<(Joined, bool)> {
        let (sink, source) = connection.open_bi().await.map_err(Error::network)?;
        let (mut incoming, mut outgoing) = (Incoming::new(source), Outgoing::new(sink, Encoder::default()));
        let (pake, ours) = Pake::start(connection, code.secret(), true)?;
        outgoing
            .send(&Step::Knock { version: VERSION, selector: code.selector().into(), pake: ours })
            .await?;
        let proofs = match incoming.expect().await? {
            Step::Challenge { pake: theirs } => pake.finish(&theirs)?,
            other => return Err(other.unexpected()),
        };
        *guesses += 1;
        let own_name = self.registry.env.device_name();
        outgoing.send(&Step::Proof { proof: Hash(proofs.joiner.into()), name: own_name }).await?;
        let (name, id, role, repeat) = match incoming.expect().await? {
            Step::Offer { proof, name, space, role, repeat } if proofs.inviter == proof.0 => {
                (name, space, role, repeat)
            }
            Step::Offer { .. } => return Err(Error::WrongCode),
            other => return Err(other.unexpected()),
        };

        let known = self
            .registry
            .roster_by_id(id)
            .filter(|roster| !roster.is_left())
            .map(|roster| roster.name.clone());
        let (is_new, merge) = (known.is_none(), options.merge);
        let space = self.registry.space(&known.or(options.name.clone()).unwrap_or(name));
        if is_new {
            space.run(move |replica| replica.may_adopt(role, merge)).await?;
        }
        outgoing.send(&Step::Accept {}).await?;
        let entries = match incoming.expect().await? {
            Step::Welcome { entries } => entries,
            other => return Err(other.unexpected()),
        };
        let (members, peer) = (Members::verify(&entries)?, tls::peer_of(connection)?);
        let inviter = members.get(&peer).filter(|_| members.space() == id).cloned();
        let inviter = inviter.ok_or_else(|| Error::protocol("the welcome does not match the offer"))?;
        self.book().remember(peer, canonical(connection.remote_address()), |_| {});
        let devices = Vec::from_iter(members.iter().map(|member| member.id));
        let store = move |replica: &mut parrotlet_replica::Replica| match replica.members() {
            Some(own) if own.space() == id => {
                replica.merge_members(&entries).and_then(|()| replica.require_member().map(drop))
            }
            _ => replica.adopt(members, merge),
        };
        space.run(store).await?;
        self.relink(id, &devices);
        Ok((Joined { space: space.name.clone(), role, inviter }, repeat))
    }
}
