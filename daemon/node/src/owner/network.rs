//! The handlers that open the network, and serve a host that does discovery itself.

use std::{net::SocketAddr, sync::Arc, time::Duration};

use parrotlet_replica::{Error, Result};

use super::{Owner, ReplyTo};
use crate::{
    requests::{Listen, NetworkChanged, NextAdvertisement, ReportPeer, StayOnline},
    types::Advertisement,
};

/// Between tries to open a network whose address is gone or taken.
const REOPEN_PAUSE: Duration = Duration::from_secs(2);

pub(super) async fn listen(owner: Arc<Owner>, request: Arc<Listen>) -> Result<Vec<SocketAddr>> {
    Ok(owner.network(&request.network).await?.addresses())
}

pub(super) async fn stay_online(owner: Arc<Owner>, request: Arc<StayOnline>) -> Result<()> {
    owner.relays.start();
    let mut has_failed = false;
    let network = loop {
        match owner.network(&request.network).await {
            Err(Error::Network { .. }) => has_failed = true,
            opened => break opened?,
        }
        tokio::time::sleep(REOPEN_PAUSE).await;
    };
    if has_failed {
        tracing::info!(addresses = ?network.addresses(), "listening again");
    }
    let _dialling = network.dial_also(&request.network.peers);
    std::future::pending().await
}

/// Answers first, or the next owner would be asked to restart too.
pub(super) fn changed(owner: &Owner, _: Arc<NetworkChanged>, reply: ReplyTo<NetworkChanged>) {
    reply.send(Ok(()));
    if owner.network_if_open().is_some() {
        owner.begin_closing();
        owner.ask_for_restart();
    }
}

pub(super) async fn advertisement(
    owner: Arc<Owner>,
    request: Arc<NextAdvertisement>,
) -> Result<Advertisement> {
    owner.network(&request.network).await?.advertisement(request.unless.as_ref()).await
}

/// With the network closed there is nobody to tell.
pub(super) async fn report_peer(owner: Arc<Owner>, request: Arc<ReportPeer>) -> Result<()> {
    if let Some(network) = owner.network_if_open() {
        network.report_peer(&request.name, &request.txt, &request.addresses).await;
    }
    Ok(())
}
