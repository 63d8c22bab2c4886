//! The packets of several streams in one order, and where to cut it.

use std::ffi::c_void;
use std::mem::MaybeUninit;

use bitalloc::Component;
use mgs_order::{Cut, Judge, Kind, Order, Ranking, Split, Track};

use crate::arguments::{Output, answer, array, byte, check_count, check_reserved, create, given};
use crate::sequence;
use crate::status::{Failure, Result, VbStatus, guard};
use crate::stream::VbStream;

/// The most gain per byte first.
pub const VB_RANK_BY_GAIN: u32 = 0;
/// By `quality_id`, then by `temporal_id`, as an extractor does that knows no gains.
pub const VB_RANK_BY_LAYER: u32 = 1;

/// The packets of all streams are taken in their one order.
pub const VB_SPLIT_MERGED: u32 = 0;
/// Texture and depth share the budget by Xiao et al.'s formula.
pub const VB_SPLIT_CLOSED_FORM: u32 = 1;
/// They share it in a fixed ratio.
pub const VB_SPLIT_FIXED_RATIO: u32 = 2;
/// Your `VbJudgeCallback` measures splits around the formula's.
pub const VB_SPLIT_FULL_SEARCH: u32 = 3;

/// `vb_order_default_settings` writes every field, and you may change any before a call that reads
/// it.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct VbOrderSettings {
    /// A `VB_RANK_*`. The default is `VB_RANK_BY_GAIN`.
    pub ranking: u32,
    /// A `VB_SPLIT_*`. The default is `VB_SPLIT_MERGED`.
    pub split: u32,
    /// With `VB_SPLIT_FIXED_RATIO`: texture bytes over depth bytes. The default is 5.
    pub ratio: f64,
    /// Leave 0.
    pub reserved: [u64; 8],
}

/// A picture that is not in an SVC stream. You write every field before `vb_tracks_add`.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct VbTrackPicture {
    /// What every cut keeps of it.
    pub base_bytes: u32,
    /// Its level in the hierarchy, for `VB_RANK_BY_LAYER`.
    pub temporal_id: u32,
    /// How many packets refine it, 255 at most. Each needs those before it.
    pub packet_count: u32,
}

/// A packet or a layer, once those that it needs are there. You write both fields.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct VbPacket {
    /// Its size, above 0.
    pub bytes: u32,
    /// The distortion that it removes, from its own picture and all that predict from it.
    pub gain: f64,
}

/// Writes the distortion of the views that a receiver of the cut `kept` sees. The array is the
/// library's, and lasts until the callback returns.
pub type VbJudgeCallback = Option<
    unsafe extern "C" fn(
        opaque: *mut c_void,
        kept: *const u8,
        picture_count: usize,
        distortion: *mut f64,
    ) -> i32,
>;

/// The sizes and gains of the streams that share a budget, with all gains in one unit. Arrays about
/// it run through the streams in the order that they were added.
#[derive(Default)]
pub struct VbTracks {
    tracks: Vec<Track>,
    pictures: usize,
}

impl VbTracks {
    fn order(&self, settings: &VbOrderSettings) -> Result<Order<'_>> {
        check_reserved("settings", &settings.reserved)?;
        let ranking = match settings.ranking {
            VB_RANK_BY_GAIN => Ranking::Gain,
            VB_RANK_BY_LAYER => Ranking::Layer,
            other => return Err(Failure::illegal("ranking", other, "a VB_RANK_*")),
        };
        Ok(Order::new(&self.tracks, ranking))
    }
}

fn kind(component: u32) -> Result<Kind> {
    Ok(match sequence::component(component)? {
        Component::Texture => Kind::Texture,
        Component::Depth => Kind::Depth,
    })
}

struct Viewer {
    callback: unsafe extern "C" fn(*mut c_void, *const u8, usize, *mut f64) -> i32,
    opaque: *mut c_void,
}

impl Judge for Viewer {
    type Error = Failure;

    fn distortion(&mut self, cut: &Cut) -> Result<f64> {
        let (kept, mut distortion) = (cut.kept.concat(), f64::NAN);
        // SAFETY: the header's contract.
        let returned =
            unsafe { (self.callback)(self.opaque, kept.as_ptr(), kept.len(), &mut distortion) };
        Failure::check_callback("the judge callback", returned)?;
        match distortion.is_finite() {
            true => Ok(distortion),
            false => Err(Failure::illegal("a cut's distortion", distortion, "finite")),
        }
    }
}

/// Writes the defaults. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn vb_order_default_settings(
    settings: Option<&mut MaybeUninit<VbOrderSettings>>,
) -> VbStatus {
    let (ranking, split) = (VB_RANK_BY_GAIN, VB_SPLIT_MERGED);
    answer("settings", settings, || {
        Ok(VbOrderSettings { ranking, split, ratio: 5.0, reserved: [0; 8] })
    })
}

