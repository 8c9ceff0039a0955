//! A relay's objects, opened and sealed by what `docs/protocol.md` says alone, and then mutated.

use parrotlet_replica::*;
use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, Nonce, UnboundKey};
use serde::Deserialize;

use super::fuzz::{assert_mixed, mutations};
use crate::support::{
    bucket::{self, ASKED_FOR, Bucket, Object},
    world::{Device, World},
};

#[derive(Deserialize)]
struct Header {
    salt: Hash,
}

#[derive(Deserialize)]
struct Key {
    secret: Hash,
}

#[derive(Deserialize)]
struct Progress {
    keys: Vec<Key>,
}

/// A writer with the sealing key.
struct Insider {
    key: std::sync::Arc<DeviceKey>,
    space: SpaceId,
    secret: Hash,
}

impl Insider {
    fn new(device: &mut Device) -> Self {
        let note = device.reader().relay_note(bucket::relay().address.id(), "progress").unwrap().unwrap();
        let secret = cbor::decode::<Progress>(&note).unwrap().keys[0].secret;
        Self {
            key: device.replica().key().clone(),
            space: device.replica().members().unwrap().space(),
            secret,
        }
    }

    fn cipher(&self, header: &[u8]) -> (LessSafeKey, Nonce) {
        let salt = cbor::decode::<Header>(header).unwrap().salt;
        let key = Hash::of("parrotlet relay object key", &[&self.secret.0, &salt.0]);
        (
            LessSafeKey::new(UnboundKey::new(&CHACHA20_POLY1305, &key.0).unwrap()),
            Nonce::assume_unique_for_key([0; 12]),
        )
    }

    /// Its header, and its body's CBOR.
    fn open(&self, object: &[u8]) -> (Vec<u8>, Vec<u8>) {
        let mut sealed = cbor::decode_first::<Header>(object).unwrap().1.to_vec();
        let header = &object[..object.len() - sealed.len()];
        let (cipher, nonce) = self.cipher(header);
        let plain = cipher.open_in_place(nonce, Aad::from(header), &mut sealed).unwrap();
        let body = &plain[104..][..u64::from_be_bytes(plain[96..104].try_into().unwrap()) as usize];
        let signed = Hash::of("parrotlet relay object", &[&self.space.0, header, body]);
        assert!(plain[..32] == self.key.id().0 && self.key.id().has_signed(&signed.0, &plain[32..96]));
        (header.into(), zstd::decode_all(body).unwrap())
    }

    fn seal(&self, header: &[u8], body: &[u8]) -> Vec<u8> {
        let body = zstd::encode_all(body, 1).unwrap();
        let signature = self.key.sign(&Hash::of("parrotlet relay object", &[&self.space.0, header, &body]).0);
        let mut plain =
            [&self.key.id().0[..], &signature, &(body.len() as u64).to_be_bytes(), &body].concat();
        let (cipher, nonce) = self.cipher(header);
        cipher.seal_in_place_append_tag(nonce, Aad::from(header), &mut plain).unwrap();
        [header, &plain].concat()
    }
}

/// Puts `bytes` there under the name that they have, with the kind and the height of `model`.
fn plant(bucket: &Bucket, model: &str, bytes: Vec<u8>) -> String {
    let path = format!("{}{:.32}", &model[..model.len() - 32], Hash::of("parrotlet relay name", &[&bytes]));
    bucket.objects.borrow_mut().insert(path.clone(), Object { bytes, version: 1, modified: 1 });
    path
}

fn bytes_of(bucket: &Bucket, path: &str) -> Vec<u8> {
    bucket.objects.borrow()[path].bytes.clone()
}

/// With an object of each kind in its log.
fn filled(world: &mut World) -> Bucket {
    let bucket = Bucket::default();
    world[0].put("first", "secret text");
    world[0].act("first", Action::Purge).unwrap();
    world[0].put("second", "text");
    world[0].write_asset("picture", Some(b"pixels")).unwrap();
    bucket.sync(&mut world[0]);
    world[0].act("second", Action::Purge).unwrap();
    world[0].put("third", "text");
    bucket.sync(&mut world[0]);
    world[0].put("third", "more text");
    bucket.sync(&mut world[0]);
    assert!(["log/e", "log/s", "log/m", "log/d"].iter().all(|kind| !bucket.paths(kind).is_empty()));
    bucket
}

