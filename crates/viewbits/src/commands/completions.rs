use clap::CommandFactory;
use clap_complete::Shell;

use super::Outcome;
use crate::Cli;

/// Print a script that makes a shell complete commands and options
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    viewbits completions bash > ~/.local/share/bash-completion/completions/viewbits\n  \
    viewbits completions zsh > ~/.zfunc/_viewbits\n  \
    viewbits completions fish > ~/.config/fish/completions/viewbits.fish")]
pub(crate) struct Args {
    /// The shell that will read the script
    shell: Shell,
}

impl Args {
    pub(super) fn run(self) -> Outcome {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "viewbits", &mut script);
        let script = String::from_utf8_lossy(&script).into_owned();
        Outcome::new(&serde_json::json!({ "script": script }), script)
    }
}
