//! Reading documents on a second thread, while the mirror's own writes their files.

use std::{
    collections::HashSet,
    sync::{
        Arc,
        mpsc::{Receiver, sync_channel},
    },
    thread::{Builder, Scope},
};

use parrotlet_replica::{DocName, FileText, Result};

use crate::spaces::SpaceActor;

/// How many texts may wait, and how many there must be for a thread to pay.
const AHEAD: usize = 16;

pub(super) struct Texts {
    space: Arc<SpaceActor>,
    expected: HashSet<DocName>,
    ahead: Receiver<(DocName, Result<FileText>)>,
}

fn read_now(space: &Arc<SpaceActor>, name: &DocName) -> Result<FileText> {
    space.read_here(|reader| reader.file_text(name, None))
}

impl Texts {
    /// `expected` are names that are likely to be read, in this order.
    pub fn start<'s>(scope: &'s Scope<'s, '_>, space: Arc<SpaceActor>, expected: Vec<DocName>) -> Self {
        let (sender, ahead) = sync_channel(AHEAD);
        let texts = Self { space: space.clone(), expected: expected.iter().cloned().collect(), ahead };
        if expected.len() > AHEAD {
            let read_all = move || {
                for name in expected {
                    let text = read_now(&space, &name);
                    if sender.send((name, text)).is_err() {
                        return;
                    }
                }
            };
            // With no thread, each is read when it is asked for.
            let _ = Builder::new().name("parrotlet-texts".into()).spawn_scoped(scope, read_all);
        }
        texts
    }

    pub fn read(&self, name: &DocName) -> Result<FileText> {
        if self.expected.contains(name)
            && let Some((_, text)) = self.ahead.iter().find(|(read, _)| read == name)
        {
            return text;
        }
        read_now(&self.space, name)
    }
}
