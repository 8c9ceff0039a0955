//! A relay in memory, and a round with it for a device of the world.

use std::{cell::RefCell, collections::BTreeMap, time::Duration};

use parrotlet_replica::*;
use parrotlet_sync::relay::{Effort, Job, Listed, Local, Outcome, Round, Store};

use super::device::Device;

pub const ASKED_FOR: Effort =
    Effort { is_thorough: true, is_asked_for: true, patience: Duration::ZERO, is_last: false };

pub fn relay() -> Relay {
    let credentials =
        Credentials { access_key: "key".into(), secret_key: "secret".into(), region: "here".into() };
    Relay {
        address: RelayAddress { url: "s3://memory".into(), endpoint: None },
        credentials: Some(credentials),
    }
}

#[derive(Clone)]
pub struct Object {
    pub bytes: Vec<u8>,
    pub version: u64,
    pub modified: u64,
}

pub fn listed<'a>(objects: impl Iterator<Item = (&'a String, &'a Object)>, folder: &str) -> Vec<Listed> {
    let listed = |(path, object): (&String, &Object)| {
        let name = path.strip_prefix(folder)?.strip_prefix('/')?.into();
        Some(Listed {
            name,
            size: object.bytes.len() as u64,
            version: object.version.to_string(),
            modified: object.modified,
        })
    };
    objects.filter_map(listed).collect()
}

/// It is honest, but a test may change its objects.
#[derive(Clone, Default)]
pub struct Bucket {
    pub objects: RefCell<BTreeMap<String, Object>>,
    /// Each request, as its verb and its path.
    pub requests: RefCell<Vec<(&'static str, String)>>,
    pub keeps_deleted: std::cell::Cell<bool>,
    /// How many more pieces of assets get through.
    pub pieces_until_cut: std::cell::Cell<Option<usize>>,
}

impl Bucket {
    pub fn paths(&self, start: &str) -> Vec<String> {
        self.objects.borrow().keys().filter(|path| path.starts_with(start)).cloned().collect()
    }

    pub fn bytes(&self) -> usize {
        self.objects.borrow().values().map(|object| object.bytes.len()).sum()
    }

    /// How many requests had this verb and a path that starts so, since this was last asked.
    pub fn count(&self, verb: &str, start: &str) -> usize {
        self.requests.take().iter().filter(|(other, path)| *other == verb && path.starts_with(start)).count()
    }

    fn note(&self, verb: &'static str, path: &str) -> Result<()> {
        self.requests.borrow_mut().push((verb, path.into()));
        if let Some(left) = self.pieces_until_cut.get().filter(|_| path.starts_with("assets/")) {
            let cut = Error::Relay { relay: "memory".into(), detail: "it was cut".into() };
            self.pieces_until_cut.set(Some(left.checked_sub(1).ok_or(cut)?));
        }
        Ok(())
    }

    pub fn try_round(&self, device: &mut Device, effort: Effort) -> Result<Outcome> {
        let env = device.env.clone();
        device.replica().adopt_relay(relay())?;
        Round::run(self, &Jobs(RefCell::new(device)), &*env, relay().address.id(), effort)
    }

    pub fn sync(&self, device: &mut Device) -> Outcome {
        (0..100)
            .map(|_| self.try_round(device, ASKED_FOR).unwrap())
            .find(|outcome| !outcome.has_more)
            .unwrap()
    }
}

impl Store for Bucket {
    fn list(&self, folder: &str) -> Result<Vec<Listed>> {
        self.note("list", folder)?;
        Ok(listed(self.objects.borrow().iter(), folder))
    }

    fn get(&self, path: &str, most: u64) -> Result<Option<Vec<u8>>> {
        self.note("get", path)?;
        Ok(self
            .objects
            .borrow()
            .get(path)
            .map(|object| object.bytes.iter().take(most as usize).copied().collect()))
    }

    fn put(&self, path: &str, bytes: Vec<u8>) -> Result<String> {
        self.note("put", path)?;
        let version = u64::from_be_bytes(Hash::of("version", &[&bytes]).head());
        self.objects.borrow_mut().insert(path.into(), Object { bytes, version, modified: 1 });
        Ok(version.to_string())
    }

    fn delete(&self, paths: &[String]) -> Result<()> {
        for path in paths {
            self.note("delete", path)?;
            if !self.keeps_deleted.get() {
                self.objects.borrow_mut().remove(path);
            }
        }
        Ok(())
    }
}

pub struct Jobs<'a>(pub RefCell<&'a mut Device>);

impl Local for Jobs<'_> {
    fn run_job(&self, job: Job) -> Result<()> {
        let mut device = self.0.borrow_mut();
        let done = job(device.replica());
        device.commit().and(done)
    }
}
