//! Tests that cross crates, in one binary so that they link once.

mod api;
mod assets;
mod base;
mod convergence;
mod data;
mod durability;
mod edits;
mod history;
mod host_blobs;
mod lifecycle;
mod members;
mod mesh;
mod nodes;
mod phones;
mod presence;
mod protocol;
mod random_edits;
mod search;
mod traces;
mod undo;
mod vectors;
mod watching;
mod world;
