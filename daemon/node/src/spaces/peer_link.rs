//! What a space needs of a connection to a peer, whatever carries it.

use std::{collections::BTreeMap, net::SocketAddr, pin::Pin, sync::Arc};

use parrotlet_replica::{DeviceId, Error, Hash, Reader, Result, SpaceId, StagedAsset};
use parrotlet_sync::{LinkId, Message};

use super::actor::SpaceActor;

/// The links that one space knows of.
pub(super) type PeerLinks = BTreeMap<LinkId, Arc<dyn PeerLink>>;

/// How a transfer of assets' contents went.
pub(crate) struct Fetched {
    /// The contents that came whole, also if the transfer then failed.
    pub arrived: Vec<StagedAsset>,
    pub ended: Result<()>,
}

/// A connection to one peer, which delivers messages in order.
///
/// The transport tells a space of it with [`SpaceActor::connect`], [`SpaceActor::receive`] and
/// [`SpaceActor::disconnect`]. The space calls these methods between its commits, so none may block.
pub(crate) trait PeerLink: Send + Sync {
    /// No other link of this owner has it.
    fn id(&self) -> LinkId;

    /// The device whose key the transport has checked.
    fn peer(&self) -> DeviceId;

    /// Where the peer is, for the status.
    fn address(&self) -> SocketAddr;

    /// Whether the transport has begun to tell the spaces of the link's end.
    fn has_ended(&self) -> bool;

    /// Whether a message may be sent without the queue growing past its bound.
    fn has_room(&self) -> bool;

    /// Like `has_room`. If there is none, `space` is woken once there is.
    fn has_room_or_wakes(&self, space: &Arc<SpaceActor>) -> bool;

    /// Queues a message. It is lost if the link ends first.
    fn send(&self, space: SpaceId, message: Message);

    /// Fetches contents, given by hash and size, into the asset folder of `reader`.
    fn fetch(
        self: Arc<Self>,
        space: SpaceId,
        reader: Arc<Reader>,
        missing: Vec<(Hash, u64)>,
    ) -> Pin<Box<dyn Future<Output = Fetched> + Send>>;

    /// Ends the link. The first error is shown as the peer's problem.
    fn fail(&self, error: &Error);

    /// Has the transport check soon that the peer is still there.
    fn doubt(&self);

    /// The peer does not acknowledge what is sent. It may be elsewhere by now.
    fn is_silent(&self) -> bool;

    /// Another run of the peer's key is connected too, and both answer.
    fn is_twinned(&self) -> bool;
}
