//! Listing and dismissing conflicts.

use parrotlet_replica::{Conflict, DocName, SpaceName};
use serde::{Deserialize, Serialize};

use super::{Kind, request};

/// The open conflicts of a space, or of the document and the asset with the name `of`.
#[derive(Serialize, Deserialize)]
pub(crate) struct Conflicts {
    pub space: SpaceName,
    pub of: Option<DocName>,
}
request!(Conflicts, "conflicts", Kind::Read, Vec<Conflict>);

/// Ends one conflict, or with no `id` all of them. Gives the number that were open.
#[derive(Serialize, Deserialize)]
pub(crate) struct Dismiss {
    pub space: SpaceName,
    pub id: Option<String>,
}
request!(Dismiss, "dismiss", Kind::Write, u64);
