fn main() {
    parrotlet_bindgen::run();
}
