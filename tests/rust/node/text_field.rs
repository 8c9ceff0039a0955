//! The helper between a text field and a document.

use std::time::Duration;

use parrotlet::*;

use crate::support::nodes::{Temporary, options, pair, soon, temporary};

/// A field with a person at it. Positions count scalars.
struct Typist(TextField);

impl Typist {
    fn at(device: &Temporary, path: &str) -> Self {
        Self(device.space.doc("note").unwrap().text_field(path).wait().unwrap())
    }

    /// The text, with a bar at the caret.
    fn shown(&self) -> String {
        let state = self.0.state();
        let mut letters: Vec<_> = state.text.chars().collect();
        letters.insert(state.caret as usize, '|');
        letters.into_iter().collect()
    }

    fn makes_it(&self, shown: &str) -> Result<()> {
        self.0.edit(&shown.replace('|', ""), shown.chars().position(|letter| letter == '|').unwrap() as u64)
    }

    fn saves(&self, shown: &str) -> Result<()> {
        self.makes_it(shown).and_then(|()| self.0.save().wait())
    }

    /// One key after another, waiting for none.
    fn types(&self, keys: &str) {
        for key in keys.chars() {
            self.makes_it(&self.shown().replace('|', &format!("{key}|"))).unwrap();
        }
    }

    fn waits_until(&self, is_there: impl Fn(&str) -> bool) -> String {
        while !is_there(&self.0.state().text) {
            soon(self.0.ready()).unwrap();
            self.0.refresh().unwrap();
        }
        self.shown()
    }

    fn sees(&self, shown: &str) {
        assert_eq!(self.waits_until(|text| text == shown.replace('|', "")), shown);
    }
}

fn two_typists(text: &str) -> ([Temporary; 2], [Typist; 2]) {
    let devices = [temporary(), temporary()];
    devices[0].space.doc("note").unwrap().set_text(text).wait().unwrap();
    pair(&devices[0], &devices[1], Role::Writer);
    devices[1].space.wait_synced(Duration::from_secs(30)).wait().unwrap();
    let typists = devices.each_ref().map(|device| Typist::at(device, "text"));
    (devices, typists)
}

#[test]
fn two_typists_keep_their_carets_while_each_others_keys_arrive() {
    let (devices, [ann, bob]) = two_typists("one two");
    ann.makes_it("one| two").unwrap();
    for (hers, his) in [(" 👩‍👩‍👧", " é"), (" and", "𝄞")] {
        ann.types(hers);
        bob.types(his);
        ann.waits_until(|text| text.ends_with(his));
    }
    ann.sees("one 👩‍👩‍👧 and| two é𝄞");
    bob.sees("one 👩‍👩‍👧 and two é𝄞|");
    assert_eq!(devices[0].space.conflicts().wait().unwrap(), []);
}

#[test]
fn two_typists_at_one_place_each_keep_their_word_whole() {
    let (_devices, [ann, bob]) = two_typists("list: ");
    for (hers, his) in "apple".chars().zip("BREAD".chars()) {
        ann.types(&hers.to_string());
        bob.types(&his.to_string());
        ann.waits_until(|text| text.contains(his));
        bob.waits_until(|text| text.contains(hers));
    }
    let [hers, his] = [ann, bob].map(|typist| typist.waits_until(|text| text.len() == 16));
    assert!(hers.contains("apple|") && his.contains("BREAD|"), "{hers} {his}");
}

#[test]
fn an_input_method_replaces_what_it_composed_and_holds_others_edits_back_until_then() {
    let (devices, [ann, bob]) = two_typists("to ");
    ann.0.set_composing(true);
    ann.types("nihon");
    bob.makes_it("Go |to ").unwrap();
    bob.waits_until(|text| text == "Go to nihon");
    devices[0].space.wait_synced(Duration::from_secs(30)).wait().unwrap();
    assert_eq!(ann.0.refresh(), Ok(None));
    ann.makes_it("to にほん|").unwrap();
    ann.makes_it("to 日本|").unwrap();
    ann.0.set_composing(false);
    ann.sees("Go to 日本|");
    bob.sees("Go |to 日本");

    // Autocorrect changes the word before the caret.
    bob.makes_it("Went |to 日本").unwrap();
    ann.sees("Went to 日本|");
}

