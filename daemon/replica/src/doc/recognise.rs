//! Finding the version at which a document had a given text.

use super::{Doc, frontiers, sorted, to_loro};
use crate::model::{FILE_TEXT, Heads, Result, Stamp, Vector};

impl Doc {
    /// The latest version whose root text is `text`. `stamps` are all that the document has, the latest first.
    ///
    /// It looks at each transaction's result as its author had it, and as it was with all that came before on other
    /// devices. It gives up once `may_go_on` says no.
    pub fn version_with_text(
        &mut self,
        text: &str,
        stamps: &[Stamp],
        may_go_on: impl Fn() -> bool,
    ) -> Result<Option<Heads>> {
        self.guard(|doc| {
            let copy = doc.loro.fork();
            let has_text_at = |heads: &Heads| {
                let shown = copy.checkout(&frontiers(heads)).map(|()| copy.get_text(FILE_TEXT));
                shown.is_ok_and(|shown| shown.len_utf8() == text.len() && shown.to_string() == text)
            };
            let mut so_far = doc.vector.clone();
            for stamp in stamps.iter().take_while(|_| may_go_on()) {
                let with_all_before = sorted(&doc.loro.vv_to_frontiers(&to_loro(&so_far)));
                let as_authored = vec![(stamp.writer, stamp.end - 1)];
                if let Some(found) = [with_all_before, as_authored].into_iter().find(has_text_at) {
                    return Ok(Some(found));
                }
                let without_it = |(writer, end): (u64, i32)| {
                    (writer, if writer == stamp.writer { end.min(stamp.start) } else { end })
                };
                so_far = so_far.iter().map(without_it).collect::<Vector>();
            }
            Ok(text.is_empty().then(Heads::new))
        })
    }
}
