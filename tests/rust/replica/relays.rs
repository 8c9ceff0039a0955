//! Devices that meet only through a relay in memory.

use std::{collections::BTreeSet, time::Duration};

use parrotlet_replica::*;
use parrotlet_sync::relay::Report;

use crate::support::{
    bucket::{self, Bucket},
    world::{Device, Seeded, World},
};

fn problems(device: &Device) -> String {
    Report::read(&device.reader(), bucket::relay().address.id()).unwrap().0.problems().join("\n")
}

/// Each device in turn, twice.
fn all_sync(bucket: &Bucket, world: &mut World) {
    for _ in 0..2 {
        world.devices.iter_mut().for_each(|device| _ = bucket.sync(device));
    }
}

/// Text that does not compress well.
fn noise(random: &Seeded, words: usize) -> String {
    (0..words).map(|_| format!("{:x} ", random.below(1 << 30))).collect()
}

fn revoke(world: &mut World, admin: usize, device: usize) {
    let id = world[device].id().to_string();
    world[admin].replica().revoke(&id).unwrap();
    world[admin].commit().unwrap();
}

#[test]
fn documents_history_assets_and_members_travel_and_nothing_comes_twice() {
    let (mut world, bucket) = (World::new(3), Bucket::default());
    world[0].label = Some("first".into());
    world[0].put("list", "milk\n");
    world[0].write_asset("photo", Some(&vec![7; 9 << 20])).unwrap();
    all_sync(&bucket, &mut world);
    world[1].put("list", "eggs\nmilk\n");
    world[2].put("list", "milk\ntea\n");
    all_sync(&bucket, &mut world);

    world.assert_in_sync();
    assert_eq!(world[0].text("list"), "eggs\nmilk\ntea\n");
    assert_eq!(world[2].asset("photo").unwrap(), vec![7; 9 << 20]);
    let log = |device: &Device| device.reader().log(None, &LogOptions::default()).unwrap();
    assert_eq!(log(&world[2]), log(&world[0]));
    assert!(log(&world[2]).iter().all(|entry| entry.signature == Signature::Valid));
    assert!(world.devices.iter().all(|device| device.reader().queue(0, 10).unwrap().is_empty()));

    bucket.requests.take();
    all_sync(&bucket, &mut world);
    assert!(bucket.requests.take().iter().all(|(verb, _)| *verb == "list"));
    world.meet_all();
    assert_eq!((0..3).flat_map(|device| world.bytes_sent_to(device)).count(), 0);
}

#[test]
fn what_came_over_a_link_is_uploaded_once_by_whoever_syncs_first() {
    let (mut world, bucket) = (World::new(3), Bucket::default());
    all_sync(&bucket, &mut world);
    world[0].put("note", "by one who never syncs there again");
    world.meet(0, 1);
    bucket.sync(&mut world[1]);
    bucket.sync(&mut world[2]);
    assert_eq!(world[2].text("note"), "by one who never syncs there again");
    bucket.requests.take();
    bucket.sync(&mut world[0]);
    assert_eq!(bucket.count("put", ""), 0);
}

#[test]
fn the_relay_shows_no_word_no_id_and_no_exact_size() {
    let (mut world, bucket) = (World::new(2), Bucket::default());
    world[0].label = Some("plainlabel".into());
    for length in 1..20 {
        world[0].put("plainname", &"plaintext".repeat(length));
        bucket.sync(&mut world[0]);
    }
    let segment_size = |path: &String| bucket.objects.borrow()[path].bytes.len();
    assert_eq!(bucket.paths("log/s").iter().map(segment_size).collect::<BTreeSet<_>>(), [1024].into());
    world[0].write_asset("plainasset", Some(b"plainpixels")).unwrap();
    bucket.sync(&mut world[0]);

    let space = world[0].replica().members().unwrap().space();
    let hash = blake3::hash(b"plainpixels");
    for (path, object) in bucket.objects.borrow().iter() {
        for secret in
            [&b"plain"[..], b"joiner", &world[0].id().0, &world[1].id().0, &space.0, hash.as_bytes()]
        {
            assert!(object.bytes.windows(secret.len()).all(|bytes| bytes != secret), "{path}");
        }
        assert!(!path.contains(&hash.to_hex()[..16]));
    }
}

