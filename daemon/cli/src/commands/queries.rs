//! `query` and `index`.

use parrotlet::{Error, Query, Rows, Space, Value};
use serde_json::json;

use super::Context;
use crate::{
    args::IndexAction,
    output::{self, Outcome, inline},
    progress::Bar,
    signals::Signals,
};

pub fn with_parameters(sql: String, parameters: Vec<String>) -> Query {
    let value_of = |typed: String| typed.parse().unwrap_or(Value::String(typed));
    parameters.into_iter().map(value_of).fold(Query::new(sql), Query::bind)
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => inline(text),
        other => inline(other),
    }
}

fn print(context: &Context, rows: Rows) -> Outcome {
    if context.json {
        return output::line(Value::List(rows.into_maps()));
    }
    output::lines(rows.rows.iter().map(|row| row.iter().map(cell).collect::<Vec<_>>().join("\t")))
}

async fn prepare(space: &Space, query: &Query) -> parrotlet::Result<()> {
    let mut bar = Bar::new("Reading documents");
    let mut preparation = space.prepare_query(query.clone());
    while let Some(progress) = preparation.recv().await? {
        bar.show(progress);
    }
    Ok(())
}

pub fn run(context: &Context, query: Query) -> Outcome {
    let space = context.space()?;
    let rows = async {
        prepare(&space, &query).await?;
        space.query(query).await
    };
    print(context, Signals::catch()?.finish(rows)?)
}

pub fn watch(context: &Context, query: Query) -> Outcome {
    let mut signals = Signals::catch()?;
    let space = context.space()?;
    let Some(prepared) = signals.until(prepare(&space, &query)) else { return Ok(()) };
    prepared?;
    let mut watch = space.watch_query(query);
    while let Some(rows) = signals.until(watch.recv()) {
        print(context, rows?)?;
        if !context.json {
            output::line("")?;
        }
    }
    Ok(())
}

pub fn explain(context: &Context, query: Query) -> Outcome {
    let plan = context.space()?.explain(query).wait()?;
    if context.json {
        return output::json(&plan);
    }
    let listed = |names: Vec<String>| if names.is_empty() { "none".into() } else { inline(names.join(", ")) };
    output::line(format_args!("Indexes: {}", listed(plan.indexes)))?;
    let patterns = plan.prefixes.iter().map(|prefix| format!("{prefix}*")).collect();
    output::line(format_args!("Names: {}", listed(patterns)))?;
    output::lines(plan.steps.iter().map(inline))
}

pub fn index(context: &Context, action: Option<IndexAction>) -> Outcome {
    let space = context.space()?;
    let name = match action {
        None if context.json => return output::json(&space.indexes().wait()?),
        None => {
            return output::lines(
                space
                    .indexes()
                    .wait()?
                    .iter()
                    .map(|index| [&index.name, &index.expression, &index.prefix].map(inline).join("\t")),
            );
        }
        Some(IndexAction::Add { name, expression, prefix }) => {
            let prefix = prefix.unwrap_or_default();
            let names = Query::new("select name from docs where name glob ?").bind(format!("{prefix}*"));
            Signals::catch()?.finish(async {
                // For any other prefix, that query would see more names than the index holds.
                if space.explain(names.clone()).await.is_ok_and(|plan| plan.prefixes == [prefix.as_str()]) {
                    prepare(&space, &names).await?;
                }
                space.create_index(&name, &expression, &prefix).await
            })?;
            name
        }
        Some(IndexAction::Rm { name }) if space.drop_index(&name).wait()? => name,
        Some(IndexAction::Rm { name }) => {
            return Err(Error::invalid("index", format!("there is none named {name:?}")).into());
        }
    };
    if context.json { output::json(&json!({"name": name})) } else { Ok(()) }
}
