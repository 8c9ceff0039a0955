//! All that differs between systems, one topic to a file. No other folder calls the system in a
//! way that some target lacks.

mod abort_hook;
mod clock;
mod defaults;
mod dir;
mod environment;
mod family;
mod file_lock;
mod file_systems;
mod files;
mod folder_events;
mod interfaces;
mod link_events;
mod local_socket;
mod mutex;
mod open_writers;
mod plain_udp;
mod private_files;
mod udp;

pub use self::family::Family;
pub(crate) use self::{
    abort_hook::AbortHook,
    clock::{boot_id, uptime, wall_ms},
    defaults::{default_witness_dir, host_name, local_socket_by_default, mdns_by_default, user_data_dir},
    dir::{Dir, flush, stat_of, take_over_rights},
    environment::{System, check_random_source, random},
    file_lock::FileLock,
    file_systems::network_file_system,
    files::{has_one_name, path_bytes, sync_folder, write_at_start},
    folder_events::{FolderEvent, FolderWatch},
    interfaces::{Interface, interfaces},
    link_events::AddressWatch,
    local_socket::{LocalListener, LocalSink, LocalSource, connect_local, local_socket_file},
    mutex::lock,
    open_writers::is_being_written,
    private_files::{
        create_private_folder, ensure_own_folder, is_open_to_others, make_private, other_user_if_root,
        private_file, restrict,
    },
    udp::{bind_udp, wrap_for_quic},
};
