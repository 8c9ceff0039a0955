//! Real replicas and SQLite files, joined in memory under a seeded clock.

mod base;
mod batches;
mod bursts;
mod conflicts;
mod convergence;
mod durability;
mod edits;
mod fixtures;
mod fuzz;
mod history;
mod host_blobs;
mod lifecycle;
mod members;
mod protocol;
mod real_merges;
mod relay_objects;
mod relays;
mod renames;
mod saves;
mod signatures;
mod traces;
mod undo;
mod vectors;
mod wrong_clocks;
