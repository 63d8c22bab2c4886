use std::net::{IpAddr, Ipv4Addr};
use std::path::PathBuf;

use pipeline::{Error, Player, Result};

use super::Outcome;
use crate::console;

/// Watch a result in the browser: serve the player, and print its address
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  viewbits play out\n  viewbits play clip.mp4 --port 8000")]
pub(crate) struct Args {
    /// The output folder of an encode, or an MP4 that `pack` wrote
    #[arg(value_name = "DIR|FILE.mp4")]
    source: PathBuf,

    /// The address to listen at; any other than loopback lets the network see the clip
    #[arg(long, value_name = "IP", default_value_t = Ipv4Addr::LOCALHOST.into())]
    host: IpAddr,

    /// The port to listen at, or 0 for any [default: 8264, or any if that is in use]
    #[arg(long, value_name = "N")]
    port: Option<u16>,

    #[arg(from_global)]
    json: bool,
}

impl Args {
    pub(super) fn run(self) -> Result<Outcome> {
        // A progress bar would stay on the screen for as long as the server runs.
        let player = Player::open(&self.source, self.host, self.port, &())?;
        let url = format!("http://{}/", player.address());
        let text = format!("Open {url} in a browser. Ctrl-C stops the server.\n");
        let outcome = Outcome::new(&serde_json::json!({ "url": url }), text);
        if !self.host.is_loopback() {
            log::warn!(
                "anyone who can reach this machine can watch the clip, and their browsers show \
                 depth only through HTTPS"
            );
        }
        let said = if self.json { format!("{}\n", outcome.json) } else { outcome.text };
        console::print(&said).map_err(Error::Usage)?;
        Err(player.serve())
    }
}
