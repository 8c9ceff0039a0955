//! Assets: first between replicas in memory, and then through real nodes.

use std::{
    io::{Read, Seek, SeekFrom, Write},
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
    time::Duration,
};

use parrotlet::{Error, Role, SyncOptions};
use parrotlet_replica::PIECE;

use crate::support::{
    nodes::{Temporary, eventually, options, pair, soon, temporary},
    world::World,
};

fn bytes(length: u64) -> Vec<u8> {
    let mut bytes = vec![0; length as usize];
    blake3::Hasher::new().update(&length.to_be_bytes()).finalize_xof().fill(&mut bytes);
    bytes
}

fn files(assets: &Path) -> Vec<PathBuf> {
    let within = |folder: &Path| {
        std::fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path()).collect::<Vec<_>>()
    };
    within(assets).iter().flat_map(|folder| within(folder)).collect()
}

fn flip(file: &Path, at: u64) {
    std::fs::File::options().write(true).open(file).unwrap().write_all_at(b"damage", at).unwrap();
}

#[test]
fn content_of_any_size_has_its_plain_hash_and_reaches_a_device_that_never_meets_its_author() {
    let mut world = World::new(3);
    let sizes = [0, 1, PIECE - 1, PIECE, PIECE + 1, 2 * PIECE, 3 * PIECE, 5 * PIECE + 7];
    sizes
        .iter()
        .for_each(|size| assert_eq!(world[0].write_asset(&size.to_string(), Some(&bytes(*size))), Ok(true)));
    world.meet(0, 1);
    world.meet(1, 2);
    for size in sizes {
        let info = world[2].reader().asset(&size.to_string().parse().unwrap()).unwrap();
        assert!(
            blake3::hash(&bytes(size)) == info.hash.0 && world[2].asset(&size.to_string()) == Ok(bytes(size)),
            "{size}"
        );
    }
    assert_eq!((world[0].stats().pending, world[2].stats().assets, world[2].stats().documents), (0, 8, 0));
    world.assert_in_sync();
}

#[test]
fn unsent_operations_coalesce_and_stay_pending_until_the_content_is_elsewhere() {
    let mut world = World::new(2);
    for (name, content) in
        [("a", Some(&b"1"[..])), ("a", Some(b"2")), ("b", Some(b"3")), ("b", None), ("same", Some(b"2"))]
    {
        world[0].write_asset(name, content).unwrap();
    }
    assert_eq!(world[0].write_asset("a", Some(b"2")), Ok(false));
    let queue = |world: &World| {
        world[0]
            .reader()
            .queue(0, 9)
            .unwrap()
            .iter()
            .map(|op| format!("{} {}", op.kind, op.doc))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        (queue(&world), files(&world[0].assets()).len()),
        (["asset a", "asset b", "asset same"].map(String::from).into(), 1)
    );

    world.tamper_transfer = Some(Box::new(Vec::clear));
    world.connect(0, 1);
    world.run_until_quiet();
    assert_eq!(queue(&world), ["asset a", "asset same"]);
    assert!(matches!(world[1].asset("a"), Err(Error::NotHere { .. })));
    let in_sync = |world: &mut World| {
        world
            .devices
            .iter_mut()
            .map(|device| device.both())
            .filter(|(sync, replica)| sync.peers(replica)[0].in_sync)
            .count()
    };
    assert_eq!(in_sync(&mut world), 0);

    world.tamper_transfer = None;
    world.pass(Duration::from_secs(2));
    world.run_until_quiet();
    assert_eq!((queue(&world).len(), in_sync(&mut world)), (0, 2));
}

#[test]
fn changes_made_apart_end_the_same_and_only_what_was_replaced_knowingly_is_collected() {
    let mut world = World::new(2);
    world[0].write_asset("kept", Some(b"old")).unwrap();
    world.meet(0, 1);
    world[1].write_asset("kept", Some(b"new")).unwrap();
    world[1].write_asset("both", Some(b"earlier")).unwrap();
    world.pass(Duration::from_secs(1));
    world[0].write_asset("kept", None).unwrap();
    world[0].write_asset("both", Some(b"later")).unwrap();
    world.meet(0, 1);
    for device in &world.devices {
        assert_eq!([device.asset("kept").unwrap(), device.asset("both").unwrap()], [&b"new"[..], b"later"]);
        let loser = device.asset_names().into_iter().find(|name| name.starts_with("both (conflict")).unwrap();
        assert_eq!(device.asset(&loser).unwrap(), b"earlier");
        assert_eq!((files(&device.assets()).len(), device.stats().pending), (3, 0));
    }
}

