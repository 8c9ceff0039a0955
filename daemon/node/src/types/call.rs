//! The two ends of a request under way: the caller's `Call` and the owner's `Reply`.

use std::{
    pin::Pin,
    task::{Context, Poll},
};

use parrotlet_replica::{Error, Result};
use tokio::sync::{oneshot, watch};

/// An operation that has been submitted. Await it on any executor, or [`wait`](Self::wait) for it.
///
/// Writes apply in the order in which they were submitted, and those submitted together share a
/// commit, so there is no need to wait for one before making the next. Dropping a call cancels it
/// if it is a wait; a write goes on.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let node = parrotlet::Options::new(folder.path()).online(false).open()?;
/// let log = node.space("default")?.doc("log")?;
/// // All three are under way before the first is waited for.
/// let writes: Vec<_> = (1..=3).map(|number| log.edit(|tx| tx.append("entries", number))).collect();
/// for write in writes {
///     write.wait()?;
/// }
///
/// let entries = pollster::block_on(async { log.value("entries").await })?;
/// assert_eq!(entries.to_string(), "[1,2,3]");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "its result tells whether the operation succeeded"]
pub struct Call<T>(Pin<Box<dyn Future<Output = Result<T>> + Send>>);

impl<T: Send + 'static> Call<T> {
    pub(crate) fn new(result: impl Future<Output = Result<T>> + Send + 'static) -> Self {
        Self(Box::pin(result))
    }

    /// The call that `submit` makes, or its error.
    pub(crate) fn attempt(submit: impl FnOnce() -> Result<Self>) -> Self {
        submit().unwrap_or_else(|error| Self::new(async { Err(error) }))
    }

    pub(crate) fn map<U: Send + 'static>(self, map: impl FnOnce(T) -> U + Send + 'static) -> Call<U> {
        Call::new(async { self.await.map(map) })
    }

    /// Blocks this thread until the result is there.
    pub fn wait(self) -> Result<T> {
        pollster::block_on(self)
    }
}

impl<T> Future for Call<T> {
    type Output = Result<T>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        self.0.as_mut().poll(context)
    }
}

/// Ends when its sender is dropped, which the caller's side does on losing interest.
pub(crate) type Cancelled = oneshot::Receiver<()>;

/// Answers exactly once. [`Error::Closed`] means that the next owner should be asked.
pub(crate) struct Reply<T> {
    answer: Option<Box<dyn FnOnce(Result<T>) + Send>>,
    cancelled: Cancelled,
    closing: watch::Receiver<bool>,
}

impl<T: Send + 'static> Reply<T> {
    pub fn new(
        closing: watch::Receiver<bool>,
        cancelled: Cancelled,
        answer: impl FnOnce(Result<T>) + Send + 'static,
    ) -> Self {
        Self { answer: Some(Box::new(answer)), cancelled, closing }
    }

    pub fn send(mut self, result: Result<T>) {
        if let Some(answer) = self.answer.take() {
            answer(result);
        }
    }

    pub fn is_cancelled(&mut self) -> bool {
        self.cancelled.try_recv() != Err(oneshot::error::TryRecvError::Empty)
    }

    /// Whether the caller has lost interest, or the owner is closing.
    pub fn is_unwanted(&mut self) -> bool {
        self.is_cancelled() || *self.closing.borrow()
    }

    /// Closing makes work fail in ways that the next owner would not.
    pub fn send_unless_closing(self, result: Result<T>) {
        let closing = *self.closing.borrow();
        self.send(result.map_err(|error| if closing { Error::Closed } else { error }));
    }

    /// Answers with the result of `work`, unless the caller loses interest or the owner closes first.
    pub async fn follow(mut self, work: impl Future<Output = Result<T>>) {
        let result = tokio::select! {
            biased;
            _ = self.closing.wait_for(|closing| *closing) => Err(Error::Closed),
            result = work => result,
            _ = &mut self.cancelled => Err(Error::Closed),
        };
        self.send_unless_closing(result);
    }
}

impl<T> Drop for Reply<T> {
    fn drop(&mut self) {
        if let Some(answer) = self.answer.take() {
            let closing = *self.closing.borrow();
            let error =
                if closing { Error::Closed } else { Error::internal("the operation panicked; see the log") };
            answer(Err(error));
        }
    }
}
