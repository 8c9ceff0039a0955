//! Runs the Rust examples of the manual, as documentation tests.
#![cfg_attr(doctest, doc = include_str!("../docs/documents.md"))]
#![cfg_attr(doctest, doc = include_str!("../docs/merging.md"))]
#![cfg_attr(doctest, doc = include_str!("../docs/history.md"))]
#![cfg_attr(doctest, doc = include_str!("../docs/assets.md"))]
#![cfg_attr(doctest, doc = include_str!("../README.md"))]