#[test]
fn a_transfer_resumes_after_a_cut_and_a_crash_and_takes_no_wrong_byte() {
    let (mut world, content) = (World::new(2), bytes(5 * PIECE));
    world[0].write_asset("big", Some(&content)).unwrap();
    world.tamper_transfer = Some(Box::new(|answer| answer.truncate(PIECE as usize * 5 / 2)));
    world.meet(0, 1);
    world[1].crash();
    world.tamper_transfer = Some(Box::new(|answer| answer[PIECE as usize * 3 / 2] ^= 1));
    world.meet(0, 1);
    assert!(world[1].asset("big").is_err());
    world.tamper_transfer = None;
    world.meet(0, 1);
    assert_eq!(world.transferred.iter().map(|length| *length as u64 / PIECE).collect::<Vec<_>>(), [2, 3, 2]);
    assert!(world[1].asset("big") == Ok(content));
}

#[test]
fn a_part_that_was_damaged_on_disk_is_fetched_again_and_one_that_is_no_longer_wanted_goes() {
    let (mut world, content) = (World::new(2), bytes(3 * PIECE));
    world[0].write_asset("big", Some(&content)).unwrap();
    world.tamper_transfer = Some(Box::new(|answer| answer.truncate(PIECE as usize * 5 / 2)));
    world.meet(0, 1);
    flip(&files(&world[1].assets())[0], PIECE + 5);
    world.meet(0, 1);
    world.meet(0, 1);
    assert!(world[1].asset("big") == Ok(content));
    world[0].write_asset("big", Some(&bytes(4 * PIECE))).unwrap();
    world.meet(0, 1);
    world[0].write_asset("big", None).unwrap();
    world.meet(0, 1);
    assert_eq!(files(&world[1].assets()), [""; 0].map(PathBuf::from));
}

#[test]
fn damaged_content_is_not_passed_on_and_is_fetched_again() {
    let mut world = World::new(3);
    world[0].write_asset("a", Some(b"some content")).unwrap();
    world.meet(0, 1);
    flip(&files(&world[1].assets())[0], 0);
    world.meet(1, 2);
    assert!([1, 2].iter().all(|at| matches!(world[*at].asset("a"), Err(Error::NotHere { .. }))));
    world.connect(1, 2);
    world.meet(0, 1);
    assert_eq!((world[2].asset("a").unwrap(), files(&world[1].assets()).len()), (b"some content".into(), 1));
}

#[test]
fn a_demoted_writers_unsent_asset_is_set_aside_with_its_content() {
    let mut world = World::new(2);
    world[1].write_asset("mine", Some(b"content")).unwrap();
    let id = world[1].id().to_string();
    for role in [Role::Reader, Role::Writer] {
        world[0].replica().set_role(&id, role).unwrap();
        world[0].commit().unwrap();
        world.meet(0, 1);
        world.assert_in_sync();
        let op = world[1].reader().queue(0, 1).unwrap().remove(0);
        assert_eq!(
            (world[1].reader().export_failed(op.id).unwrap(), world[1].stats().assets),
            (b"content".into(), 0)
        );
    }
    world[1].replica().retry(None).unwrap();
    world[1].commit().unwrap();
    world.meet(0, 1);
    assert_eq!(world[0].asset("mine").unwrap(), b"content");
}

#[test]
fn files_that_a_crash_left_are_swept_once_they_are_old() {
    let mut device = crate::support::world::Device::new(0);
    device.write_asset("a", Some(b"kept")).unwrap();
    let kept = files(&device.assets());
    std::fs::write(device.assets().join("incoming/left"), "x").unwrap();
    std::fs::write(kept[0].with_file_name("0".repeat(64)), "x").unwrap();
    let _under_way = parrotlet_replica::Staging::new(&device.assets(), &*device.env).unwrap();
    assert_eq!(device.replica().sweep(), Ok(0));
    device.env.now_ms.store(1 << 45, std::sync::atomic::Ordering::SeqCst);
    assert_eq!((device.replica().sweep(), files(&device.assets()).len()), (Ok(2), 2));
}

