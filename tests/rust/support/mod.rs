//! What the tests share: seeded devices, real nodes and real inputs.

pub mod bucket;
pub mod data;
pub mod device;
pub mod nodes;
pub mod random_edits;
pub mod world;
