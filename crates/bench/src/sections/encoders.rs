//! `auto` on other encoders, each against a peer with searched CRF pairs.

use anyhow::Result;
use clap::ValueEnum;

use super::auto::Contest;
use crate::Bench;
use crate::peers::Peer;

const X265_CONFIG: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../configs/encoders/x265.toml");

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub(crate) enum Host {
    Libx264,
    Libx265,
    X265Command,
    Libx265Texture,
    SvtAv1,
    SvtAv1Texture,
}

impl Host {
    fn contest(self) -> Contest<'static> {
        let (title, arguments, peer): (_, &[_], _) = match self {
            Self::Libx264 => ("libx264 against x264", &["--encoder", "x264"], None),
            Self::Libx265 => ("libx265 against x265", &["--encoder", "x265"], Some(Peer::X265)),
            Self::X265Command => {
                ("The x265 command against x265", &["--config", X265_CONFIG], Some(Peer::X265))
            }
            Self::Libx265Texture => {
                ("libx265's texture against x264", &["--texture-encoder", "x265"], None)
            }
            Self::SvtAv1 => {
                ("SVT-AV1 against SVT-AV1", &["--encoder", "svt-av1"], Some(Peer::SvtAv1))
            }
            Self::SvtAv1Texture => (
                "SVT-AV1's texture against SVT-AV1",
                &["--texture-encoder", "svt-av1"],
                Some(Peer::SvtAv1),
            ),
        };
        Contest { title, arguments, peer }
    }
}

pub(crate) fn run(bench: &Bench, hosts: &[Host]) -> Result<()> {
    let hosts = if hosts.is_empty() { Host::value_variants() } else { hosts };
    hosts.iter().try_for_each(|host| host.contest().run(bench))
}
