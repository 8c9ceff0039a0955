//! `invite` and `join`.

use std::time::Duration;

use parrotlet::{Error, Invitation, JoinOptions, Joined, Role, Space, SyncOptions};
use qrcode::{QrCode, render::unicode::Dense1x2};
use serde_json::json;

use super::{
    Context, relays,
    sync::{mention_failures, with_progress},
};
use crate::{
    output::{self, Outcome, inline},
    signals::Signals,
};

const CODE_LIFETIME: Duration = Duration::from_secs(10 * 60);
const LINK_LIFETIME: Duration = Duration::from_secs(24 * 60 * 60);
/// With no daemon, the longest that either side stays for the first sync.
const FIRST_SYNC: Duration = Duration::from_secs(60 * 60);
/// A wait for the first sync is renewed this often, for as long as the other device is there.
const FIRST_SYNC_STEP: Duration = Duration::from_secs(30);
/// After that, how long an inviter stays for a `sync` that a script runs right after its `join`.
const LINGER: Duration = Duration::from_secs(2);

fn show(context: &Context, invitation: &Invitation, expires: Duration) -> Outcome {
    let Invitation { space, code, link, role, expires_at, .. } = invitation;
    if context.json {
        return output::json(
            &json!({"code": code, "link": link, "role": role, "space": space, "expires_at": output::time(*expires_at)}),
        );
    }
    output::line(code)?;
    let lifetime = output::duration(expires);
    output::hint(format_args!(
        "This code lets one device join space {space:?} as {role}, within {lifetime}."
    ));
    if output::is_terminal() {
        output::hint(format_args!(
            "On that device, run:  parrotlet join {code}\nWhere multicast is blocked:  parrotlet join '{link}'"
        ));
        if let Ok(qr) = QrCode::with_error_correction_level(link, qrcode::EcLevel::L) {
            // Most terminals draw light on dark.
            output::hint(
                qr.render::<Dense1x2>().dark_color(Dense1x2::Light).light_color(Dense1x2::Dark).build(),
            );
        }
    }
    Ok(())
}

async fn first_sync(space: &Space, device: parrotlet::DeviceId) -> parrotlet::Result<()> {
    let began = std::time::Instant::now();
    loop {
        match with_progress(space, SyncOptions::from(FIRST_SYNC_STEP).device(device)).await {
            Err(Error::NotSynced { .. })
                if began.elapsed() < FIRST_SYNC && is_under_way(space, device).await? => {}
            done => return done.map(drop),
        }
    }
}

async fn is_under_way(space: &Space, device: parrotlet::DeviceId) -> parrotlet::Result<bool> {
    Ok(space
        .sync_state()
        .await?
        .peers
        .iter()
        .any(|peer| peer.id == device && peer.connected && peer.problems.is_empty()))
}

pub fn invite_by_relay(context: &Context, role: Role, expires: Option<Duration>) -> Outcome {
    let expires = expires.unwrap_or(LINK_LIFETIME);
    let node = context.node()?;
    let space = node.space(&context.space)?;
    let Invitation { space: name, link, expires_at, .. } =
        Signals::catch()?.finish(space.invite_by_relay(role, expires))?;
    if context.json {
        output::json(
            &json!({"link": link, "role": role, "space": name, "expires_at": output::time(expires_at)}),
        )?;
    } else {
        output::line(&link)?;
    }
    let lifetime = output::duration(expires);
    output::hint(format_args!(
        "This link lets one device join space {name:?} as {role}, within {lifetime}. There, run `parrotlet join` with it."
    ));
    if relays::has_bucket(&space)? {
        output::hint(
            "It holds the bucket's credentials, which outlive it. Send it only by a way that you trust.",
        );
    }
    if !node.status().wait()?.daemon {
        let with_space = if name.as_str() == "default" { "" } else { " with this --space" };
        output::hint(format_args!(
            "No daemon is running, so after that run `parrotlet sync`{with_space} here, to let the other device in."
        ));
    }
    relays::mention_problems(&space)
}

pub fn invite(context: &Context, role: Role, expires: Option<Duration>) -> Outcome {
    let expires = expires.unwrap_or(CODE_LIFETIME);
    let node = context.node()?;
    let mut signals = Signals::catch()?;
    let space = node.space(&context.space)?;
    let invitation = signals.finish(space.invite(role, expires))?;
    show(context, &invitation, expires)?;
    if node.status().wait()?.daemon {
        return Ok(());
    }
    output::hint("No daemon is running, so this waits for the other device. Ctrl-C cancels the code.");
    let stay = async {
        let member = space.wait_joined(&invitation.code).await?;
        output::hint(format_args!("{} joined.", inline(&member.name)));
        first_sync(&space, member.id).await?;
        output::hint("In sync.");
        tokio::time::sleep(LINGER).await;
        Ok(())
    };
    let stayed = signals.finish(async {
        tokio::select! {
            stayed = stay => stayed,
            daemon = node.wait_daemon() => daemon.inspect(|()| output::hint("A daemon has started, and takes it from here.")),
        }
    });
    if stayed.is_err() {
        space.cancel_invitation(&invitation.code).wait()?;
    }
    stayed
}

fn show_waiting(context: &Context, joined: &Joined) -> Outcome {
    if context.json {
        return output::json(joined);
    }
    let inviter = inline(&joined.inviter.name);
    output::line(format_args!(
        "Asked to join space {:?} as {}. {inviter} lets this device in when it next syncs.",
        joined.space, joined.role
    ))?;
    let space = if joined.space.as_str() == "default" { "" } else { ", with --space" };
    output::hint(format_args!("After that a daemon here completes it, and so does `parrotlet sync`{space}."));
    Ok(())
}

pub fn join(context: &Context, code: &str, options: JoinOptions) -> Outcome {
    let node = context.node()?;
    let mut signals = Signals::catch()?;
    let joined = signals.finish(node.join(code, options))?;
    let space = node.space(&joined.space)?;
    if joined.waiting {
        return show_waiting(context, &joined);
    }
    if !node.status().wait()?.daemon {
        let is_by_relay = code.to_ascii_lowercase().contains("/relay/");
        let first_sync = async {
            if is_by_relay {
                with_progress(&space, FIRST_SYNC.into()).await.map(drop)
            } else {
                first_sync(&space, joined.inviter.id).await
            }
        };
        let synced = signals.finish(async {
            tokio::select! {
                synced = first_sync => synced,
                daemon = node.wait_daemon() => daemon,
            }
        });
        if synced.is_err() {
            output::hint(format_args!(
                "This device has joined space {:?}, but the first sync did not finish.",
                joined.space
            ));
            return synced;
        }
    }
    mention_failures(space.sync_state().wait()?.failed);
    if context.json {
        return output::json(&joined);
    }
    output::line(format_args!(
        "Joined space {:?} as {}, invited by {}.",
        joined.space,
        joined.role,
        inline(&joined.inviter.name)
    ))?;
    if joined.space.as_str() != "default" {
        output::hint("Name it with --space in other commands.");
    }
    Ok(())
}
