//! `asset`.

use std::{
    io::{self, Write},
    path::Path,
    time::Duration,
};

use parrotlet::{Asset, AssetInfo, Error};
use serde_json::{Value, json};

use super::{Context, names};
use crate::{
    args::AssetAction,
    output::{self, Failure, Outcome, inline},
    progress::Bar,
    signals::Signals,
};

fn fields(info: &AssetInfo) -> Value {
    let mut fields = json!(info);
    fields["added_at"] = output::time(info.added_at).into();
    fields
}

fn fetch(asset: &Asset, patience: Duration) -> Outcome {
    let mut bar = Bar::new("Fetching");
    let mut known = None;
    let fetch = async {
        while known.is_none_or(|known: parrotlet::Progress| known.done < known.total) {
            let progress = asset.fetch_progress(known).await?;
            bar.show(*known.insert(progress));
        }
        Ok(())
    };
    // If it has not come by then, reading it says so.
    Signals::catch()?.finish(async { tokio::time::timeout(patience, fetch).await.unwrap_or(Ok(())) })
}

fn print(asset: &Asset) -> Outcome {
    if output::is_terminal() {
        return Err(Failure::Command(
            "output",
            "an asset is not for a terminal; send it to a file or a pipe".into(),
        ));
    }
    let mut out = io::stdout().lock();
    let copied = io::copy(&mut asset.reader()?, &mut out).and_then(|_| out.flush());
    copied.map_err(|error| error.downcast::<Error>().map_or_else(Failure::from, Failure::from))
}

pub fn asset(context: Context, action: AssetAction) -> Outcome {
    let json = context.json;
    let standard = Path::new("-");
    let result = match action {
        AssetAction::Add { name, file } => {
            let space = context.space()?;
            names::check_asset(&space, &name)?;
            let asset = space.asset(name)?;
            fields(&if file == standard { asset.add(io::stdin().lock()) } else { asset.add_file(file) }?)
        }
        AssetAction::Get { name, file, wait, network } => {
            let asset = context.with(network).space()?.asset(name)?;
            wait.map_or(Ok(()), |patience| fetch(&asset, patience))?;
            if file == standard {
                return print(&asset);
            }
            asset.save(file)?;
            fields(&asset.info().wait()?)
        }
        AssetAction::Ls { prefix, long } => {
            let assets = context.space()?.assets(&prefix.unwrap_or_default(), None, u32::MAX).wait()?;
            if json {
                return output::json(&assets.iter().map(fields).collect::<Vec<_>>());
            }
            let more = |info: &AssetInfo| {
                format!("\t{}\t{}", info.size, if info.here { "here" } else { "not here" })
            };
            return output::lines(
                assets.iter().map(|info| inline(&info.name) + &if long { more(info) } else { String::new() }),
            );
        }
        AssetAction::Mv { name, new } => {
            let space = context.space()?;
            names::check_asset(&space, &new)?;
            space.asset(&name)?.rename(new.as_str()).wait().map(|()| json!({"name": new}))?
        }
        AssetAction::Rm { name } => {
            context.space()?.asset(&name)?.remove().wait().map(|()| json!({"name": name}))?
        }
        AssetAction::Evict { name } => {
            context.space()?.asset(&name)?.evict().wait().map(|()| json!({"name": name}))?
        }
    };
    if json { output::json(&result) } else { Ok(()) }
}
