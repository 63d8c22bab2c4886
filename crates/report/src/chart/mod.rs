//! Charts as SVG, which serves both in a page and as a figure in a paper.

mod axis;

use maud::{Markup, html};
use unicode_width::UnicodeWidthStr;

use crate::table::printable;
use axis::Axis;

const WIDTH: f64 = 520.0;
/// The edges of the plot.
const LEFT: f64 = 60.0;
const RIGHT: f64 = WIDTH - 14.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = 270.0;

const FONT_SIZE: f64 = 13.0;
/// The font is the reader's, so the legend allows for a wide one.
const LETTER_WIDTH: f64 = 7.4;
const LEGEND_TOP: f64 = BOTTOM + 62.0;
const LEGEND_ROW: f64 = 19.0;
const SWATCH_WIDTH: f64 = 32.0;

/// Okabe and Ito's colours, which colour-blind readers can tell apart. Markers serve print in grey.
const COLOURS: [&str; 7] =
    ["#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#808080"];
const MARKERS: [&str; 5] = [
    "m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
    "m-3.6-3.6h7.2v7.2h-7.2z",
    "m0-5l4.8 8.4h-9.6z",
    "m0-5l5 5l-5 5l-5-5z",
    "m0 5l4.8-8.4h-9.6z",
];

/// How a series is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Marks {
    /// A line through the points.
    Line,
    /// A marker at each point.
    Points,
    /// Both.
    LineAndPoints,
    /// A bar for each point, on top of the earlier series' bars at the same place.
    Bars,
}

#[derive(Clone, Debug)]
struct Series {
    label: String,
    marks: Marks,
    /// From left to right.
    points: Vec<(f64, f64)>,
}

/// Series of points over two axes, with a legend.
#[derive(Clone, Debug)]
pub struct Chart {
    x_title: String,
    y_title: String,
    is_logarithmic: bool,
    series: Vec<Series>,
}

impl Chart {
    /// Starts a chart whose axes have these titles.
    pub fn new(x_title: &str, y_title: &str) -> Self {
        let [x_title, y_title] = [x_title, y_title].map(printable);
        Self { x_title, y_title, is_logarithmic: false, series: Vec::new() }
    }

    /// The same with a logarithmic x axis, as for rates.
    pub fn logarithmic(x_title: &str, y_title: &str) -> Self {
        Self { is_logarithmic: true, ..Self::new(x_title, y_title) }
    }

    /// Adds a series of (x, y) in any order, without those that the axes cannot show.
    ///
    /// The nth series has the same colour in every chart. One without points stays out of the legend.
    pub fn push(
        &mut self,
        label: &str,
        marks: Marks,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) {
        let can_show = |&(x, y): &(f64, f64)| {
            x.abs() < 1e15 && y.abs() < 1e15 && (x > 1e-15 || !self.is_logarithmic)
        };
        let mut points: Vec<_> = points.into_iter().filter(can_show).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        // A line through one point would not show.
        let marks = if marks == Marks::Line && points.len() == 1 { Marks::Points } else { marks };
        self.series.push(Series { label: printable(label), marks, points });
    }

    /// An SVG document that also works inside HTML, where its text takes the page's colour.
    pub fn to_svg(&self) -> String {
        let plot = self.plot();
        let (legend, height) = self.legend();
        let svg = html! {
            svg xmlns="http://www.w3.org/2000/svg" role="img" width=(WIDTH) height=(height)
                viewBox={ "0 0 " (WIDTH) " " (height) }
                aria-label={ (self.y_title) " against " (self.x_title) }
                font-family="Helvetica, Arial, sans-serif" font-size=(FONT_SIZE) fill="currentColor" {
                (self.axes(&plot))
                @for index in 0..self.series.len() { (self.draw(index, &plot)) }
                (legend)
            }
        };
        svg.into_string()
    }

    /// Where the bar of the series `index` at `x` starts.
    fn floor(&self, index: usize, x: f64) -> f64 {
        let below = self.series[..index].iter().filter(|series| series.marks == Marks::Bars);
        below.flat_map(|series| &series.points).filter(|it| it.0 == x).map(|it| it.1).sum()
    }

    fn plot(&self) -> Plot {
        let (mut xs, mut ys, mut pitch) = (Vec::new(), Vec::new(), None::<f64>);
        for (index, series) in self.series.iter().enumerate() {
            let is_bars = series.marks == Marks::Bars;
            for &(x, y) in &series.points {
                let floor = if is_bars { self.floor(index, x) } else { y };
                xs.push(x);
                ys.extend([floor, if is_bars { floor + y } else { y }]);
            }
            if is_bars {
                let gaps = series.points.windows(2).map(|pair| pair[1].0 - pair[0].0);
                pitch = gaps.chain(pitch).reduce(f64::min).or(Some(1.0));
            }
        }
        let pitch = pitch.unwrap_or_default();
        let x = match self.is_logarithmic {
            true => Axis::logarithmic(&xs),
            false => Axis::fitted(&xs, 0.6 * pitch),
        };
        Plot { x, y: Axis::rounded(&ys), bar_width: 0.8 * pitch }
    }

