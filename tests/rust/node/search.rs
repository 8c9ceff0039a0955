//! Full-text search, through the public API.

use std::collections::BTreeSet;

use parrotlet::*;

use crate::support::nodes::{Temporary, pair, temporary};

fn found(space: &Space, query: &str) -> BTreeSet<String> {
    let hits = space.search(query, SearchOptions::default().limit(u32::MAX)).wait().unwrap();
    hits.iter()
        .inspect(|hit| assert!(!hit.matches.is_empty(), "{query}: {hit:?}"))
        .map(|hit| hit.doc.to_string())
        .collect()
}

fn holding<'a>(docs: impl IntoIterator<Item = (&'a str, &'a str)>) -> Temporary {
    let device = temporary();
    let writes: Vec<_> =
        docs.into_iter().map(|(name, text)| device.space.doc(name).unwrap().set_text(text)).collect();
    writes.into_iter().for_each(|write| drop(write.wait().unwrap()));
    device
}

#[test]
fn case_accents_scripts_phrases_and_prefixes() {
    let device = holding([
        ("de", "Größe des CAFÉS"),
        ("fr", "un cafe\u{301} crème"),
        ("el", "ΟΔΌΣ İstanbul ﬁne"),
        ("zh", "删除文件夹"),
        ("zh apart", "中文，件"),
        ("ja", "ﾃﾞｰﾀを保存する"),
        ("ko", "파일을 삭제합니다"),
        ("th", "แสดงรายการไฟล์"),
        ("hi", "किताब"),
        ("code", "c++ and x:y, ctrl+v"),
        ("c", "plain c compiler OR NEAR"),
    ]);
    for (query, expected) in [
        ("GROSSE cafes", "de"),
        ("café", "fr"),
        ("caf*", "de fr"),
        ("οδος istanbul fine", "el"),
        ("文件", "zh"),
        ("データ 保存", "ja"),
        ("テータ", ""),
        ("파일 삭제", "ko"),
        ("파이", ""),
        ("ไฟล์", "th"),
        ("किताब", "hi"),
        ("कताब", ""),
        ("\"cafe creme\"", "fr"),
        ("\"creme cafe\"", ""),
        ("\"un caf\"*", "fr"),
        ("\"creme cafe", "fr"),
        ("c++", "code"),
        ("c", "c code"),
        ("c AND", "code"),
        ("x:y", "code"),
        ("v ctrl", "code"),
        ("OR NEAR(", "c"),
        ("\"", ""),
        ("*", ""),
        ("", ""),
        ("'; DROP TABLE documents; --\0", ""),
        ("^-{c}", "c code"),
    ] {
        assert_eq!(Vec::from_iter(found(&device.space, query)).join(" "), expected, "{query}");
    }
}

#[test]
fn hits_are_ranked_and_tell_their_places_in_any_part_of_a_document() {
    let device =
        holding([("a/once", "tea, and many other words besides"), ("a/often", "tea tea tea"), ("b", "tea")]);
    let receipt = device.space.doc("a/parts").unwrap().edit(|tx| {
        tx.append("items", [("name", "😀 green Tea".into())]);
        tx.create_node("tree", None, None, [("title", "tea".into())]);
    });
    let node = receipt.wait().unwrap().nodes.remove(0);
    let hits = device.space.search("tea", SearchOptions::default().prefix("a/")).wait().unwrap();
    assert_eq!(hits.iter().map(|hit| hit.doc.as_str()).collect::<Vec<_>>(), ["a/often", "a/parts", "a/once"]);
    let places: Vec<_> =
        hits[1].matches.iter().map(|found| (found.path.to_string(), found.start, found.end)).collect();
    assert_eq!(places, [("items/0/name".into(), 8, 11), (format!("tree/{node}/title"), 0, 3)]);
    assert_eq!(hits[1].snippet, "😀 green Tea");
    assert!(found(&device.space, "\"tea tea\"").iter().eq(["a/often"]));
}

#[test]
fn blocks_can_be_searched_as_one_page() {
    let device =
        holding([("p1/a", "red"), ("p1/b", "green"), ("p2/a", "red"), ("p3/a", "green"), ("p3", "red")]);
    assert!(found(&device.space, "red green").is_empty());
    let hits = device.space.search("red green", SearchOptions::default().pages(true)).wait().unwrap();
    let shown: Vec<_> = hits
        .iter()
        .map(|hit| format!("{}: {} {}", hit.doc, hit.matches[0].doc, hit.matches[1].doc))
        .collect();
    assert_eq!(shown, ["p1: p1/a p1/b", "p3: p3 p3/a"]);
}

