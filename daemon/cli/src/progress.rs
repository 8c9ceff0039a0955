//! A progress bar on standard error, drawn only on a terminal and only for work that takes a while.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};
use parrotlet::Progress;

const SHOWN_AFTER: Duration = Duration::from_millis(100);

/// Clears itself when dropped.
pub struct Bar {
    bar: ProgressBar,
    hidden_since: Option<Instant>,
}

impl Bar {
    pub fn new(doing: &'static str) -> Self {
        let style = ProgressStyle::with_template("{msg} [{bar:30}] {human_pos}/{human_len}");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
        let bar =
            ProgressBar::hidden().with_style(style).with_message(doing).with_finish(ProgressFinish::AndClear);
        Self { bar, hidden_since: Some(Instant::now()) }
    }

    pub fn show(&mut self, progress: Progress) {
        if self.hidden_since.take_if(|since| since.elapsed() > SHOWN_AFTER).is_some() {
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
        if self.bar.length() != Some(progress.total) {
            self.bar.set_length(progress.total);
        }
        self.bar.set_position(progress.done);
    }
}
