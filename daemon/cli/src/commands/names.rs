//! Refusing a new name that is only a file's path spelt untidily, and would make a second document beside the first.

use parrotlet::{AssetName, DocName, Error, Existence, Space};

use crate::output::{Failure, Outcome};

/// `name` as a path, with no `.`, `..` or empty part. Also says whether it is no path of a file within a folder.
fn tidied(name: &str) -> (String, bool) {
    let mut parts = Vec::new();
    let mut is_no_file = name.starts_with('/') || name.ends_with('/');
    for part in name.split('/') {
        match part {
            "" | "." => {}
            ".." => is_no_file |= parts.pop().is_none(),
            _ => parts.push(part),
        }
    }
    (parts.join("/"), is_no_file)
}

/// A name such as `/users/1` may be a program's key, so one that is no file's path is refused only beside its twin.
fn check(name: &str, exists: impl Fn(&str) -> parrotlet::Result<bool>) -> Outcome {
    let (tidy, is_no_file) = tidied(name);
    if tidy == name || tidy.is_empty() || exists(name)? || (is_no_file && !exists(&tidy)?) {
        return Ok(());
    }
    let detail = format!(
        "{name:?} would be a name of its own beside {tidy:?}, since a name is not a path; write {tidy:?}"
    );
    Err(Failure::Product(Error::invalid("name", detail)))
}

/// For a command that would create the document if it did not exist.
pub fn check_document(space: &Space, name: &DocName) -> Outcome {
    check(name.as_str(), |name| match space.doc(name)?.stats().wait() {
        Err(Error::NoSuchDocument { .. }) => Ok(false),
        stats => Ok(stats?.existence != Existence::Absent),
    })
}

/// For a command that would create the asset if it did not exist.
pub fn check_asset(space: &Space, name: &AssetName) -> Outcome {
    check(name.as_str(), |name| match space.asset(name)?.info().wait() {
        Err(Error::NoSuchAsset { .. }) => Ok(false),
        info => info.map(|_| true),
    })
}
