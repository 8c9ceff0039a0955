//! The joining side of pairing: finding the inviter, and proving the code.

use std::{collections::BTreeSet, net::SocketAddr, sync::Arc, time::Duration};

use parrotlet_replica::{DeviceId, Error, Hash, Members, Replica, Result, Role, SpaceId, SpaceName};
use parrotlet_sync::{VERSION, frame::Encoder};
use quinn::{Connection, RecvStream, SendStream};
use tokio::{
    task::JoinSet,
    time::{Instant, timeout},
};

use super::{PAIRING_PATIENCE, Pake, Step};
use crate::{
    net::{
        discovery::Discovery,
        link::Links,
        quic::{
            endpoint::{Endpoint, canonical},
            tls,
        },
        stream::{Incoming, Outgoing},
    },
    spaces::SpaceActor,
    types::{Code, JoinOptions, Joined, PeerAddress},
};

/// Each device that gets a proof gets one guess at the code.
const GUESSES_GIVEN: u32 = 3;
/// How often each candidate is dialled.
pub(crate) const ROUND: Duration = Duration::from_secs(2);

/// Where the inviter may be.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Candidate {
    Named(PeerAddress),
    Announced(Vec<SocketAddr>),
    /// A device that is not known to have the invitation.
    Possible(Vec<SocketAddr>),
}

impl Candidate {
    async fn dial(self, endpoint: Arc<Endpoint>, own: DeviceId) -> Option<Connection> {
        let addresses = match self {
            Self::Named(address) => endpoint.resolver.resolve(&address).await,
            Self::Announced(addresses) | Self::Possible(addresses) => addresses,
        };
        // A link may name an address that, on this machine, is this device's own.
        timeout(2 * ROUND, endpoint.connect(&addresses, true, |peer, _| peer != own)).await.ok()?
    }
}

/// The space that an inviter offers, once both sides have proved the code.
struct Offer {
    name: SpaceName,
    id: SpaceId,
    role: Role,
    /// This device has used the code before.
    repeat: bool,
}

/// One attempt to join by a code.
pub(crate) struct Joiner<'a> {
    links: &'a Links,
    code: &'a Code,
    options: &'a JoinOptions,
    /// How many devices have been sent a proof.
    guesses: u32,
    refused_by: BTreeSet<DeviceId>,
    /// The devices that were asked on the off chance, and have not got the invitation.
    bystanders: BTreeSet<DeviceId>,
    /// The most telling of the failures so far.
    failure: Option<Error>,
}

impl<'a> Joiner<'a> {
    pub fn new(links: &'a Links, code: &'a Code, options: &'a JoinOptions) -> Self {
        Self {
            links,
            code,
            options,
            guesses: 0,
            refused_by: BTreeSet::new(),
            bystanders: BTreeSet::new(),
            failure: None,
        }
    }

    /// Dials candidates until one lets this device in. Also returns whether it had used the code before.
    pub async fn search(
        mut self,
        endpoint: &Arc<Endpoint>,
        discovery: &Discovery,
        named: &[PeerAddress],
    ) -> Result<(Joined, bool)> {
        let began = Instant::now();
        let mut announcements = discovery.found.subscribe();
        let mut dials = JoinSet::new();
        let mut dialled = BTreeSet::new();
        let mut next_round = began + ROUND;
        while began.elapsed() < self.options.timeout && self.guesses < GUESSES_GIVEN {
            announcements.mark_unchanged();
            let announced = discovery.inviters(self.code.selector()).into_iter().map(Candidate::Announced);
            let possible =
                discovery.possible_inviters(self.code.selector()).into_iter().map(Candidate::Possible);
            for candidate in named.iter().cloned().map(Candidate::Named).chain(announced).chain(possible) {
                if dialled.insert(candidate.clone()) {
                    let is_a_guess = matches!(candidate, Candidate::Possible(_));
                    let dial = candidate.dial(endpoint.clone(), self.links.device());
                    dials.spawn(async move { (dial.await, is_a_guess) });
                }
            }
            tokio::select! {
                _ = announcements.changed() => {}
                () = tokio::time::sleep_until(next_round.min(began + self.options.timeout)) => {
                    // A refusal stands once the others that were found have had their turn.
                    if !self.refused_by.is_empty() {
                        break;
                    }
                    dialled.clear();
                    next_round = Instant::now() + ROUND;
                    discovery.ask_again();
                }
                Some(dial) = dials.join_next() => {
                    let Ok((Some(connection), is_a_guess)) = dial else { continue };
                    if let Some(joined) = self.try_with(&connection, is_a_guess).await? {
                        return Ok(joined);
                    }
                    if dials.is_empty() && !self.refused_by.is_empty() {
                        break;
                    }
                }
            }
        }
        Err(self.failure.unwrap_or_else(|| nobody_found(endpoint, named)))
    }

