//! The source's sound, as a file of the output folder.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use bitalloc::Kbps;
use mvd::{Child, ChildError, Sound};
use serde::{Deserialize, Serialize};

use crate::manifest::Place;
use crate::{IoContext, Result, mp4};

const FILE: &str = "sound.m4a";
/// ffmpeg's names of the codecs that MP4 holds as they are.
const COPIED: [&str; 7] = ["aac", "mp3", "opus", "flac", "alac", "ac3", "eac3"];
/// Others become AAC of this rate, which is ample for stereo.
const AAC_RATE: &str = "192k";

/// The manifest's `sound`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SoundEntry {
    pub(crate) file: String,
    /// The size of its packets, without their container.
    pub(crate) bytes: u64,
    #[serde(flatten)]
    pub(crate) place: Place,
}

/// Where the sound of a new folder comes from.
#[derive(Clone, Debug)]
pub(crate) enum SoundSource {
    Scene(Sound),
    /// Another folder's file.
    Copied(PathBuf),
}

impl SoundSource {
    /// Copies what plays in the first `seconds`. A finished encode is worth more than its sound, so
    /// one that cannot be read is left out with a warning.
    pub(crate) fn copy_into(&self, folder: &Path, seconds: f64) -> Result<Option<SoundEntry>> {
        let path = folder.join(FILE);
        let track = match self {
            Self::Copied(from) => {
                let track = mp4::read_sound(from)?;
                fs::copy(from, &path).writing(&path)?;
                track
            }
            Self::Scene(sound) if sound.offset >= seconds => return Ok(None),
            Self::Scene(sound) => match extract(sound, &path, seconds) {
                Ok(track) => track,
                Err(problem) => {
                    log::warn!("the sound of {} is left out: {problem}", sound.path.display());
                    let _ = fs::remove_file(&path);
                    return Ok(None);
                }
            },
        };
        let bytes = track.bytes();
        let rate = Kbps::of_bytes(bytes, seconds);
        log::info!("the sound is in {FILE}, and takes {rate} beside the video's rate");
        Ok(Some(SoundEntry { file: FILE.into(), bytes, place: Place::default() }))
    }
}

fn extract(sound: &Sound, to: &Path, seconds: f64) -> std::result::Result<mp4::Track, String> {
    let end = format!("{seconds:.6}");
    let attempt = |codec: &[&str]| {
        remux(sound, codec, to).map_err(|error| error.to_string())?;
        mp4::read_sound(to).map_err(|error| error.to_string())
    };
    // Older releases of ffmpeg call Opus and FLAC in MP4 experimental.
    let copied =
        COPIED.contains(&&*sound.codec).then(|| attempt(&["copy", "-strict", "-2", "-to", &end]));
    copied.and_then(|track| track.ok()).map(Ok).unwrap_or_else(|| {
        log::info!("MP4 cannot hold the sound's {} as it is, so it becomes AAC", sound.codec);
        // Before an encoder, `-to` would count from the first sample.
        attempt(&["aac", "-b:a", AAC_RATE, "-af", &format!("atrim=end={end}")])
    })
}

fn remux(sound: &Sound, codec: &[&str], to: &Path) -> std::result::Result<(), ChildError> {
    // With the protocol spelled out, no name is taken for an option or an address.
    let file =
        |path: &Path| [OsString::from("file:"), path.into()].into_iter().collect::<OsString>();
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args(["-nostdin", "-v", "error", "-y", "-protocol_whitelist", "file"]);
    // The file's own times, moved so that the first frame is at 0. An edit list hides what is earlier.
    ffmpeg.args(["-copyts", "-itsoffset", &format!("{:.6}", -sound.first_frame)]);
    ffmpeg.arg("-i").arg(file(&sound.path)).args(["-map", &format!("0:{}", sound.stream)]);
    ffmpeg.arg("-c:a").args(codec);
    ffmpeg.args(["-map_metadata:g", "-1", "-map_chapters", "-1", "-bitexact"]);
    ffmpeg.args(["-avoid_negative_ts", "disabled", "-f", "mp4"]).arg(file(to));
    ffmpeg.stdin(Stdio::null()).stdout(Stdio::null());
    Child::spawn(ffmpeg)?.finish().map(drop)
}