#[test]
fn an_attached_node_adds_from_a_stream_and_reads_whole_by_range_and_to_a_file() {
    let (a, b, content) = (temporary(), temporary(), bytes(3 * PIECE + 5));
    let asset = a.reopen().asset("photos/cat").unwrap();
    let mut abandoned = asset.writer().unwrap();
    abandoned.write_all(&content).unwrap();
    drop(abandoned);
    assert!(
        matches!(asset.read(), Err(Error::NoSuchAsset { .. }))
            && files(&a.node.dir().join("assets")).is_empty()
    );
    assert_eq!(asset.add(&content[..]).unwrap().size, content.len() as u64);
    pair(&a, &b, Role::Writer);

    let (theirs, file) = (b.space.asset("photos/cat").unwrap(), b.folder.path().join("out"));
    theirs.save(&file).unwrap();
    assert!(theirs.read().unwrap() == content && std::fs::read(&file).unwrap() == content);
    assert_eq!(theirs.read_range(PIECE - 2, 4).unwrap(), content[PIECE as usize - 2..][..4]);
    let (mut reader, mut end) = (theirs.reader().unwrap(), Vec::new());
    theirs.remove().wait().unwrap();
    reader.seek(SeekFrom::End(-3)).and_then(|_| reader.read_to_end(&mut end)).unwrap();
    assert_eq!(end, content[content.len() - 3..]);
    eventually(|| a.space.assets("photos/", None, 9).wait() == Ok(Vec::new()));
}

#[test]
fn damage_found_by_a_read_is_never_shown_and_heals() {
    let (a, b, content) = (temporary(), temporary(), bytes(2 * PIECE));
    a.space.asset("a").unwrap().add(&content[..]).unwrap();
    pair(&a, &b, Role::Reader);
    let (asset, file) = (a.space.asset("a").unwrap(), a.folder.path().join("out"));
    flip(&files(&a.node.dir().join("assets"))[0], PIECE + 9);
    assert!(matches!(asset.save(&file), Err(Error::DamagedAsset { .. })) && !file.exists());
    soon(asset.fetch()).unwrap();
    assert!(asset.read().unwrap() == content);
}

#[test]
fn a_phone_fetches_on_demand_and_drops_only_what_another_device_holds() {
    let (desk, folder, content) = (temporary(), tempfile::tempdir().unwrap(), bytes(2 * PIECE));
    let node = options(&folder).assets_on_demand(true).open().unwrap();
    let phone = Temporary { space: node.space("default").unwrap(), node, folder };
    desk.space.asset("big").unwrap().add(&content[..]).unwrap();
    pair(&desk, &phone, Role::Writer);
    let big = phone.space.asset("big").unwrap();
    assert!(matches!(big.read(), Err(Error::NotHere { .. })));
    assert_eq!(soon(big.fetch_progress(None)).unwrap(), parrotlet::Progress { done: 0, total: 2 * PIECE });
    soon(big.fetch()).unwrap();
    assert!(big.read().unwrap() == content);
    desk.space.wait_synced(SyncOptions::default()).wait().unwrap();
    assert_eq!(desk.space.stats().wait().unwrap().pending, 1, "a device that may drop it does not count");

    soon(desk.node.suspend()).unwrap();
    let photo = phone.space.asset("photo").unwrap();
    photo.add(&b"mine"[..]).unwrap();
    assert!(matches!(photo.evict().wait(), Err(Error::OnlyCopy { .. })));
    soon(desk.node.resume()).unwrap();
    phone.space.wait_synced(SyncOptions::default()).wait().unwrap();
    [&big, &photo].iter().for_each(|asset| asset.evict().wait().unwrap());
    assert!(files(&phone.node.dir().join("assets")).is_empty());
    soon(photo.fetch()).unwrap();
    assert_eq!(photo.read().unwrap(), b"mine");
}
