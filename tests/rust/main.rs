//! Tests that cross crates, in one binary so that they link once.

mod api;
mod base;
mod convergence;
mod data;
mod durability;
mod edits;
mod host_blobs;
mod lifecycle;
mod members;
mod mesh;
mod nodes;
mod phones;
mod protocol;
mod traces;
mod vectors;
mod watching;
mod world;
