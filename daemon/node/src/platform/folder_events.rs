//! Hearing that something in a folder may have changed.

use std::path::{Path, PathBuf};

use notify::{Config, ErrorKind, Event, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher};

use super::{family::Family, file_systems::network_file_system};

pub(crate) enum FolderEvent {
    Paths(Vec<PathBuf>),
    /// Some events were dropped.
    Overflow,
    /// Some part of the folder is not watched, for this reason.
    Failed(String),
}

/// Watches a folder and all below it, until it is dropped.
pub(crate) struct FolderWatch {
    _watcher: RecommendedWatcher,
}

fn explain(error: &notify::Error) -> String {
    match error.kind {
        ErrorKind::MaxFilesWatch => {
            "the system allows no more watches; raise fs.inotify.max_user_watches".into()
        }
        _ => error.to_string(),
    }
}

impl FolderWatch {
    /// The error says why the folder has to be looked at from time to time instead.
    pub fn start(root: &Path, tell: impl Fn(FolderEvent) + Send + 'static) -> Result<Self, String> {
        if Family::current() == Family::Ios {
            return Err("on iOS a watch would keep every file open".into());
        } else if let Some(kind) = network_file_system(root) {
            return Err(format!("{kind} does not tell of changes made on other machines"));
        }
        let handle = move |event: notify::Result<Event>| {
            tell(match event {
                Ok(event) if event.need_rescan() => FolderEvent::Overflow,
                Ok(event) => FolderEvent::Paths(event.paths),
                Err(error) if matches!(error.kind, ErrorKind::MaxFilesWatch) => {
                    FolderEvent::Failed(explain(&error))
                }
                Err(_) => FolderEvent::Overflow,
            })
        };
        let config = Config::default().with_follow_symlinks(false).with_event_kinds(EventKindMask::CORE);
        let mut watcher = RecommendedWatcher::new(handle, config).map_err(|error| explain(&error))?;
        watcher.watch(root, RecursiveMode::Recursive).map_err(|error| explain(&error))?;
        Ok(Self { _watcher: watcher })
    }
}
