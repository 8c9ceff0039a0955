//! Reading an asset's content from start to end, in the owner's process.

use std::{
    io::{self, Cursor, Read},
    sync::Arc,
};

use parrotlet_replica::Content;

use super::actor::SpaceActor;

/// Each piece is checked before any of it is given. One that is damaged is reported to the space, which fetches it again.
pub(crate) struct CheckedContent {
    space: Arc<SpaceActor>,
    content: Content,
    next_piece: u64,
    piece: Cursor<Vec<u8>>,
}

impl CheckedContent {
    pub(super) fn new(space: Arc<SpaceActor>, content: Content) -> Self {
        Self { space, content, next_piece: 0, piece: Cursor::default() }
    }
}

impl Read for CheckedContent {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = self.piece.read(bytes)?;
        if count > 0 || bytes.is_empty() || self.content.outline.piece_length(self.next_piece) == 0 {
            return Ok(count);
        }
        if !self.content.read_piece(self.next_piece, self.piece.get_mut()) {
            self.piece = Cursor::default();
            self.space.check_piece(self.content.outline.hash, self.next_piece);
            return Err(io::Error::other("its content is damaged here"));
        }
        self.next_piece += 1;
        self.piece.set_position(0);
        self.piece.read(bytes)
    }
}
