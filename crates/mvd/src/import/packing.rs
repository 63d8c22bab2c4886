//! Parts a picture that holds both colour and depth, and finds a bar between them.

use super::image::Channel;
use super::{Area, Media};
use crate::{Error, Packing, Result, Size};

/// On the scale of 8 bits: how far a coded bar strays from its colour on average, and how much a
/// picture differs from it.
const NOISE: f32 = 8.0;
const CONTRAST: f32 = 24.0;

impl Media {
    /// The two halves, and the width of what lies between them: `divider`, or else what is found.
    pub(crate) fn halves(
        &self,
        packing: Packing,
        divider: Option<usize>,
    ) -> Result<([Area; 2], usize)> {
        let (Size { width, height }, is_stacked) = (self.size, packing == Packing::Stacked);
        let bar = match divider {
            Some(stated) => stated,
            None => self.telling_frame()?.map_or(0, |image| {
                find_bar(&image.channels[0], is_stacked, 255.0 / image.format.peak())
            }),
        };
        let rest = (if is_stacked { height } else { width }).saturating_sub(bar);
        if rest == 0 || rest % 2 == 1 {
            let problem = format!(
                "cannot halve pictures of {} with {bar} lines between colour and depth; give their \
                 number as `divider`",
                self.size
            );
            return Err(Error::format(&self.path, problem));
        }
        let second = match is_stacked {
            true => Area { left: 0, top: rest / 2 + bar, size: Size::new(width, rest / 2) },
            false => Area { left: rest / 2 + bar, top: 0, size: Size::new(rest / 2, height) },
        };
        Ok(([Area { left: 0, top: 0, ..second }, second], bar))
    }
}

/// How many lines of one colour lie evenly about the middle, with a straight edge to a picture.
fn find_bar(luma: &Channel, is_stacked: bool, gain: f32) -> usize {
    let Size { width, height } = luma.size;
    let (lines, length) = if is_stacked { (height, width) } else { (width, height) };
    let line = |index: usize| {
        let (start, step) = if is_stacked { (index * width, 1) } else { (index, width) };
        luma.samples[start..].iter().step_by(step).take(length).map(move |it| it * gain)
    };
    let colour = line(lines / 2).sum::<f32>() / length as f32;
    let is_bar = |index: usize| {
        line(index).map(|it| (it - colour).abs()).sum::<f32>() < NOISE * length as f32
    };
    let is_picture =
        |index: usize| 4 * line(index).filter(|it| (it - colour).abs() > CONTRAST).count() > length;
    // A line and its mirror image about the middle. Flat depth may look like more of the bar.
    let pair = |index: usize| [index, lines - 1 - index];
    let Some(last) = (0..lines.div_ceil(2)).rev().find(|&it| !pair(it).into_iter().all(is_bar))
    else {
        return 0;
    };
    let bar = lines.saturating_sub(2 * (last + 1));
    // Margins of both halves meet in the middle too, but they are also found at the outer edges.
    let is_margin = pair(0).into_iter().all(is_bar) || (is_bar(0) && colour < 2.0 * CONTRAST);
    if 3 * bar < lines && !is_margin && pair(last).into_iter().any(is_picture) { bar } else { 0 }
}