/// Makes an empty set of tracks, for you to free. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn vb_tracks_new(tracks: Option<&mut MaybeUninit<*mut VbTracks>>) -> VbStatus {
    create("tracks", tracks, || Ok(VbTracks::default()))
}

/// Frees tracks that no thread is using.
#[unsafe(no_mangle)]
pub extern "C" fn vb_tracks_free(tracks: Option<Box<VbTracks>>) {
    drop(tracks);
}

/// Adds an SVC stream of `component` (`VB_TEXTURE` or `VB_DEPTH`) with a gain for each packet. Sizes
/// and gains are copied. Needs `tracks` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_tracks_add_stream(
    tracks: Option<&mut VbTracks>,
    component: u32,
    stream: Option<&VbStream>,
    gains: *const f64,
    packet_count: usize,
) -> VbStatus {
    guard(|| {
        let (tracks, handle) = (given("tracks", tracks)?, given("stream", stream)?);
        // SAFETY: the header's contract.
        let gains = handle.by_picture("gains", unsafe { array("gains", gains, packet_count) }?)?;
        tracks.tracks.push(Track::new(kind(component)?, &handle.stream, &gains)?);
        tracks.pictures += gains.len();
        Ok(())
    })
}

/// Adds a stream of any other format. `packets` holds those of the first picture, then those of the
/// second, and so on. Both arrays are copied. Needs `tracks` alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_tracks_add(
    tracks: Option<&mut VbTracks>,
    component: u32,
    pictures: *const VbTrackPicture,
    picture_count: usize,
    packets: *const VbPacket,
    packet_count: usize,
) -> VbStatus {
    guard(|| {
        let (tracks, mut track) = (given("tracks", tracks)?, Track::empty(kind(component)?));
        // SAFETY: the header's contract.
        let (pictures, packets) = unsafe {
            (array("pictures", pictures, picture_count)?, array("packets", packets, packet_count)?)
        };
        let counts = pictures.iter().map(|picture| picture.packet_count as usize);
        check_count("packets", packet_count, counts.fold(0, usize::saturating_add))?;
        let mut packets = packets.iter().map(|packet| (packet.bytes.into(), packet.gain));
        for picture in pictures {
            let own: Vec<_> = packets.by_ref().take(picture.packet_count as usize).collect();
            track.push(
                picture.base_bytes.into(),
                byte("temporal_id", picture.temporal_id)?,
                &own,
            )?;
        }
        tracks.tracks.push(track);
        tracks.pictures += picture_count;
        Ok(())
    })
}

/// Writes a `priority_id` from 1 to 63 for each packet of all streams. The lowest matters most, as
/// in the standard; JSVM counts the other way. Threads may share `tracks`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_tracks_priorities(
    tracks: Option<&VbTracks>,
    settings: Option<&VbOrderSettings>,
    priorities: *mut u8,
    packet_count: usize,
) -> VbStatus {
    guard(|| {
        let order = given("tracks", tracks)?.order(given("settings", settings)?)?;
        let found = order.priorities().concat().concat();
        // SAFETY: the header's contract.
        unsafe { Output::new("priorities", priorities, packet_count, found.len()) }?.fill(found);
        Ok(())
    })
}

/// Chooses a cut of at most `budget` bytes. Writes how many packets each picture of all streams
/// keeps to `kept`, and their total size to `bytes`. Only `VB_SPLIT_FULL_SEARCH` needs `judge`,
/// which may otherwise be NULL. Threads may share `tracks`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vb_tracks_truncate(
    tracks: Option<&VbTracks>,
    settings: Option<&VbOrderSettings>,
    budget: u64,
    judge: VbJudgeCallback,
    opaque: *mut c_void,
    kept: *mut u8,
    picture_count: usize,
    bytes: Option<&mut MaybeUninit<u64>>,
) -> VbStatus {
    answer("bytes", bytes, || {
        let (tracks, settings) = (given("tracks", tracks)?, given("settings", settings)?);
        // SAFETY: the header's contract.
        let kept = unsafe { Output::new("kept", kept, picture_count, tracks.pictures) }?;
        let order = tracks.order(settings)?;
        let truncate = |split| mgs_order::truncate(&order, split, budget);
        let cut = match settings.split {
            VB_SPLIT_MERGED => truncate(Split::Merged)?,
            VB_SPLIT_CLOSED_FORM => truncate(Split::ClosedForm)?,
            VB_SPLIT_FIXED_RATIO => truncate(Split::FixedRatio(settings.ratio))?,
            VB_SPLIT_FULL_SEARCH => {
                let mut viewer = Viewer { callback: given("judge", judge)?, opaque };
                mgs_order::full_search(&order, budget, &mut viewer)?
            }
            other => return Err(Failure::illegal("split", other, "a VB_SPLIT_*")),
        };
        kept.fill(cut.kept.concat());
        Ok(cut.bytes)
    })
}
