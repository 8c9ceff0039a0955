//! The inviting side of pairing.

use parrotlet_replica::{Error, Hash, InvitationRecord, Replica, Result};
use parrotlet_sync::frame::Encoder;
use quinn::{Connection, RecvStream, SendStream};

use super::{PAIRING_PATIENCE, Pake, Step};
use crate::{
    net::{
        quic::{endpoint::canonical, tls},
        stream::{Incoming, Outgoing},
    },
    spaces::SpaceRegistry,
};

/// Serves a connection that was opened for pairing.
pub(crate) async fn answer_knock(registry: &SpaceRegistry, connection: Connection) -> Result<()> {
    let answer = async {
        let (sink, source) = connection.accept_bi().await.map_err(Error::network)?;
        let mut incoming = Incoming::new(source);
        let mut outgoing = Outgoing::new(sink, Encoder::default());
        let admitted = admit(registry, &connection, &mut incoming, &mut outgoing).await;
        if let Err(error) = &admitted {
            let address = canonical(connection.remote_address());
            tracing::info!(%address, "a device began to join, and stopped or was refused: {error}");
            outgoing.send(&Step::refusal(error)).await?;
        }
        // Closing first could lose the last message.
        connection.closed().await;
        admitted
    };
    tokio::time::timeout(PAIRING_PATIENCE, answer).await.map_err(Error::network)?
}

async fn admit(
    registry: &SpaceRegistry,
    connection: &Connection,
    incoming: &mut Incoming<RecvStream>,
    outgoing: &mut Outgoing<SendStream>,
) -> Result<()> {
    let peer = tls::peer_of(connection)?;
    let (selector, theirs) = match incoming.expect().await? {
        Step::Knock { selector, pake, .. } => (selector, pake),
        other => return Err(other.unexpected()),
    };
    if peer == registry.env.key.id() {
        return Err(Error::WrongCode);
    }
    let rosters = registry.rosters();
    let is_asked_for = |open: &InvitationRecord| open.selector == selector && open.relay_secret().is_none();
    let roster = rosters.iter().find(|roster| roster.invitations.iter().any(is_asked_for));
    let roster = roster.ok_or(Error::WrongCode)?;
    let space = registry.space(&roster.name);

    // The guess is counted on disk before it can be made, and given back if it was right.
    let guessed = selector.clone();
    let invitation = space.run(move |replica| replica.count_guess(&guessed, peer)).await?;
    let (pake, ours) = Pake::start(connection, &invitation.secret, false)?;
    let proofs = pake.finish(&theirs)?;
    outgoing.send(&Step::Challenge { pake: ours }).await?;
    let name = match incoming.expect().await? {
        Step::Proof { proof, name } if proofs.joiner == proof.0 => name,
        _ => return Err(Error::WrongCode),
    };
    let proved = selector.clone();
    space.run(move |replica| replica.refund_guess(&proved)).await?;

    let offer = Step::Offer {
        proof: Hash(proofs.inviter.into()),
        name: roster.name.clone(),
        space: roster.members.space(),
        role: roster.members.role(&peer).unwrap_or(invitation.role),
        repeat: invitation.used_by.is_some(),
    };
    outgoing.send(&offer).await?;
    let Step::Accept {} = incoming.expect().await? else {
        return Err(Error::protocol("the offer was not accepted"));
    };

    let shown = name.clone();
    let add_member = move |replica: &mut Replica| {
        replica.admit(&selector, peer, name)?;
        Ok(replica.members().map(|members| members.entries()).unwrap_or_default())
    };
    let entries = space.run(add_member).await?;
    tracing::info!(space = ?roster.name, ?peer, name = ?shown, role = %invitation.role, "a device joined");
    registry.env.book().remember(peer, canonical(connection.remote_address()), |_| {});
    outgoing.send(&Step::Welcome { entries }).await
}
