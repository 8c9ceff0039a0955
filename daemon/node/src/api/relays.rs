//! Sync through a bucket or a shared folder.

use std::time::Duration;

use parrotlet_replica::{Error, Hash, Role};

use super::space::Space;
use crate::{
    platform, requests,
    types::{Call, Code, Invitation, Reached, RelayOptions, RelayStatus, SyncOptions, relay_url},
};

impl Space {
    /// Syncs this space through a folder, or a bucket at `s3://BUCKET/PREFIX`, from now on. The relay can read none of it.
    ///
    /// It fails if the relay cannot be listed. A bucket and its credentials reach the other members, and adding it again gives all
    /// of them new ones. Each device adds a folder for itself. It does nothing if that relay is there, so call it at each start.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let open = |name: &str| {
    /// #     parrotlet::Options::new(folder.path().join(name)).listen(([127, 0, 0, 1], 0).into()).mdns(false).online(false).open()
    /// # };
    /// # let (laptop, phone) = (open("laptop")?, open("phone")?);
    /// # let shared = folder.path().join("shared").display().to_string();
    /// use std::time::Duration;
    ///
    /// use parrotlet::{JoinOptions, RelayOptions, Role};
    ///
    /// let patience = Duration::from_secs(30);
    /// let home = laptop.space("home")?;
    /// home.doc("wifi")?.set_text("Ask Sam").wait()?;
    /// home.add_relay(&shared, RelayOptions::default()).wait()?;
    /// let invitation = home.invite_by_relay(Role::Writer, Duration::from_secs(24 * 60 * 60)).wait()?;
    ///
    /// // The two need never be awake together.
    /// assert!(phone.join(&invitation.link, JoinOptions::default().timeout(Duration::ZERO)).wait()?.waiting);
    /// home.sync(patience).wait()?;
    /// assert_eq!(phone.space("home")?.sync(patience).wait()?.relays, [shared]);
    /// assert_eq!(phone.space("home")?.doc("wifi")?.text().wait()?, "Ask Sam");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn add_relay(&self, url: &str, options: RelayOptions) -> Call<RelayStatus> {
        Call::attempt(|| {
            Ok(self.node.call(requests::AddRelay {
                space: self.name().clone(),
                url: relay_url(url)?,
                options,
            }))
        })
    }

    /// How each relay stood when this device last went there. It makes no request.
    pub fn relays(&self) -> Call<Vec<RelayStatus>> {
        self.node.call(requests::Relays { space: self.name().clone() })
    }

    /// Stops using a relay, and for a bucket has every member do so. What is there stays. `which` is its URL or its endpoint.
    pub fn remove_relay(&self, which: &str) -> Call<()> {
        // The owner's working folder may be another.
        let which = relay_url(which).ok().filter(|_| !which.contains("://")).unwrap_or_else(|| which.into());
        self.node.call(requests::RemoveRelay { space: self.name().clone(), which })
    }

    /// Opens an invitation whose `link` works once, through a relay. This device lets the other in when it next syncs.
    ///
    /// The link holds a bucket's credentials, which outlive it.
    pub fn invite_by_relay(&self, role: Role, lifetime: Duration) -> Call<Invitation> {
        let secret = Hash(platform::random());
        self.node.call(requests::InviteByRelay {
            space: self.name().clone(),
            code: Code::generate(),
            secret,
            role,
            lifetime,
        })
    }

    /// Like [`wait_synced`](Self::wait_synced), and also tells which relays were reached.
    pub fn sync(&self, options: impl Into<SyncOptions>) -> Call<Reached> {
        let options = options.into();
        let space = self.clone();
        let synced = self.node.call(requests::SyncSpace {
            space: self.name().clone(),
            options: options.clone(),
            network: self.node.network(),
        });
        Call::new(async move {
            match synced.await {
                // The owner is of release 0.1.
                Err(Error::Unsupported { .. }) => {
                    Ok(Reached { devices: space.wait_synced(options).await?, relays: Vec::new() })
                }
                synced => synced,
            }
        })
    }
}
