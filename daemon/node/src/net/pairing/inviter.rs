//! The inviting side of pairing.

use std::{sync::Arc, time::Duration};

use parrotlet_replica::{Error, Hash, Result};
use parrotlet_sync::frame::Encoder;
use quinn::{Connection, RecvStream, SendStream};

use super::{Pake, Step};
use crate::net::{
    Network,
    quic::{endpoint::canonical, tls},
    stream::{Incoming, Outgoing},
};

pub(crate) const PAIRING_PATIENCE: Duration = Duration::from_secs(15);

impl Network {
    pub async fn answer_knock(self: &Arc<Self>, connection: Connection) -> Result<()> {
        let answer = async {
            let (sink, source) = connection.accept_bi().await.map_err(Error::network)?;
            let (mut incoming, mut outgoing) =
                (Incoming::new(source), Outgoing::new(sink, Encoder::default()));
            let admitted = self.admit(&connection, &mut incoming, &mut outgoing).await;
            if let Err(error) = &admitted {
                tracing::info!(address = %canonical(connection.remote_address()), "a device began to join, and stopped or was refused: {error}");
                outgoing.send(&Step::refusal(error)).await?;
            }
            // Closing first could lose the last message.
            connection.closed().await;
            admitted
        };
        tokio::time::timeout(PAIRING_PATIENCE, answer).await.map_err(Error::network)?
    }

    async fn admit(
        &self,
        connection: &Connection,
        incoming: &mut Incoming<RecvStream>,
        outgoing: &mut Outgoing<SendStream>,
    ) -> Result<()> {
        let peer = tls::peer_of(connection)?;
        let (selector, theirs) = match incoming.expect().await? {
            Step::Knock { selector, pake, .. } => (selector, pake),
            other => return Err(other.unexpected()),
        };
        let rosters = self.registry.rosters();
        let roster =
            rosters.iter().find(|roster| roster.invitations.iter().any(|open| open.selector == selector));
        let roster = roster.filter(|_| peer != self.device()).ok_or(Error::WrongCode)?;
        let (space, selector) = (self.registry.space(&roster.name), || selector.clone());

        let chosen = selector();
        let invitation = space.run(move |replica| replica.count_guess(&chosen, peer)).await?;
        let (pake, ours) = Pake::start(connection, &invitation.secret, false)?;
        let proofs = pake.finish(&theirs)?;
        outgoing.send(&Step::Challenge { pake: ours }).await?;
        let name = match incoming.expect().await? {
            Step::Proof { proof, name } if proofs.joiner == proof.0 => name,
            _ => return Err(Error::WrongCode),
        };
        let chosen = selector();
        space.run(move |replica| replica.refund_guess(&chosen)).await?;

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
        let (chosen, shown) = (selector(), name.clone());
        let admit = move |replica: &mut parrotlet_replica::Replica| {
            replica.admit(&chosen, peer, name)?;
            Ok(replica.members().map(|members| members.entries()).unwrap_or_default())
        };
        let entries = space.run(admit).await?;
        tracing::info!(space = ?roster.name, ?peer, name = ?shown, role = %invitation.role, "a device joined");
        self.book().remember(peer, canonical(connection.remote_address()), |_| {});
        outgoing.send(&Step::Welcome { entries }).await
    }
}
