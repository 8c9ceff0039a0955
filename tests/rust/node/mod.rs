//! Real nodes in temporary folders, through the public API.

mod api;
mod assets;
mod mesh;
mod phones;
mod presence;
mod relays;
mod search;
mod text_field;
mod typed;
mod watching;
