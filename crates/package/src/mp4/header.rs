//! The boxes that describe a movie and its tracks, whole or in fragments.

use std::path::Path;

use mp4_atom::{
    Colr, Dinf, Dref, DrefEntry, Edts, Elst, ElstEntry, FourCC, Ftyp, Hdlr, Mdhd, Mvhd, Pasp, Smhd,
    Tkhd, TrackReferenceTypeBox, Tref, Url, Visual, Vmhd,
};
use mvd::ColourTags;

use super::{Boxes, Edit, Role, Track};
use crate::Result;
use crate::bitstream::Format;

/// The sample entry of a video for the file at `path`.
pub(crate) fn visual_entry(format: &Format, colour: ColourTags, path: &Path) -> Result<Vec<u8>> {
    let mut boxes = Boxes::default();
    boxes.nest(&format.kind, |entry| {
        let (width, height) = (format.size.width as u16, format.size.height as u16);
        entry.put(&Visual { data_reference_index: 1, width, height, ..Visual::default() });
        entry.raw(&format.configuration);
        // Where nothing is known, a box would only overrule what the stream may say.
        if !(ColourTags { pixel_aspect: None, ..colour }).is_untagged() {
            entry.put(&Colr::Nclx {
                colour_primaries: colour.primaries.into(),
                transfer_characteristics: colour.transfer.into(),
                matrix_coefficients: colour.matrix.into(),
                full_range_flag: colour.full_range,
            });
        }
        let (across, down) = colour.pixel_aspect.unwrap_or((1, 1));
        entry.put(&Pasp { h_spacing: across.into(), v_spacing: down.into() });
    });
    boxes.finish(path)
}

/// `ticks` of the first timescale in those of the second, to the nearest.
pub(super) fn rescaled(ticks: u64, from: u32, to: u32) -> u64 {
    let ticks = (u128::from(ticks) * u128::from(to) + u128::from(from / 2)) / u128::from(from);
    ticks.try_into().unwrap_or(u64::MAX)
}

impl Boxes {
    pub(super) fn file_type(&mut self, brands: &[&[u8; 4]]) {
        let compatible_brands: Vec<FourCC> = brands.iter().map(|&brand| brand.into()).collect();
        self.put(&Ftyp { major_brand: compatible_brands[0], minor_version: 0, compatible_brands });
    }

    pub(super) fn movie_header(&mut self, timescale: u32, duration: u64, last_id: u32) {
        let (rate, volume, next_track_id) = (1.into(), 1.into(), last_id + 1);
        self.put(&Mvhd { timescale, duration, rate, volume, next_track_id, ..Mvhd::default() });
    }

    /// A track with the sample tables that `tables` puts. Its `edit` is left out if `None`.
    /// `timescale` is the movie's, and `duration` is that of the samples in the tables.
    pub(super) fn track(
        &mut self,
        track: &Track,
        (edit, timescale, duration): (Option<Edit>, u32, u64),
        tables: impl FnOnce(&mut Self),
    ) {
        let in_movie = |ticks| rescaled(ticks, track.timescale, timescale);
        let Edit { wait, skip, length } = edit.unwrap_or_default();
        let is_sound = track.role == Role::Sound;
        let is_played = is_sound || track.role == Role::Shown;
        self.nest(b"trak", |trak| {
            trak.put(&Tkhd {
                track_id: track.id,
                duration: in_movie(wait).saturating_add(in_movie(length)),
                // A player takes one track of a group, so no two views are ever drawn at once.
                alternate_group: matches!(track.role, Role::Shown | Role::Hidden).into(),
                enabled: is_played,
                in_movie: !matches!(track.role, Role::Depth(_)),
                volume: u8::from(is_sound).into(),
                width: (track.shown_size.width as u16).into(),
                height: (track.shown_size.height as u16).into(),
                ..Tkhd::default()
            });
            if let Role::Depth(of) = &track.role {
                let depth =
                    TrackReferenceTypeBox { reference_type: b"vdep".into(), track_ids: of.clone() };
                trak.put(&Tref { track_reference_type_boxes: vec![depth] });
            }
            if edit.is_some() {
                let entry = |ticks, media_time| ElstEntry {
                    segment_duration: in_movie(ticks),
                    media_time,
                    media_rate: 1.into(),
                };
                let empty = (in_movie(wait) > 0).then(|| entry(wait, None));
                let entries = empty.into_iter().chain([entry(length, Some(skip))]).collect();
                trak.put(&Edts { elst: Some(Elst { entries }) });
            }
            trak.nest(b"mdia", |mdia| mdia.media(track, duration, tables));
        });
    }

    fn media(&mut self, track: &Track, duration: u64, tables: impl FnOnce(&mut Self)) {
        let (timescale, language) = (track.timescale, track.language.clone());
        self.put(&Mdhd { timescale, duration, language, ..Mdhd::default() });
        let handler = match track.role {
            Role::Shown | Role::Hidden => b"vide",
            Role::Depth(_) => b"auxv",
            Role::Sound => b"soun",
        };
        self.put(&Hdlr { handler: handler.into(), name: track.name.clone() });
        self.nest(b"minf", |minf| {
            match track.role {
                Role::Sound => minf.put(&Smhd::default()),
                _ => minf.put(&Vmhd::default()),
            }
            minf.put(&Dinf { dref: Dref { entries: vec![DrefEntry::Url(Url::default())] } });
            minf.nest(b"stbl", |stbl| {
                stbl.nest(b"stsd", |stsd| {
                    // No version and no flags, and one entry.
                    stsd.raw(&1_u64.to_be_bytes());
                    stsd.raw(&track.entry);
                });
                tables(stbl);
            });
        });
    }
}