#[test]
fn whatever_a_relay_makes_of_an_object_plants_nothing() {
    let mut world = World::new(2);
    let bucket = filled(&mut world);
    bucket.sync(&mut world[1]);
    let (checksum, paths) = (world[1].stats().checksum, bucket.paths("log/"));
    // Most of an object is sealed, so its start alone is mutated.
    let starts = paths.iter().map(|path| bytes_of(&bucket, path)[..300].to_vec()).collect();
    for (turn, start) in mutations(starts).enumerate() {
        let model = &paths[turn % paths.len()];
        let path = plant(&bucket, model, [&start[..], &bytes_of(&bucket, model)[300..]].concat());
        if turn % 50 == 49 {
            bucket.sync(&mut world[1]);
            bucket.objects.borrow_mut().retain(|path, _| paths.contains(path) || path.starts_with("assets"));
        }
        assert_eq!(world[1].replica().root().count(), 4, "{path}");
    }
    assert_eq!(world[1].stats().checksum, checksum);
}

#[test]
fn whatever_a_writer_seals_leaves_the_space_sound_and_able_to_sync() {
    let mut world = World::new(3);
    let bucket = filled(&mut world);
    let insider = Insider::new(&mut world[0]);
    let sound = bucket.objects.borrow().clone();
    for model in ["log/s", "log/m"].map(|kind| bucket.paths(kind).pop().unwrap()) {
        let (header, body) = insider.open(&sound[&model].bytes);
        assert_mixed(mutations(vec![body]).step_by(8).map(|body| {
            bucket.objects.replace(sound.clone());
            plant(&bucket, &model, insider.seal(&header, &body));
            bucket.try_round(&mut world[1], ASKED_FOR).unwrap().lacks.is_empty()
        }));
    }
    bucket.objects.replace(sound);
    world[1].put("own", "text");
    bucket.sync(&mut world[1]);
    bucket.sync(&mut world[2]);
    assert_eq!(
        (world[2].text("own").as_str(), world[1].reader().check_integrity()),
        ("text", Ok(Vec::new()))
    );
}

#[test]
fn a_reader_has_the_key_and_can_plant_nothing_with_it() {
    let mut world = World::strangers(3, 0);
    world.pair(0, 1, Role::Reader);
    world.pair(0, 2, Role::Writer);
    let bucket = Bucket::default();
    bucket.sync(&mut world[0]);
    bucket.sync(&mut world[1]);
    let elsewhere = bucket.clone();
    world[0].put("planted", "text");
    elsewhere.sync(&mut world[0]);
    let model = elsewhere.paths("log/s").pop().unwrap();
    let (writer, reader) = (Insider::new(&mut world[0]), Insider::new(&mut world[1]));
    let (header, body) = writer.open(&bytes_of(&elsewhere, &model));

    for (sealer, names) in [(reader, &[][..]), (writer, &["planted"])] {
        plant(&bucket, &model, sealer.seal(&header, &body));
        bucket.sync(&mut world[2]);
        assert_eq!(world[2].names(Existence::Live), names);
    }
}

#[test]
fn a_purge_leaves_nothing_on_the_relay_even_for_one_who_has_the_key() {
    let mut world = World::new(1);
    let bucket = Bucket::default();
    world[0].put_many(100, "kept");
    world[0].put("diary", "xyzzy");
    world[0].write_asset("photo", Some(&[7; 5000])).unwrap();
    bucket.sync(&mut world[0]);
    world[0].put("diary", "xyzzy xyzzy");
    bucket.sync(&mut world[0]);
    let insider = Insider::new(&mut world[0]);
    let holders = || {
        let sealed = bucket.paths("log/").into_iter().filter(|path| !path.starts_with("log/e"));
        sealed
            .filter(|path| insider.open(&bytes_of(&bucket, path)).1.windows(5).any(|bytes| bytes == b"xyzzy"))
            .count()
    };
    assert_eq!((holders(), bucket.paths("assets").len()), (2, 1));

    world[0].write_asset("photo", None).unwrap();
    world[0].act("diary", Action::Purge).unwrap();
    bucket.sync(&mut world[0]);
    assert_eq!((holders(), bucket.paths("assets").len()), (0, 0));
}
