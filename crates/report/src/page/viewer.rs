//! The viewpoint slider: what the originals and the streams render, from left to right.

use maud::{Markup, PreEscaped, html};
use mvd::{Plane, Scene, Size};
use ndarray::Array2;
use view_synth::measure::{Position, Viewing, pair};
use view_synth::{Result, psnr};

use super::images::{self, Scale};
use super::stills::Still;
use super::{section, spread, switch};
use crate::Score;

/// A larger picture is shrunk to fit.
const BOUNDS: Size = Size::new(1280, 1024);
/// The slider has as many stops as this many samples allow, which bounds the time and the bytes.
const SAMPLES: usize = 4_000_000;
const STOPS: [usize; 3] = [17, 9, 5];
/// The slider also stops at so many of the positions that score worst.
const WORST_STOPS: usize = 2;
/// More labels under the slider would overprint on a phone.
const MAX_LABELS: usize = 5;
/// The side of a cell of the error map, in samples of the shrunk picture.
const CELL: usize = 4;
const CROP: Size = Size::new(96, 64);
/// The root of a cell's mean squared error.
const ERRORS: Scale = Scale { colours: colorous::INFERNO, low: 0.0, high: 16.0 };

/// One viewpoint. The strings are URLs, and a pair of them is the original and the coded.
struct Stop {
    position: Position,
    psnr: f64,
    pictures: [String; 2],
    errors: String,
    crops: [String; 2],
    /// The crops' place in the picture, as CSS.
    outline: String,
}

/// `stills` are the typical frame and the worst.
pub(super) fn viewer(scene: &Scene, score: &Score, stills: [&Still; 2]) -> Result<Markup> {
    let factor = images::shrinkage(scene.size(), BOUNDS);
    let positions =
        with_worst(scene, score, positions(scene, scene.size().area() / (factor * factor)))?;
    let mut frames = Vec::new();
    // Of one frame, or of frames that are all alike, the typical one is the worst.
    let is_one = stills[0].frame == stills[1].frame;
    for (kind, still) in ["typical", "worst"].into_iter().zip(stills).skip(is_one.into()) {
        let stops = parallel::try_each(&positions, |&at| Stop::new(scene, still, at, factor))?;
        frames.push((format!("{kind}: frame {}, {:.2} dB", still.frame, psnr(still.mse)), stops));
    }
    let shrunk = if factor > 1 { format!(" at 1/{factor} of their size") } else { String::new() };
    let explanation = format!(
        "A typical frame and the worst, rendered from the originals and from the decoded streams \
         by the measure's renderer. Move the viewpoint, and drag across the picture to compare. \
         The large pictures are JPEGs{shrunk}; the close-ups, the error and the PSNR are exact."
    );
    let (size, (across, down)) = (scene.size(), scene.colour().pixel_aspect.unwrap_or((1, 1)));
    let shape = Size::new(size.width * usize::from(across), size.height * usize::from(down));
    Ok(section("What a viewer sees", &explanation, &markup(&frames, shape)))
}

/// Adds the positions that score worst, and sorts all from left to right.
fn with_worst(scene: &Scene, score: &Score, even: Vec<Position>) -> Result<Vec<Position>> {
    let mut scored: Vec<_> = score.positions.iter().zip(&score.places).collect();
    scored.sort_by(|a, b| a.0.psnr.total_cmp(&b.0.psnr));
    let worst = scored.into_iter().take(WORST_STOPS).map(|(_, position)| *position);
    let place = |it: Position| Ok((it.camera(scene, 0)?.rightward_position(), it));
    let mut all = even.into_iter().chain(worst).map(place).collect::<Result<Vec<_>>>()?;
    all.sort_by(|a, b| a.0.total_cmp(&b.0));
    all.dedup_by(|a, b| (a.1.at - b.1.at).abs() < 1e-9);
    Ok(all.into_iter().map(|(_, position)| position).collect())
}

