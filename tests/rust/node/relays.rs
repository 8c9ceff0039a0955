//! Relays under real nodes.

use std::{net::TcpListener, time::Duration};

use parrotlet::*;

use crate::support::nodes::{eventually, open_files, soon, temporary};

const PATIENCE: Duration = Duration::from_secs(60);

#[test]
fn a_background_sync_succeeds_by_the_relay_alone_and_says_so() {
    let (laptop, phone) = (temporary(), temporary());
    let shared = laptop.folder.path().join("shared").display().to_string();
    laptop.space.add_relay(&shared, RelayOptions::default()).wait().unwrap();
    let link = laptop.space.invite_by_relay(Role::Writer, PATIENCE).wait().unwrap().link;
    assert!(!phone.node.join(&link, JoinOptions::default().timeout(PATIENCE)).wait().unwrap().waiting);
    soon(phone.node.suspend()).unwrap();
    laptop.space.doc("note").unwrap().set_text("text").wait().unwrap();
    laptop.space.wait_synced(PATIENCE).wait().unwrap();
    laptop.node.close().unwrap();

    let outcome = soon(phone.node.sync_now(PATIENCE)).unwrap().remove(0);
    assert_eq!((outcome.reached, outcome.relays, open_files(&phone.node)), (Ok(Vec::new()), vec![shared], 0));
    soon(phone.node.resume()).unwrap();
    assert_eq!(phone.space.doc("note").unwrap().text().wait().unwrap(), "text");
}

#[test]
fn suspending_does_not_wait_for_a_server_that_is_silent() {
    let phone = temporary();
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let options = RelayOptions::default().endpoint(format!("http://{}", server.local_addr().unwrap()));
    let added = phone.space.add_relay("s3://bucket", options.credentials("key", "secret"));
    let accept = || server.accept().unwrap().0;
    // It answers the first list, by which the relay is accepted, and no more.
    let mut first = accept();
    let list = "<ListBucketResult></ListBucketResult>";
    let answer =
        format!("HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{list}", list.len());
    assert!(std::io::Read::read(&mut first, &mut [0; 4096]).unwrap() > 0);
    std::io::Write::write_all(&mut first, answer.as_bytes()).unwrap();
    let mut silent = accept();
    drop(added);

    soon(phone.node.suspend()).unwrap();
    assert_eq!(open_files(&phone.node), 0);
    // Had it waited for the request to time out, it would have noted that.
    soon(phone.node.resume()).unwrap();
    assert_eq!(phone.space.relays().wait().unwrap()[0].problems, [""; 0]);
    silent.set_nonblocking(true).unwrap();
    eventually(|| std::io::Read::read(&mut silent, &mut [0; 4096]).is_ok_and(|count| count == 0));
}