#[test]
fn its_size_stays_within_three_times_that_of_a_fresh_upload() {
    let (mut world, bucket, random) = (World::new(2), Bucket::default(), Seeded::new(1));
    (0..40).for_each(|doc| _ = world[0].put(&doc.to_string(), &noise(&random, 100)));
    for turn in 0..400 {
        let device = &mut world[turn % 2];
        bucket.sync(device);
        device.edit(&random.below(40).to_string(), |tx| tx.splice("text", 0, 0, "x"));
        if turn % 20 == 0 {
            device.write_asset("scan", Some(noise(&random, 2000).as_bytes())).unwrap();
        }
        bucket.sync(device);
        if turn % 23 == 0 {
            let fresh = Bucket::default();
            fresh.sync(&mut device.cloned(turn as u64 + 1000));
            assert!(
                bucket.bytes() <= 3 * fresh.bytes(),
                "{} for {} at turn {turn}",
                bucket.bytes(),
                fresh.bytes()
            );
        }
    }
}

#[test]
fn a_relay_that_is_emptied_rolled_back_or_altered_is_reported_and_filled_again() {
    let emptied = |bucket: &Bucket, _: &Bucket| bucket.objects.borrow_mut().clear();
    let rolled_back = |bucket: &Bucket, earlier: &Bucket| bucket.objects.swap(&earlier.objects);
    let altered = |bucket: &Bucket, _: &Bucket| {
        for object in bucket.objects.borrow_mut().values_mut() {
            object.bytes[700] ^= 1;
            object.version += 1;
        }
    };
    let betrayals: [fn(&Bucket, &Bucket); 3] = [emptied, rolled_back, altered];
    for betray in betrayals {
        let (mut world, bucket) = (World::new(2), Bucket::default());
        world[0].put("deleted", "text");
        bucket.sync(&mut world[0]);
        let earlier = bucket.clone();
        world[0].act("deleted", Action::Delete).unwrap();
        world[0].put("later", "text");
        world[0].write_asset("photo", Some(b"pixels")).unwrap();
        bucket.sync(&mut world[0]);

        betray(&bucket, &earlier);
        bucket.sync(&mut world[0]);
        assert!(problems(&world[0]).contains("filled again"), "{}", problems(&world[0]));
        assert_eq!(world[0].names(Existence::Live), ["later"]);

        all_sync(&bucket, &mut world);
        world.assert_in_sync();
        assert_eq!(world[1].asset("photo").unwrap(), b"pixels");
        assert_eq!([problems(&world[0]), problems(&world[1])], ["", ""]);
    }
}

#[test]
fn a_device_is_told_when_an_object_is_withheld_from_it() {
    let (mut world, bucket) = (World::new(2), Bucket::default());
    for doc in ["first", "second"] {
        world[0].put(doc, "text");
        bucket.sync(&mut world[0]);
    }
    let withheld = bucket.paths("log/s").remove(0);
    bucket.objects.borrow_mut().remove(&withheld);
    assert!(bucket.sync(&mut world[1]).lacks[0].starts_with(&format!("{withheld} is missing")));
    all_sync(&bucket, &mut world);
    assert_eq!((world[1].names(Existence::Live).len(), problems(&world[1]).as_str()), (2, ""));
}

#[test]
fn a_revoked_device_with_the_credentials_reads_nothing_new_and_plants_nothing() {
    let (mut world, bucket) = (World::new(3), Bucket::default());
    world[2].put("honest", "text");
    all_sync(&bucket, &mut world);
    let (mut unaware, before) = (world[2].cloned(9), bucket.clone());
    revoke(&mut world, 0, 2);
    world[0].put("after", "text");
    bucket.sync(&mut world[0]);

    // It writes as if it had heard nothing.
    unaware.put("planted", "text");
    before.sync(&mut unaware);
    bucket.objects.borrow_mut().extend(before.objects.take());
    all_sync(&bucket, &mut world);

    assert_eq!([0, 1].map(|device| world[device].names(Existence::Live)), [["after", "honest"]; 2]);
    assert_eq!((world[2].replica().role(), world[2].names(Existence::Live)), (None, vec!["honest".into()]));
    assert_eq!([problems(&world[0]), problems(&world[1])], ["", ""]);
}

