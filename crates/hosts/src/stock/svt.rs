//! SVT-AV1 with nothing to set up: a [`Program`] for whichever form of it is installed.

use std::process::{Command, Stdio};

use super::Program;
use crate::{Error, Kind, Result};

const PROGRAM: &str = "SvtAv1EncApp";

/// From H.264's QPs to the CRFs at which a bit removes as much error: 8 of CRF are 3.8 of QP at usual
/// rates, and the last few are far more. Fitted on balloons, newspaper, temple and desk. From version 4
/// on, the CRF goes past 63.
fn qp_scale(major_version: u32) -> String {
    let coarsest = if major_version >= 4 { ", [55, 70]" } else { "" };
    format!(
        "qp_scale = [[7, 1], [19, 10], [24.5, 20], [30.5, 31], [42, 55], [45, 59], [51, 63]{coarsest}]"
    )
}

/// What a program prints, or `None` if it does not run.
fn said(program: &str, arguments: &[&str]) -> Option<String> {
    let output = Command::new(program).args(arguments).stdin(Stdio::null()).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).into_owned())
}

/// The major version in a line such as "SVT-AV1 v1.4.1 (release)".
fn major_version(line: &str) -> Option<u32> {
    line.split(" v").nth(1)?.split('.').next()?.parse().ok()
}

pub(super) fn program(kind: Kind) -> Result<Program> {
    let table = if let Some(version) = said(PROGRAM, &["--version"]) {
        own_program(major_version(&version).unwrap_or(0), kind)
    } else if said("ffmpeg", &["-v", "error", "-encoders"])
        .is_some_and(|list| list.contains("libsvtav1"))
    {
        through_ffmpeg(kind)
    } else {
        return Err(Error::NotInstalled(format!(
            "encoder svt-av1 needs {PROGRAM} on the PATH, or an ffmpeg with libsvtav1; install either"
        )));
    };
    let table = format!("codec = 'av1'\n{table}");
    Ok(toml::from_str(&table).expect("a test reads both tables"))
}

/// Depth has few of the bits and is coded more often, to meet the budget, so it gets less time.
fn presets(option: &str, kind: Kind) -> String {
    let [default, slow] = if kind == Kind::Texture { [4, 2] } else { [6, 4] };
    let preset = |(name, number)| format!("{name} = ['{option}', '{number}']");
    format!(
        "presets = {{ {} }}",
        [("fast", 9), ("default", default), ("slow", slow)].map(preset).join(", ")
    )
}

fn own_program(major_version: u32, kind: Kind) -> String {
    // From version 4 on, the CRF goes in quarters.
    let quality = if major_version >= 4 { "{crf}" } else { "{qp}" };
    format!(
        "program = '{PROGRAM}'
        arguments = [
          '--input', 'stdin', '--output', '{{output}}', '--frames', '{{frames}}', '--progress', '0',
          '--tune', '1', '--crf', '{quality}', '--keyint', '{{keyint}}', '--lp', '{{threads}}',
        ]
        depth = ['--color-range', '1']
        ten_bits = ['--input-depth', '10']
        {}
        {}",
        qp_scale(major_version),
        presets("--preset", kind)
    )
}

fn through_ffmpeg(kind: Kind) -> String {
    format!(
        "program = 'ffmpeg'
        arguments = [
          '-v', 'error', '-f', 'yuv4mpegpipe', '-i', 'pipe:0', '-c:v', 'libsvtav1', '-g', '{{keyint}}',
          '-svtav1-params', 'tune=1:crf={{qp}}:lp={{threads}}',
        ]
        ten_bits = []
        last = ['-f', 'ivf', '{{output}}']
        {}
        {}",
        qp_scale(1),
        presets("-preset", kind)
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_is_a_program_that_takes_a_keyint_and_presets() {
        let kind = Kind::Texture;
        for table in [own_program(1, kind), own_program(4, kind), through_ffmpeg(kind)] {
            let program: Program = toml::from_str(&format!("codec = 'av1'\n{table}")).unwrap();
            assert!(program.hooks().keyint && program.hooks().presets);
        }
        assert_eq!(major_version("SVT-AV1 v4.2.0 (release)"), Some(4));
    }
}