/// Evenly spaced, with a stop at every camera if there is room for them all.
fn positions(scene: &Scene, area: usize) -> Vec<Position> {
    let most = STOPS.into_iter().find(|stops| stops * area <= SAMPLES).unwrap_or(STOPS[2]);
    let even = |between| {
        Viewing::new(scene, Some(between), None, None).expect("a count alone contradicts nothing")
    };
    let mut finest = even(1);
    for between in [3, 7, 15] {
        finest = Some(even(between)).filter(|it| it.positions().len() <= most).unwrap_or(finest);
    }
    if finest.positions().len() <= most {
        return finest.positions().to_vec();
    }
    // Between the ends, what is synthesized tells more than a camera does.
    let all = finest.positions();
    let is_kept = |&(index, it): &(usize, &Position)| {
        it.is_synthesized || index == 0 || index + 1 == all.len()
    };
    let kept: Vec<Position> = all.iter().enumerate().filter(is_kept).map(|(_, it)| *it).collect();
    spread(&kept, most)
}

impl Stop {
    fn new(
        scene: &Scene,
        Still { frame, views, .. }: &Still,
        position: Position,
        factor: usize,
    ) -> Result<Self> {
        let (camera, size, cell) = (position.camera(scene, *frame)?, scene.size(), CELL * factor);
        let render = |views: &[_]| -> Result<_> {
            let picture = pair(views, position.left, true)?.render(&camera);
            Ok((images::photo(&picture, scene.colour(), factor), picture))
        };
        let (original, coded) = parallel::both(|| render(&views[0]), || render(&views[1]));
        let ((original_photo, original), (coded_photo, coded)) = (original?, coded?);
        let errors = squared_errors(original.luma(), coded.luma(), cell);
        let roots = errors.indexed_iter().map(|((row, column), &sum)| {
            let area = cell.min(size.height - row * cell) * cell.min(size.width - column * cell);
            (f64::from(sum) / area as f64).sqrt()
        });

        let crop = Size::new(CROP.width.min(size.width), CROP.height.min(size.height));
        let (row, column) = worst_window(&errors, (crop.height / cell, crop.width / cell));
        let left = (column * cell).min(size.width - crop.width) & !1;
        let top = (row * cell).min(size.height - crop.height) & !1;
        let percent = |part: usize, whole: usize| 100.0 * part as f64 / whole as f64;
        Ok(Self {
            position,
            psnr: psnr(errors.iter().map(|&sum| f64::from(sum)).sum::<f64>() / size.area() as f64),
            errors: ERRORS.paint(Size::new(errors.ncols(), errors.nrows()), roots),
            crops: [original, coded]
                .map(|picture| images::crop(&picture, scene.colour(), (left, top), crop)),
            pictures: [original_photo, coded_photo],
            outline: format!(
                "left:{:.2}%;top:{:.2}%;width:{:.2}%;height:{:.2}%",
                percent(left, size.width),
                percent(top, size.height),
                percent(crop.width, size.width),
                percent(crop.height, size.height)
            ),
        })
    }

    fn source(&self) -> &'static str {
        if self.position.is_synthesized { "synthesized" } else { "camera" }
    }
}

/// The sum over each square of `cell` samples a side.
fn squared_errors(original: &Plane, coded: &Plane, cell: usize) -> Array2<u32> {
    let (width, height) = (original.width(), original.height());
    let mut cells = Array2::zeros((height.div_ceil(cell), width.div_ceil(cell)));
    let mut sums = vec![0_u32; width];
    for (band, mut cells) in cells.outer_iter_mut().enumerate() {
        sums.fill(0);
        for y in band * cell..height.min((band + 1) * cell) {
            for ((sum, &a), &b) in sums.iter_mut().zip(original.row(y)).zip(coded.row(y)) {
                *sum += u32::from(u16::from(a.abs_diff(b)).pow(2));
            }
        }
        cells.iter_mut().zip(sums.chunks(cell)).for_each(|(it, sums)| *it = sums.iter().sum());
    }
    cells
}

