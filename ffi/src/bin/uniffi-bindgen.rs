//! Generates the bindings, with the very version of UniFFI that the library was built with.

fn main() {
    uniffi::uniffi_bindgen_main();
}
