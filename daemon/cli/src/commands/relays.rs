//! `relay`.

use parrotlet::{Error, Heard, RelayOptions, RelayStatus, Space};
use serde_json::{Value, json};

use super::Context;
use crate::{
    args::RelayAction,
    moment,
    output::{self, Outcome, count, inline},
    signals::Signals,
};

pub fn fields(relay: &RelayStatus) -> Value {
    let heard =
        |heard: &Heard| json!({"id": heard.device, "name": heard.name, "time": heard.time.map(output::time)});
    let mut fields = json!(relay);
    fields["synced_at"] = json!(relay.synced_at.map(output::time));
    fields["heard"] = relay.heard.iter().map(heard).collect();
    fields
}

pub fn summary(relay: &RelayStatus) -> String {
    let synced = relay
        .synced_at
        .map_or("not synced yet".into(), |time| format!("last synced {:.19}", moment::shown(time)));
    let unsent = if relay.unsent > 0 {
        format!("; {} to send", count(relay.unsent, "document"))
    } else {
        String::new()
    };
    format!("{}: {synced}{unsent}", inline(relay))
}

/// What is wrong, and when each member was last heard from.
pub fn details(relay: &RelayStatus) -> Vec<String> {
    let heard = relay.heard.iter().map(|heard| match heard.time {
        Some(time) => format!("{} last wrote there {:.19}", inline(&heard.name), moment::shown(time)),
        None => format!("{} has not written there", inline(&heard.name)),
    });
    relay.problems.iter().map(inline).chain(heard).collect()
}

/// An owner of release 0.1 has none.
pub fn of(space: &Space) -> parrotlet::Result<Vec<RelayStatus>> {
    match space.relays().wait() {
        Err(Error::Unsupported { .. }) => Ok(Vec::new()),
        relays => relays,
    }
}

pub fn has_bucket(space: &Space) -> parrotlet::Result<bool> {
    Ok(of(space)?.iter().any(|relay| relay.url.starts_with("s3://")))
}

pub fn mention_problems(space: &Space) -> Outcome {
    for relay in of(space)? {
        for problem in &relay.problems {
            output::hint(format_args!("Relay {}: {}.", inline(&relay), inline(problem)));
        }
    }
    Ok(())
}

fn lines_of(relay: &RelayStatus) -> Vec<String> {
    [summary(relay)].into_iter().chain(details(relay).iter().map(|line| format!("  {line}"))).collect()
}

pub fn relay(context: &Context, action: Option<RelayAction>) -> Outcome {
    let space = context.space()?;
    match action {
        None if context.json => output::json(&space.relays().wait()?.iter().map(fields).collect::<Vec<_>>()),
        None => output::lines(space.relays().wait()?.iter().flat_map(lines_of)),
        Some(RelayAction::Remove { which }) => {
            space.remove_relay(&which).wait()?;
            if context.json { output::json(&json!({"relay": which})) } else { Ok(()) }
        }
        Some(RelayAction::Add { url, endpoint, region }) => {
            let mut options = RelayOptions::default();
            options.endpoint = endpoint;
            options.region = region;
            options.access_key = std::env::var("AWS_ACCESS_KEY_ID").ok();
            options.secret_key = std::env::var("AWS_SECRET_ACCESS_KEY").ok();
            let added = Signals::catch()?.finish(space.add_relay(&url, options))?;
            if added.url.starts_with("s3://") {
                output::hint(
                    "Every member gets these credentials. Whoever has had them can delete or fill the bucket until they are changed.",
                );
            }
            if context.json { output::json(&fields(&added)) } else { output::lines(lines_of(&added)) }
        }
    }
}