#[test]
fn the_index_follows_edits_sync_and_deletion_and_a_purge_leaves_no_trace() {
    let (a, b) = (holding([("note", "xylophonist"), ("other", "common")]), temporary());
    let host = loro::LoroDoc::new();
    host.get_text("text").insert(0, "markup").unwrap();
    let blob = host.export(loro::ExportMode::Snapshot).unwrap();
    a.space.doc("host").unwrap().import_loro(blob, Some("rendered".into())).wait().unwrap();
    pair(&a, &b, Role::Reader);
    let count = |query| [&a, &b].map(|device| found(&device.space, query).len());
    assert_eq!([count("xylophonist"), count("rendered"), count("markup")], [[1, 1], [1, 1], [0, 0]]);

    let note = a.space.doc("note").unwrap();
    let steps: [(&dyn Fn() -> Call<Receipt>, _); 4] = [
        (&|| note.set_text("zeppelin"), 1),
        (&|| note.delete(), 0),
        (&|| note.restore(), 1),
        (&|| note.purge(), 0),
    ];
    for (step, expected) in steps {
        assert_eq!(count("common"), [1, 1]);
        step().wait().unwrap();
        a.space.wait_synced(SyncOptions::default()).wait().unwrap();
        if expected == 1 || note.stats().wait().is_ok() {
            assert_eq!([count("zeppelin"), count("xylophonist")], [[expected; 2], [0, 0]]);
        }
    }
    // No search has run since the purge.
    for device in [&a, &b] {
        device.node.close().unwrap();
        for file in std::fs::read_dir(device.node.dir().join("spaces")).unwrap() {
            let bytes = String::from_utf8_lossy(&std::fs::read(file.unwrap().path()).unwrap()).into_owned();
            assert!(!bytes.contains("ppelin") && !bytes.contains("lophonist"));
        }
    }
    let space = a.reopen();
    space.clear_index().wait().unwrap();
    assert_eq!((found(&space, "common").len(), found(&space, "zeppelin").len()), (1, 0));
}

#[test]
fn hits_on_the_real_notes_are_those_of_a_plain_scan() {
    let Some(lines) = crate::support::data::read("notes.jsonl.gz") else { return };
    let rows: Vec<serde_json::Value> =
        serde_json::Deserializer::from_slice(&lines).into_iter().flatten().collect();
    let notes: Vec<_> =
        rows.iter().map(|row| (row["name"].as_str().unwrap(), row["text"].as_str().unwrap())).collect();
    let device = holding(notes.iter().copied());
    let lowered: Vec<_> = notes.iter().map(|(name, text)| (name, text.to_lowercase())).collect();
    type Holds<'a> = &'a dyn Fn(&str) -> bool;
    let scan = |holds: Holds| -> BTreeSet<_> {
        lowered.iter().filter(|note| holds(&note.1)).map(|note| note.0.to_string()).collect()
    };
    let words = |text: &str| {
        format!(
            " {} ",
            text.split(|c: char| !c.is_alphanumeric())
                .filter(|word| !word.is_empty())
                .collect::<Vec<_>>()
                .join(" ")
        )
    };
    let cases: [(&str, Holds); 9] = [
        ("Docker", &|text| words(text).contains(" docker ")),
        ("git branch", &|text| [" git ", " branch "].iter().all(|word| words(text).contains(word))),
        ("\"current directory\"", &|text| words(text).contains(" current directory ")),
        ("kube*", &|text| words(text).contains(" kube")),
        ("ДЛЯ", &|text| words(text).contains(" для ")),
        ("文件", &|text| text.contains("文件")),
        ("ファイル", &|text| text.contains("ファイル")),
        ("삭제", &|text| text.contains("삭제")),
        ("ไฟล์", &|text| text.contains("ไฟล์")),
    ];
    for (query, holds) in cases {
        let expected = scan(holds);
        assert!(!expected.is_empty(), "{query}");
        assert_eq!(found(&device.space, query), expected, "{query}");
    }
}
