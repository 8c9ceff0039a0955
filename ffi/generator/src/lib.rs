//! Generates the bindings, with the very version of UniFFI that the library was built with.
//!
//! It is a crate of its own so that building it does not build the library a second time.

pub use uniffi::uniffi_bindgen_main as run;
