//! The command line: arguments in, one call to the pipeline, progress and messages out.

mod commands;
mod console;
mod summary;

use std::error::Error;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use clap::Parser;
use signal_hook::consts::{SIGINT, SIGTERM};

use commands::Command;
use console::Console;

const BAD_INPUT: u8 = 2;

// glibc hands each freed picture back to the kernel, and the page faults cost a tenth of an encode.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Compresses multiview video plus depth for the quality of synthesized views
#[derive(Parser)]
#[command(version, after_help = "Start with:\n  viewbits demo")]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// Print the result as one JSON object
    #[arg(long, global = true, display_order = 100)]
    json: bool,

    /// Threads to use; the built-in encoder's output does not depend on it [default: one per core]
    #[arg(long, global = true, display_order = 100, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    let console = Console::start();
    run(cli, &console).unwrap_or_else(|error| {
        console.clear();
        log::error!("{error}");
        let is_bad_input = error.downcast_ref().is_some_and(pipeline::Error::is_bad_input);
        if is_bad_input { BAD_INPUT.into() } else { ExitCode::FAILURE }
    })
}

fn run(cli: Cli, console: &Console) -> Result<ExitCode, Box<dyn Error>> {
    // This thread works too, so it must count among them.
    let pool = rayon::ThreadPoolBuilder::new().use_current_thread();
    pool.num_threads(cli.threads.unwrap_or(0).into()).build_global()?;
    clean_up_on_signals(console.clone())?;

    let outcome = cli.command.run(console)?;
    console.clear();
    console::print(&if cli.json { format!("{:#}\n", outcome.json) } else { outcome.text })?;
    outcome.warnings.iter().for_each(|warning| log::warn!("{warning}"));
    outcome.failures.iter().for_each(|failure| log::error!("{failure}"));
    Ok(if outcome.failures.is_empty() { ExitCode::SUCCESS } else { BAD_INPUT.into() })
}

/// On Ctrl-C or a request to terminate, removes unfinished output and exits as a shell expects: 128 plus the signal.
/// SIGHUP is left alone, because a handler would undo `nohup`.
fn clean_up_on_signals(console: Console) -> std::io::Result<()> {
    let received = Arc::new(AtomicUsize::new(0));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_usize(signal, received.clone(), signal as usize)?;
    }
    let watch = move || {
        while received.load(Ordering::Relaxed) == 0 {
            std::thread::sleep(Duration::from_millis(20));
        }
        console.clear();
        pipeline::abandon_and_exit(128 + received.load(Ordering::Relaxed) as i32)
    };
    std::thread::Builder::new().spawn(watch).map(drop)
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn the_help_of_every_command_has_examples_that_parse() {
        for command in Cli::command().get_subcommands_mut() {
            let start = format!("  viewbits {}", command.get_name());
            let help = command.render_help().to_string();
            let examples: Vec<&str> = help.lines().filter(|it| it.starts_with(&start)).collect();
            assert!(!examples.is_empty(), "{start} has no example");
            for example in examples {
                let words = example.split_whitespace().take_while(|&it| it != ">" && it != "|");
                Cli::try_parse_from(words).unwrap_or_else(|error| panic!("{example}: {error}"));
            }
        }
    }
}