    /// `None` if this device did not let us in, and the search goes on.
    async fn try_with(
        &mut self,
        connection: &Connection,
        is_a_guess: bool,
    ) -> Result<Option<(Joined, bool)>> {
        let peer = tls::peer_of(connection)?;
        if self.refused_by.contains(&peer) || (is_a_guess && self.bystanders.contains(&peer)) {
            return Ok(None);
        }
        let guesses_before = self.guesses;
        let outcome = timeout(PAIRING_PATIENCE, self.knock(connection)).await.map_err(Error::network);
        connection.close(0u32.into(), b"");
        match outcome.flatten() {
            Ok(joined) => return Ok(Some(joined)),
            // It has no such invitation, which says nothing of the code.
            Err(Error::WrongCode) if is_a_guess && self.guesses == guesses_before => {
                self.bystanders.insert(peer);
            }
            // The inviter may be restarting, so it is tried again.
            Err(error @ Error::Network { .. }) => {
                self.failure.get_or_insert(error);
            }
            Err(error) if is_refusal(&error) => {
                self.refused_by.insert(peer);
                if matches!(self.failure, None | Some(Error::WrongCode | Error::Network { .. })) {
                    self.failure = Some(error);
                }
            }
            Err(error) => return Err(error),
        }
        Ok(None)
    }

    async fn knock(&mut self, connection: &Connection) -> Result<(Joined, bool)> {
        let (sink, source) = connection.open_bi().await.map_err(Error::network)?;
        let mut incoming = Incoming::new(source);
        let mut outgoing = Outgoing::new(sink, Encoder::default());
        let offer = self.prove_code(connection, &mut incoming, &mut outgoing).await?;
        let space = self.choose_space(&offer).await?;
        outgoing.send(&Step::Accept {}).await?;
        let entries = match incoming.expect().await? {
            Step::Welcome { entries } => entries,
            other => return Err(other.unexpected()),
        };

        let Offer { id, role, repeat, .. } = offer;
        let members = Members::verify(&entries)?;
        let peer = tls::peer_of(connection)?;
        let inviter = match members.get(&peer) {
            Some(inviter) if members.space() == id => inviter.clone(),
            _ => return Err(Error::protocol("the welcome does not match the offer")),
        };
        self.links.book().remember(peer, canonical(connection.remote_address()), |_| {});
        let devices: Vec<_> = members.iter().map(|member| member.id).collect();
        let merge = self.options.merge;
        let store = move |replica: &mut Replica| {
            if replica.members().is_none_or(|own| own.space() != id) {
                return replica.adopt(members, merge);
            }
            replica.merge_members(&entries)?;
            replica.require_member()?;
            Ok(())
        };
        space.run(store).await?;
        self.links.relink(id, &devices);
        Ok((Joined { space: space.name.clone(), role, inviter, waiting: false }, repeat))
    }

    async fn prove_code(
        &mut self,
        connection: &Connection,
        incoming: &mut Incoming<RecvStream>,
        outgoing: &mut Outgoing<SendStream>,
    ) -> Result<Offer> {
        let (pake, ours) = Pake::start(connection, self.code.secret(), true)?;
        let knock = Step::Knock { version: VERSION, selector: self.code.selector().into(), pake: ours };
        outgoing.send(&knock).await?;
        let proofs = match incoming.expect().await? {
            Step::Challenge { pake: theirs } => pake.finish(&theirs)?,
            other => return Err(other.unexpected()),
        };
        self.guesses += 1;
        let own_name = self.links.registry.env.device_name();
        outgoing.send(&Step::Proof { proof: Hash(proofs.joiner.into()), name: own_name }).await?;
        match incoming.expect().await? {
            Step::Offer { proof, name, space, role, repeat } if proofs.inviter == proof.0 => {
                Ok(Offer { name, id: space, role, repeat })
            }
            Step::Offer { .. } => Err(Error::WrongCode),
            other => Err(other.unexpected()),
        }
    }

    /// The local space that is the offered one already, or else one that can become it.
    async fn choose_space(&self, offer: &Offer) -> Result<Arc<SpaceActor>> {
        let registry = &self.links.registry;
        if let Some(known) = registry.roster_by_id(offer.id).filter(|roster| !roster.is_left()) {
            return Ok(registry.space(&known.name));
        }
        let space = registry.space(self.options.name.as_ref().unwrap_or(&offer.name));
        let role = offer.role;
        let merge = self.options.merge;
        space.run(move |replica| replica.may_adopt(role, merge)).await?;
        Ok(space)
    }
}

/// Whether asking the same device again would end the same way.
fn is_refusal(error: &Error) -> bool {
    matches!(
        error,
        Error::WrongCode
            | Error::CodeUsed
            | Error::CodeExpired
            | Error::CodeCancelled
            | Error::BrokenProtocol { .. }
    )
}

fn nobody_found(endpoint: &Endpoint, named: &[PeerAddress]) -> Error {
    let mut detail: String =
        named.iter().map(|address| format!("  - {}\n", endpoint.resolver.explain_silence(address))).collect();
    detail += "  - the code's first four characters are mistyped, or it expired long ago\n";
    detail += "  - neither `parrotlet invite` nor `parrotlet run` is still running there\n";
    Error::NobodyFound { sought: "device that has this invitation".into(), detail }
}
