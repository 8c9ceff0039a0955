//! The plain data that hosts give and get: calls, events, status, codes, addresses and options.

mod address;
mod advertisement;
mod call;
mod code;
mod diagnosis;
mod encoding;
mod event;
mod invitation;
mod mirror;
mod network_settings;
mod options;
mod presence;
mod relay;
mod relay_link;
mod status;
mod sync_options;

pub use self::{
    address::{DEFAULT_PORT, PeerAddress, listen_address},
    advertisement::Advertisement,
    call::Call,
    code::Code,
    diagnosis::{Diagnosis, Finding},
    encoding::{TextEncoding, decode_text},
    event::{DocEvent, Event, EventKind},
    invitation::{Invitation, JoinOptions, Joined},
    mirror::{FileProblem, MirrorOptions, MirrorStatus},
    presence::Presence,
    relay::{Heard, Reached, RelayOptions, RelayStatus},
    status::{Device, PeerStatus, Problem, Progress, SpaceStatus, Status, SyncState},
    sync_options::SyncOptions,
};
pub(crate) use self::{
    call::{Cancelled, Reply},
    encoding::{SNIFFED_BYTES, decode_with_form, encode_text, is_binary},
    network_settings::NetworkSettings,
    options::HostOptions,
    relay::relay_url,
    relay_link::{read_relay_link, spell_relay_link},
    status::{AHEAD, CLONED, SILENT},
};
