//! Writing, finding and fetching assets. Their bytes go through files, never through a request.

use parrotlet_replica::{AssetInfo, AssetName, Hash, SpaceName, StagedAsset, Staging, TxId};
use serde::{Deserialize, Serialize};

use super::{Kind, request};
use crate::types::{NetworkSettings, Progress};

/// Keeps a staged file for as long as its request is under way, although the caller may drop the call.
#[derive(Serialize, Deserialize)]
pub(crate) struct Held {
    #[serde(skip)]
    pub _file: Option<Staging>,
}

/// Makes the name stand for staged content, or with none removes it. Gives whether that changed anything.
#[derive(Serialize, Deserialize)]
pub(crate) struct WriteAsset {
    pub space: SpaceName,
    pub name: AssetName,
    pub content: Option<StagedAsset>,
    pub tx_id: TxId,
    pub staging: Held,
}
request!(WriteAsset, "write_asset", Kind::Write, bool);

/// Gives an asset another name. Its id makes a repeat harmless.
#[derive(Serialize, Deserialize)]
pub(crate) struct RenameAsset {
    pub space: SpaceName,
    pub name: AssetName,
    pub to: AssetName,
    pub tx_id: TxId,
}
request!(RenameAsset, "rename_asset", Kind::Write, ());

/// What is known of one asset.
#[derive(Serialize, Deserialize)]
pub(crate) struct ReadAsset {
    pub space: SpaceName,
    pub name: AssetName,
}
request!(ReadAsset, "asset", Kind::Read, AssetInfo);

/// One page of the assets.
#[derive(Serialize, Deserialize)]
pub(crate) struct Assets {
    pub space: SpaceName,
    pub prefix: String,
    pub after: Option<AssetName>,
    pub limit: u32,
}
request!(Assets, "assets", Kind::Read, Vec<AssetInfo>);

/// The file that holds an asset's content, with the hashes to check it by.
#[derive(Serialize, Deserialize)]
pub(crate) struct LocateAsset {
    pub space: SpaceName,
    pub name: AssetName,
}
request!(LocateAsset, "locate_asset", Kind::Read, StagedAsset);

/// Reports a piece that failed its hash. It counts as a read, so a read-only node may report one too.
#[derive(Serialize, Deserialize)]
pub(crate) struct CheckPiece {
    pub space: SpaceName,
    pub hash: Hash,
    pub piece: u64,
}
request!(CheckPiece, "check_piece", Kind::Read, ());

/// Drops this device's copy of an asset's content.
#[derive(Serialize, Deserialize)]
pub(crate) struct Evict {
    pub space: SpaceName,
    pub name: AssetName,
}
request!(Evict, "evict", Kind::Write, ());

/// Waits for an asset's content. With `tells_progress` it ends as soon as the progress differs from `unless`.
#[derive(Serialize, Deserialize)]
pub(crate) struct FetchAsset {
    pub space: SpaceName,
    pub name: AssetName,
    pub tells_progress: bool,
    pub unless: Option<Progress>,
    pub network: NetworkSettings,
}
request!(FetchAsset, "fetch_asset", Kind::Wait, Progress);
