//! The messages of pairing, and its proofs.
//!
//! SPAKE2 turns the code into a key that an eavesdropper cannot test guesses against. The TLS
//! connection's exported secret goes into it, so someone in the middle, who has two connections,
//! makes both proofs fail.

mod inviter;
mod joiner;

use std::time::Duration;

use parrotlet_replica::{DeviceName, Error, Hash, MembershipEntry, Result, Role, SpaceId, SpaceName};
use quinn::Connection;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use spake2::{Ed25519Group, Identity, Password, Spake2};

pub(crate) use self::{
    inviter::answer_knock,
    joiner::{Joiner, ROUND},
};
use super::quic::tls;

/// How long one pairing may take, at either end.
const PAIRING_PATIENCE: Duration = Duration::from_secs(15);

/// In the order in which they are sent. The inviter may answer any with `Refused`.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Step {
    Knock {
        version: u32,
        selector: String,
        pake: ByteBuf,
    },
    Challenge {
        pake: ByteBuf,
    },
    Proof {
        proof: Hash,
        name: DeviceName,
    },
    /// The code is not used up yet, so a joiner that cannot take the space may still back out.
    Offer {
        proof: Hash,
        name: SpaceName,
        space: SpaceId,
        role: Role,
        repeat: bool,
    },
    Accept {},
    Welcome {
        entries: Vec<MembershipEntry>,
    },
    Refused {
        reason: String,
    },
}

const REFUSALS: [(&str, Error); 4] = [
    ("wrong", Error::WrongCode),
    ("used", Error::CodeUsed),
    ("expired", Error::CodeExpired),
    ("cancelled", Error::CodeCancelled),
];

impl Step {
    /// Any other error may name a space or a file, and is not for a stranger to see.
    pub fn refusal(error: &Error) -> Self {
        let reason =
            REFUSALS.into_iter().find(|(_, known)| known == error).map_or("failed", |(reason, _)| reason);
        Self::Refused { reason: reason.into() }
    }

    /// What it means to get this step where another was expected.
    pub fn unexpected(self) -> Error {
        let Self::Refused { reason } = self else { return Error::protocol("a pairing message out of turn") };
        let known = REFUSALS.into_iter().find(|(known, _)| *known == reason);
        known.map_or_else(
            || Error::network("the inviting device failed; its log has the cause"),
            |(_, error)| error,
        )
    }
}

pub(crate) struct Pake(Spake2<Ed25519Group>);

pub(crate) struct Proofs {
    pub joiner: blake3::Hash,
    pub inviter: blake3::Hash,
}

impl Pake {
    /// Returns it with the message for the other side.
    pub fn start(connection: &Connection, secret: &str, joining: bool) -> Result<(Self, ByteBuf)> {
        let binding = tls::exported(connection, "parrotlet pairing")?;
        let joiner = Identity::new(&[b"joiner", &binding[..]].concat());
        let inviter = Identity::new(&[b"inviter", &binding[..]].concat());
        let start = if joining { Spake2::start_a } else { Spake2::start_b };
        let (state, message) = start(&Password::new(secret), &joiner, &inviter);
        Ok((Self(state), message.into()))
    }

    /// Comparing a `blake3::Hash` takes constant time.
    pub fn finish(self, theirs: &[u8]) -> Result<Proofs> {
        let key = self.0.finish(theirs).map_err(Error::protocol)?;
        let proof = |side: &[u8]| Hash::of("parrotlet pairing proof", &[side, &key]).0.into();
        Ok(Proofs { joiner: proof(b"joiner"), inviter: proof(b"inviter") })
    }
}