    fn axes(&self, plot: &Plot) -> Markup {
        let columns = plot.x.ticks.iter().map(|&x| format!("M{} {TOP}V{BOTTOM}", plot.column(x)));
        let rows = plot.y.ticks.iter().map(|&y| format!("M{LEFT} {}H{RIGHT}", plot.row(y)));
        html! {
            g fill="none" stroke="currentColor" {
                path stroke-opacity="0.12" d=(columns.chain(rows).collect::<String>()) {}
                path stroke-opacity="0.6" d={ "M" (LEFT) " " (TOP) "V" (BOTTOM) "H" (RIGHT) } {}
            }
            g text-anchor="middle" {
                @for &x in &plot.x.ticks {
                    text x=(plot.column(x)) y=(BOTTOM + 18.0) { (rounded(x, 6)) }
                }
                text x=((LEFT + RIGHT) / 2.0) y=(BOTTOM + 38.0) { (self.x_title) }
                text transform="rotate(-90)" x=(-(TOP + BOTTOM) / 2.0) y=(FONT_SIZE) {
                    (self.y_title)
                }
            }
            g text-anchor="end" {
                @for &y in &plot.y.ticks {
                    text x=(LEFT - 6.0) y=(rounded(plot.row(y) + 4.5, 1)) { (rounded(y, 6)) }
                }
            }
        }
    }

    fn draw(&self, index: usize, plot: &Plot) -> Markup {
        let Series { label, marks, points } = &self.series[index];
        let place = |&(x, y): &(f64, f64)| (plot.column(x), plot.row(y));
        let shape = |point @ &(x, y): &(f64, f64)| match marks {
            Marks::Bars => {
                let [left, right] = [-0.5, 0.5].map(|side| plot.column(x + side * plot.bar_width));
                let [bottom, top] = [0.0, y].map(|up| plot.row(self.floor(index, x) + up));
                format!("M{left} {bottom}V{top}H{right}V{bottom}z")
            }
            _ => marker(index, place(point)),
        };
        html! {
            g fill=(colour(index)) {
                (line(index, *marks, points.iter().map(place)))
                @for point in points.iter().filter(|_| *marks != Marks::Line) {
                    path d=(shape(point)) {
                        title { (label) ": " (rounded(point.1, 2)) " at " (rounded(point.0, 2)) }
                    }
                }
            }
        }
    }

    /// Its entries, in as many rows as they take, and the height of the whole chart.
    fn legend(&self) -> (Markup, f64) {
        let (mut x, mut y, mut entries) = (LEFT, LEGEND_TOP, Vec::new());
        for (index, series) in self.series.iter().enumerate() {
            if series.points.is_empty() {
                continue;
            }
            let natural = series.label.width() as f64 * LETTER_WIDTH;
            let width = natural.min(RIGHT - LEFT - SWATCH_WIDTH).round();
            if x + SWATCH_WIDTH + width > RIGHT {
                (x, y) = (LEFT, y + LEGEND_ROW);
            }
            let (middle, is_squeezed) = (y - 4.5, natural > width + 1.0);
            entries.push(html! {
                g fill=(colour(index)) {
                    (line(index, series.marks, [(x, middle), (x + 26.0, middle)].into_iter()))
                    @match series.marks {
                        Marks::Line => {}
                        Marks::Bars => rect x=(x + 14.0) y=(middle - 6.0) width="12" height="12" {}
                        _ => path d=(marker(index, (x + 13.0, middle))) {}
                    }
                }
                text x=(x + SWATCH_WIDTH) y=(y) textLength=[is_squeezed.then_some(width)]
                    lengthAdjust=[is_squeezed.then_some("spacingAndGlyphs")] { (series.label) }
            });
            x += SWATCH_WIDTH + width + 10.0;
        }
        (html! { @for entry in entries { (entry) } }, y + 8.0)
    }
}

/// Turns values into places in the drawing.
struct Plot {
    x: Axis,
    y: Axis,
    /// In the unit of x.
    bar_width: f64,
}

impl Plot {
    fn column(&self, x: f64) -> f64 {
        rounded(LEFT + (RIGHT - LEFT) * self.x.fraction(x), 1)
    }

    fn row(&self, y: f64) -> f64 {
        rounded(BOTTOM + (TOP - BOTTOM) * self.y.fraction(y), 1)
    }
}

fn colour(index: usize) -> &'static str {
    COLOURS[index % COLOURS.len()]
}

fn marker(index: usize, (x, y): (f64, f64)) -> String {
    format!("M{x} {y}{}", MARKERS[index % MARKERS.len()])
}

fn line(index: usize, marks: Marks, places: impl Iterator<Item = (f64, f64)>) -> Markup {
    html! {
        @if matches!(marks, Marks::Line | Marks::LineAndPoints) {
            polyline fill="none" stroke=(colour(index)) stroke-width="1.8" stroke-linejoin="round"
                points=(places.map(|(x, y)| format!("{x},{y}")).collect::<Vec<_>>().join(" ")) {}
        }
    }
}

fn rounded(value: f64, decimals: i32) -> f64 {
    let scale = 10f64.powi(decimals);
    // Adding 0 turns -0 into 0.
    (value * scale).round() / scale + 0.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bars_stand_on_those_before_them() {
        let mut chart = Chart::new("frame", "kbit");
        chart.push("texture", Marks::Bars, [(0.0, 30.0), (1.0, 10.0)]);
        chart.push("depth", Marks::Bars, [(0.0, 20.0)]);
        let plot = chart.plot();
        assert_eq!([plot.row(0.0), plot.row(50.0)], [BOTTOM, TOP]);
        assert!(chart.to_svg().contains(&format!(" {}V{TOP}H", plot.row(30.0))));
    }

    #[test]
    fn labels_stay_text_and_bad_points_stay_out() {
        let mut chart = Chart::logarithmic("rate", "PSNR");
        chart.push(
            "</text>&\u{1}",
            Marks::LineAndPoints,
            [(0.0, 1.0), (5.0, f64::NAN), (9.0, 3.0)],
        );
        chart.push("nothing", Marks::Line, []);
        let svg = chart.to_svg();
        assert!(svg.contains(">&lt;/text&gt;&amp; </text>"), "{svg}");
        assert_eq!(svg.matches("<title>").count(), 1);
        assert!(!svg.contains("NaN") && !svg.contains("nothing"));
    }
}
