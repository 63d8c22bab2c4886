//! Results go to stdout; the log and the progress bar share stderr.

use std::io::{self, Write};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressState, ProgressStyle};
use log::Level;

/// The progress bar, which shows only on a terminal.
#[derive(Clone)]
pub(crate) struct Console(ProgressBar);

impl Console {
    /// Also starts the log, whose level `VIEWBITS_LOG` sets.
    pub(crate) fn start() -> Self {
        let console = Self(ProgressBar::hidden().with_style(style()));
        env_logger::Builder::from_env(env_logger::Env::new().filter_or("VIEWBITS_LOG", "info"))
            .format(|out, record| match record.level() {
                Level::Error => writeln!(out, "error: {}", record.args()),
                Level::Warn => writeln!(out, "warning: {}", record.args()),
                _ => writeln!(out, "{}", record.args()),
            })
            .target(env_logger::Target::Pipe(Box::new(console.clone())))
            .init();
        console
    }

    pub(crate) fn clear(&self) {
        self.0.finish_and_clear();
    }
}

fn style() -> ProgressStyle {
    // Pictures arrive a group at a time, so only the mean since the stage began is steady.
    let fps = |state: &ProgressState| state.pos() as f64 / state.elapsed().as_secs_f64().max(1e-3);
    ProgressStyle::with_template("{msg} [{wide_bar}] {pos}/{len} {speed}")
        .expect("the template is well-formed")
        .progress_chars("=> ")
        .with_key("speed", move |state: &ProgressState, out: &mut dyn std::fmt::Write| {
            if state.pos() > 0 {
                let left = (state.len().unwrap_or(0).saturating_sub(state.pos()) as f64
                    / fps(state)) as u64;
                let _ = write!(out, "{:.1} fps, {}:{:02} left", fps(state), left / 60, left % 60);
            }
        })
}

impl pipeline::Progress for Console {
    fn stage(&self, name: &str, pictures: u64) {
        log::debug!("{name}");
        if self.0.is_hidden() {
            self.0.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.0.reset();
        self.0.set_length(pictures);
        self.0.set_message(name.to_owned());
    }

    fn advance(&self, pictures: u64) {
        // A search cannot always tell how many trials it will take.
        self.0.update(|state| {
            state.set_pos(state.pos() + pictures);
            state.set_len(state.len().unwrap_or(0).max(state.pos()));
        });
    }
}

/// Writes above the bar.
impl Write for Console {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.suspend(|| io::stderr().write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stderr().flush()
    }
}

/// A reader that has had enough, such as `head`, is no failure.
pub(crate) fn print(text: &str) -> Result<(), String> {
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(format!("cannot write the result: {error}"))
        }
        _ => Ok(()),
    }
}