#[test]
fn the_caret_stays_where_its_word_was_deleted() {
    let (_devices, [ann, bob]) = two_typists("one two three");
    ann.makes_it("one tw|o three").unwrap();
    bob.makes_it("one |three").unwrap();
    ann.sees("one |three");
}

#[test]
fn carets_count_utf16_where_the_node_does() {
    let folder = tempfile::tempdir().unwrap();
    let doc = options(&folder)
        .text_unit(TextUnit::Utf16)
        .open()
        .unwrap()
        .space("default")
        .unwrap()
        .doc("d")
        .unwrap();
    let field = doc.text_field("text").wait().unwrap();
    field.edit("😀😀", 2).unwrap();
    assert!(matches!(field.edit("😀😀!", 1), Err(Error::Invalid { .. })));
    doc.edit(|tx| tx.splice("text", 0, 0, "🎉")).wait().unwrap();
    soon(field.ready()).unwrap();
    let state = field.refresh().unwrap().unwrap();
    assert_eq!((state.text.as_str(), state.caret), ("🎉😀😀", 4));
}

#[test]
fn a_field_follows_its_item_through_a_list_and_ends_with_it() {
    let device = temporary();
    let doc = device.space.doc("note").unwrap();
    doc.edit(|tx| tx.set("items", r#"[{"name": ""}]"#.parse::<Value>().unwrap())).wait().unwrap();
    let typist = Typist::at(&device, "items/0/name");
    typist.types("milk");
    doc.edit(|tx| tx.insert("items", 0, [("name", "bread".into())])).wait().unwrap();
    soon(typist.0.ready()).unwrap();
    assert_eq!(typist.0.refresh(), Ok(None));
    typist.saves("milk!|").unwrap();
    assert_eq!(doc.value("items").wait().unwrap().to_string(), r#"[{"name":"bread"},{"name":"milk!"}]"#);

    doc.edit(|tx| tx.delete("items/1")).wait().unwrap();
    soon(typist.0.ready()).unwrap();
    assert!(matches!(typist.0.refresh(), Err(Error::NoSuchPath { .. })));
    assert!(matches!(typist.saves("milk!!|"), Err(Error::NoSuchPath { .. })));
}

#[test]
fn a_plain_string_is_edited_whole() {
    let device = temporary();
    let doc = device.space.doc("note").unwrap();
    doc.edit(|tx| tx.set("task/title", "milk")).wait().unwrap();
    let typist = Typist::at(&device, "task/title");
    typist.saves("milk 2|").unwrap();
    assert_eq!(doc.value("task/title").wait(), Ok("milk 2".into()));
    doc.edit(|tx| tx.set("task/title", "oat milk 2")).wait().unwrap();
    typist.sees("oat milk 2|");
}

#[test]
fn keys_that_could_not_be_written_go_with_the_next() {
    let device = temporary();
    let typist = Typist::at(&device, "text");
    soon(device.node.suspend()).unwrap();
    assert_eq!(typist.saves("mi|"), Err(Error::Suspended));
    soon(device.node.resume()).unwrap();
    typist.saves("milk|").unwrap();
    assert_eq!(device.space.doc("note").unwrap().text().wait().unwrap(), "milk");
}

#[test]
fn typing_brings_back_a_deleted_document_but_not_a_purged_one() {
    let device = temporary();
    let doc = device.space.doc("note").unwrap();
    let typist = Typist::at(&device, "text");
    typist.saves("secret|").unwrap();
    doc.delete().wait().unwrap();
    typist.saves("secrets|").unwrap();
    assert_eq!(doc.text().wait().unwrap(), "secrets");

    doc.purge().wait().unwrap();
    assert!(matches!(soon(typist.0.ready()), Err(Error::NoSuchDocument { .. })));
    assert!(matches!(typist.saves("secrets!|"), Err(Error::NoSuchDocument { .. })));
    assert!(matches!(doc.stats().wait(), Err(Error::NoSuchDocument { .. })));
}
