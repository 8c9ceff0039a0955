//! `devices` and `spaces`.

use parrotlet::{Member, SpaceName};
use serde_json::json;

use super::{Context, relays};
use crate::{
    args::DevicesAction,
    output::{self, Outcome, inline},
    signals::Signals,
};

fn shown(member: &Member) -> String {
    format!("{} ({:.8})", inline(&member.name), member.id)
}

pub fn devices(context: &Context, action: Option<DevicesAction>) -> Outcome {
    let node = context.node()?;
    let space = node.space(&context.space)?;
    let own = node.device().wait()?.id;
    let (member, done) = match action {
        None => {
            let mut members = space.devices().wait()?;
            members.sort_by_key(|member| (member.id != own, member.name.clone()));
            if context.json {
                let fields = |Member { id, name, role, .. }| json!({"id": id, "name": name, "role": role, "this_device": id == own});
                return output::json(&members.into_iter().map(fields).collect::<Vec<_>>());
            }
            if members.is_empty() {
                output::hint("This space has no members yet. It begins with its first write or invitation.");
            }
            return output::lines(members.iter().map(|Member { id, name, role, .. }| {
                format!("{}\t{id:.16}\t{role}{}", inline(name), if *id == own { "\tthis device" } else { "" })
            }));
        }
        Some(DevicesAction::Role { device, role }) => {
            let member = space.set_role(&device, role).wait()?;
            (json!(member), format!("The role of {} is now {role}.", shown(&member)))
        }
        Some(DevicesAction::Revoke { device }) => {
            let member = space.revoke(&device).wait()?;
            if relays::has_bucket(&space)? {
                output::hint(
                    "That device still has the bucket's credentials. Make new ones, and run `parrotlet relay add` again.",
                );
            }
            let fields = json!({"id": member.id, "name": member.name, "role": null});
            (fields, format!("Revoked {}. Each member cuts it off once it has heard.", shown(&member)))
        }
        Some(DevicesAction::Rename { device, name }) => {
            let member = device.map(|device| space.rename_device(&device, &name).wait()).transpose()?;
            let id = member.map_or(own, |member| member.id);
            if id == own {
                node.rename(&name).wait()?;
            }
            (json!({"id": id, "name": name}), format!("Device {id:.8} is now called {}.", inline(&name)))
        }
    };
    if context.json { output::json(&member) } else { output::line(done) }
}

pub fn spaces(context: &Context) -> Outcome {
    let names = context.node()?.spaces().wait()?;
    if context.json { output::json(&names) } else { output::lines(names.iter().map(inline)) }
}

pub fn leave(context: &Context, name: &SpaceName) -> Outcome {
    let node = context.node()?;
    let mut signals = Signals::catch()?;
    let space = node.space(name)?;
    let has_relay = !relays::of(&space)?.is_empty();
    let left = signals.finish(space.leave())?;
    if context.json {
        return output::json(&left);
    }
    output::line(format_args!("Left space {name:?}. Its documents are kept as space {:?}.", left.kept_as))?;
    if !left.heard && has_relay {
        output::hint(
            "No member was reached directly. They hear of it through the relay, if that was reached.",
        );
    } else if !left.heard {
        output::hint("No member was reached. They hear of it when this device next meets one.");
    }
    Ok(())
}