/// The row and column at which a window of so many cells holds the most error.
fn worst_window(errors: &Array2<u32>, (rows, columns): (usize, usize)) -> (usize, usize) {
    // Each entry is the sum of the cells above it and to its left.
    let mut sums = Array2::<u64>::zeros((errors.nrows() + 1, errors.ncols() + 1));
    for ((y, x), &error) in errors.indexed_iter() {
        sums[(y + 1, x + 1)] =
            u64::from(error) + sums[(y, x + 1)] + sums[(y + 1, x)] - sums[(y, x)];
    }
    let error = |&(y, x): &(usize, usize)| {
        sums[(y + rows, x + columns)] + sums[(y, x)] - sums[(y + rows, x)] - sums[(y, x + columns)]
    };
    let corners = ndarray::indices((sums.nrows() - rows, sums.ncols() - columns));
    corners.into_iter().max_by_key(error).unwrap_or_default()
}

/// `frames` has each frame's label and stops.
fn markup(frames: &[(String, Vec<Stop>)], size: Size) -> Markup {
    let stops = &frames[0].1;
    let choices = frames.iter().enumerate().map(|(index, it)| (index.to_string(), it.0.clone()));
    let cameras: Vec<_> =
        (0..stops.len()).filter(|&it| !stops[it].position.is_synthesized).collect();
    let labelled = spread(&cameras, MAX_LABELS);
    let middle = stops.len() / 2;
    let first =
        (middle..stops.len()).find(|&it| stops[it].position.is_synthesized).unwrap_or(middle);
    let modes = ["split", "original", "coded", "error"].map(|it| (it.to_owned(), it.to_owned()));
    // Base64 needs no escaping, and these are most of the page.
    let image =
        |class: &str, url: &str| html! { img class=(class) alt=(class) src=(PreEscaped(url)); };
    let each = |content: &dyn Fn(&Stop) -> Markup| {
        html! {
            @for (frame, (_, stops)) in frames.iter().enumerate() {
                div data-frame=(frame) hidden[frame > 0] {
                    @for (index, stop) in stops.iter().enumerate() {
                        div data-stop=(index) hidden[index != first] { (content(stop)) }
                    }
                }
            }
        }
    };
    html! {
        (switch("frame", &choices.collect::<Vec<_>>(), 0))
        div #viewer .card data-mode="split" {
            div.screen {
                div.stage style={ "--aspect:" (size.width) "/" (size.height) } {
                    (each(&|stop| html! {
                        (image("original", &stop.pictures[0]))
                        (image("coded", &stop.pictures[1]))
                        (image("error", &stop.errors))
                        div.outline style=(stop.outline) {}
                    }))
                    span.tag.original { "original" }
                    span.tag.coded { "coded" }
                    div.divider {}
                    input #split type="range" min="0" max="100" step="0.5" value="50"
                        autocomplete="off" aria-label="Where original and coded meet";
                }
                div.travel {
                    button #sweep type="button" aria-pressed="false" { "Sweep" }
                    div.track {
                        input #viewpoint type="range" min="0" max=(stops.len() - 1) value=(first)
                            autocomplete="off" aria-label="Viewpoint";
                        div.ticks aria-hidden="true" {
                            @for (index, Stop { position, .. }) in stops.iter().enumerate() {
                                i { @if labelled.contains(&index) { span { b { "view " } (position.at) } } }
                            }
                        }
                    }
                }
            }
            aside {
                (switch("mode", &modes, 0))
                (ERRORS.legend("RMS error 0", &format!("{}+", ERRORS.high)))
                (each(&|stop| html! {
                    p.value { (format!("{:.2}", stop.psnr)) " " small { "dB" } }
                    p.remark {
                        "at " (format!("{:.2}", stop.position.at)) ", " (stop.source())
                        ". Up close, where the error is greatest:"
                    }
                    div.crops {
                        @for (name, url) in ["original", "coded"].into_iter().zip(&stop.crops) {
                            div { img alt={ (name) ", close up" } src=(url); span.tag { (name) } }
                        }
                    }
                }))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_close_up_goes_where_the_error_is() {
        let original = Plane::filled(Size::new(30, 21), 100);
        let is_spoilt = |x, y| (20..30).contains(&x) && (4..12).contains(&y);
        let coded = Plane::from_fn(original.size(), |x, y| if is_spoilt(x, y) { 97 } else { 100 });
        let errors = squared_errors(&original, &coded, 4);
        assert_eq!((errors.dim(), errors.sum()), ((6, 8), 9 * 80));
        assert_eq!(worst_window(&errors, (2, 3)), (1, 5));
    }
}
