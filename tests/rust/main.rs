//! Tests that cross crates, in one binary so that they link once.

mod layers;
mod node;
mod replica;
mod simulator;
mod support;
