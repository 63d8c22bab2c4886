//! Where segments start.

use std::path::Path;

use super::WARM_UP;
use crate::mp4::{Role, Track};
use crate::presentation::{Clock, Presentation};
use crate::{Error, Result};

/// The longest segment, as a multiple of the length that was asked for.
const LONGEST: f64 = 1.5;
/// A last segment under this share of that length joins the one before it, as its key frame alone
/// would set the peak rate.
const SHORTEST: f64 = 0.25;

/// The frames at which the segments of all rungs start, and then the number of frames.
pub(super) fn choose(rungs: &[(&Path, Presentation)], seconds: f64) -> Result<Vec<usize>> {
    let clock = &rungs[0].1.clock;
    let mut shared = vec![true; clock.ticks.len() - 1];
    for (folder, rung) in rungs {
        let own = key_frames(rung);
        shared.iter_mut().zip(&own).for_each(|(shared, own)| *shared &= own);
        let Err(start) = along(clock, &shared, seconds) else { continue };
        let whose = match along(clock, &own, seconds) {
            Ok(_) => "that it shares with the other folders",
            Err(_) => "in all its streams",
        };
        let (from, keyint) = (clock.seconds(start), fitting_keyint(clock, seconds));
        let problem = format!(
            "segments of {seconds} s start with key frames, and it has none {whose} for more than \
             {:.2} s after {from:.2} s; encode with --keyint {keyint}, or give a longer --segment",
            LONGEST * seconds
        );
        return Err(Error::input(folder, problem));
    }
    Ok(along(clock, &shared, seconds).unwrap_or_default())
}

/// Whether each frame opens with a key frame in all streams, which no picture is reordered across.
fn key_frames(rung: &Presentation) -> Vec<bool> {
    let mut keys = vec![true; rung.manifest.frames];
    for track in rung.tracks.iter().filter(|track| track.role != Role::Sound) {
        let firsts = track.samples.iter().step_by(rung.turns(track));
        keys.iter_mut().zip(firsts).for_each(|(key, it)| *key &= it.is_key && it.shift == 0);
    }
    keys
}

/// Ends each segment at the key frame nearest to its proper length. An error has the frame that
/// starts one which is too long.
fn along(clock: &Clock, keys: &[bool], seconds: f64) -> std::result::Result<Vec<usize>, usize> {
    let (mut starts, frames) = (vec![0], keys.len());
    loop {
        let start = starts[starts.len() - 1];
        let length = |end: usize| clock.seconds(end) - clock.seconds(start);
        // One frame cannot be divided, however long it is shown.
        let fits = |&end: &usize| end == start + 1 || length(end) <= LONGEST * seconds + 1e-9;
        let miss = |end: usize| (length(end) - seconds).abs();
        let ends = (start + 1..=frames).take_while(fits).filter(|&end| end == frames || keys[end]);
        let end = ends.min_by(|&a, &b| miss(a).total_cmp(&miss(b))).ok_or(start)?;
        if length(frames) - length(end) < SHORTEST * seconds && fits(&frames) {
            starts.push(frames);
            return Ok(starts);
        }
        starts.push(end);
    }
}

/// The longest distance between key frames, up to that of `seconds` at the mean rate, that works.
fn fitting_keyint(clock: &Clock, seconds: f64) -> usize {
    let frames = clock.ticks.len() - 1;
    let most = (seconds * frames as f64 / clock.seconds(frames)).round() as usize;
    let works = |&keyint: &usize| {
        let keys: Vec<bool> = (0..frames).map(|frame| frame % keyint == 0).collect();
        along(clock, &keys, seconds).is_ok()
    };
    (1..=most.min(frames)).rev().find(works).unwrap_or(1)
}

/// The packets at which the segments of a sound start, and then its end, to go with video segments
/// that start at `times`.
pub(super) fn of_sound(track: &Track, times: &[f64], seconds: f64) -> Vec<usize> {
    let ticks = track.decode_times();
    let at = |time: f64| ticks.partition_point(|&it| track.seconds(it) < time);
    let playing = ticks.partition_point(|&it| it <= track.edit.skip) - 1;
    let end = ticks.partition_point(|&it| it < track.edit.skip + track.edit.length);
    let [from, to] = [playing, end].map(|packet| track.seconds(ticks[packet]));
    let inside = (from + SHORTEST * seconds)..(to - SHORTEST * seconds);
    let inner = times.iter().filter(|time| inside.contains(time)).map(|&time| at(time));
    let mut starts: Vec<usize> =
        [playing.saturating_sub(WARM_UP)].into_iter().chain(inner).chain([end]).collect();
    starts.dedup();
    starts
}

#[cfg(test)]
mod tests {
    use super::*;

    fn starts(frames: usize, keys: &[usize]) -> std::result::Result<Vec<usize>, usize> {
        let clock = Clock { timescale: 10, ticks: (0..=frames as u64).collect() };
        along(&clock, &(0..frames).map(|it| keys.contains(&it)).collect::<Vec<_>>(), 2.0)
    }

    #[test]
    fn segments_take_the_key_frames_nearest_to_their_length() {
        assert_eq!(starts(50, &[0, 3, 20, 27, 40]), Ok(vec![0, 20, 40, 50]));
        assert_eq!(starts(41, &[0, 20, 40]), Ok(vec![0, 20, 41]));
        assert_eq!(starts(45, &[0, 7, 26]), Ok(vec![0, 26, 45]));
        assert_eq!(starts(25, &[0]), Ok(vec![0, 25]));
        assert_eq!(starts(60, &[0, 20]), Err(20));
    }

    #[test]
    fn the_advised_keyint_also_fits_where_frames_are_slow() {
        let ticks = (0..100).chain((100..=200).step_by(5)).collect();
        assert_eq!(fitting_keyint(&Clock { timescale: 10, ticks }, 2.0), 6);
    }
}
