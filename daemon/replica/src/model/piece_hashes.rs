//! What lets each mebibyte of some content be checked by itself against the content's BLAKE3 hash.

use blake3::hazmat::{
    ChainingValue, HasherExt, Mode, left_subtree_len, merge_subtrees_non_root, merge_subtrees_root,
};
use serde::{Deserialize, Serialize};

use super::ids::Hash;

/// Content is checked, read and sent in pieces of this size.
pub const PIECE: u64 = 1 << 20;

/// The hashes by which each piece of some content is checked.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PieceHashes {
    /// The BLAKE3 hash of the whole.
    pub hash: Hash,
    /// The length of the whole, in bytes.
    pub size: u64,
    /// The node of BLAKE3's tree over each piece. Content of one piece has none.
    #[serde(with = "serde_bytes")]
    pub nodes: Vec<u8>,
}

pub(crate) fn node(index: u64, piece: &[u8]) -> ChainingValue {
    blake3::Hasher::new().set_input_offset(index * PIECE).update(piece).finalize_non_root()
}

/// The two nodes below the one over `nodes`, of which there are at least two.
fn halves(nodes: &[ChainingValue]) -> [ChainingValue; 2] {
    let (left, right) = nodes.split_at((left_subtree_len(nodes.len() as u64 * PIECE) / PIECE) as usize);
    [left, right].map(|half| match half {
        [only] => *only,
        _ => {
            let [left, right] = halves(half);
            merge_subtrees_non_root(&left, &right, Mode::Hash)
        }
    })
}

pub(crate) fn root(nodes: &[u8]) -> Hash {
    let [left, right] = halves(nodes.as_chunks().0);
    Hash(merge_subtrees_root(&left, &right, Mode::Hash).into())
}

impl PieceHashes {
    /// How many bytes of `nodes` content of this size has.
    pub fn nodes_length(size: u64) -> u64 {
        if size > PIECE { size.div_ceil(PIECE) * 32 } else { 0 }
    }

    /// Whether the nodes add up to the hash.
    pub fn is_sound(&self) -> bool {
        self.nodes.len() as u64 == Self::nodes_length(self.size)
            && (self.nodes.is_empty() || root(&self.nodes) == self.hash)
    }

    /// How many pieces there are.
    pub fn pieces(&self) -> u64 {
        self.size.div_ceil(PIECE)
    }

    /// The length of one piece, which is 0 beyond the last.
    pub fn piece_length(&self, index: u64) -> usize {
        self.size.saturating_sub(index.saturating_mul(PIECE)).min(PIECE) as usize
    }

    /// Whether `piece` is what belongs at `index`.
    pub fn fits(&self, index: u64, piece: &[u8]) -> bool {
        match self.nodes.as_chunks::<32>().0.get(index as usize) {
            _ if piece.is_empty() || piece.len() != self.piece_length(index) => false,
            Some(expected) => node(index, piece) == *expected,
            None => index == 0 && blake3::hash(piece) == self.hash.0,
        }
    }
}