#[test]
fn two_admins_who_revoke_apart_end_with_a_key_that_neither_revoked_device_has() {
    let (mut world, bucket) = (World::new(4), Bucket::default());
    all_sync(&bucket, &mut world);
    let apart = bucket.clone();
    revoke(&mut world, 0, 2);
    revoke(&mut world, 1, 3);
    bucket.sync(&mut world[0]);
    apart.sync(&mut world[1]);
    bucket.objects.borrow_mut().extend(apart.objects.take());
    world[0].put("after both", "text");
    all_sync(&bucket, &mut world);
    assert_eq!([1, 2, 3].map(|device| world[device].names(Existence::Live).len()), [1, 0, 0]);
}

#[test]
fn a_new_device_and_a_backup_restored_a_year_later_catch_up_from_the_relay_alone() {
    let (mut world, bucket, random) = (World::strangers(3, 0), Bucket::default(), Seeded::new(2));
    world.pair(0, 1, Role::Writer);
    world[1].put("old", "before the backup\n");
    bucket.sync(&mut world[1]);
    world[1].put("unsent", "only in the backup");
    let backup = world[1].backup();
    world[1].put("old", "before the backup\nafter it\n");
    bucket.sync(&mut world[1]);
    let first_objects = bucket.paths("log/s");
    for turn in 0..60 {
        world.pass(Duration::from_secs(6 * 24 * 60 * 60));
        world[0].put(&format!("note {}", turn % 7), &noise(&random, 50));
        bucket.sync(&mut world[0]);
    }
    assert!(first_objects.iter().all(|path| bucket.paths(path).is_empty()));
    world.pair(0, 2, Role::Writer);
    bucket.sync(&mut world[0]);

    world[1].restore(backup.path());
    for device in [1, 2] {
        bucket.sync(&mut world[device]);
    }
    world.assert_in_sync();
    assert_eq!(world[1].text("old"), "before the backup\nafter it\n");
}

#[test]
fn an_asset_goes_on_where_it_was_cut_in_both_directions() {
    let (mut world, bucket) = (World::new(2), Bucket::default());
    let content: Vec<_> = (0..18_u32 << 20).map(|at| (at >> 12) as u8).collect();
    world[0].write_asset("film", Some(&content)).unwrap();
    for (device, verb) in [(0, "put"), (1, "get")] {
        bucket.pieces_until_cut.set(Some(3));
        assert!(bucket.try_round(&mut world[device], bucket::ASKED_FOR).is_err());
        assert_eq!(problems(&world[device]), "it was cut");
        world[device].crash();
        bucket.pieces_until_cut.set(None);
        bucket.requests.take();
        bucket.sync(&mut world[device]);
        assert_eq!(bucket.count(verb, "assets/"), 2);
    }
    assert!(world[1].asset("film").unwrap() == content);
}

#[test]
fn an_unsent_edit_follows_a_rename_although_the_relay_withholds_it_and_the_name_is_used_again() {
    let (mut world, bucket) = (World::new(2), Bucket::default());
    world[0].put("today", "one\n");
    all_sync(&bucket, &mut world);
    world[1].put("today", "one\ntwo\n");
    world[0].rename("today", "yesterday").unwrap();
    let before = bucket.paths("log/s");
    bucket.sync(&mut world[0]);
    let withheld = bucket.paths("log/s").into_iter().find(|path| !before.contains(path)).unwrap();
    world[0].put("today", "new\n");
    let later = bucket.clone();
    later.keeps_deleted.set(true);
    later.sync(&mut world[0]);
    later.objects.borrow_mut().retain(|path, _| *path != withheld && !path.starts_with("log/m"));

    later.sync(&mut world[1]);
    all_sync(&later, &mut world);
    assert_eq!([world[0].text("yesterday"), world[0].text("today")], ["one\ntwo\n", "new\n"]);
}

#[test]
fn a_height_that_leaves_none_above_it_is_ignored() {
    let (mut world, bucket) = (World::new(2), Bucket::default());
    bucket.sync(&mut world[0]);
    let object = bucket.objects.borrow().values().next().unwrap().clone();
    bucket.objects.borrow_mut().insert(format!("log/e-{}-{}", u64::MAX, "0".repeat(32)), object);
    bucket.requests.take();
    bucket.sync(&mut world[0]);
    assert_eq!(bucket.count("get", ""), 0);
}
