//! Charts as SVG, which serves both in a page and as a figure in a paper.

mod axis;

use maud::{Markup, html};
use unicode_width::UnicodeWidthStr;

use crate::Table;
use crate::table::printable;
use axis::Axis;

const WIDTH: f64 = 520.0;
/// A phone shows a chart of this width without shrinking its text.
const NARROW_WIDTH: f64 = 300.0;
/// The edges of the plot. The left one has room for labels of [`USUAL_LABEL`] letters.
const LEFT: f64 = 56.0;
const RIGHT_MARGIN: f64 = 14.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = 270.0;
const USUAL_LABEL: usize = 4;

const FONT_SIZE: f64 = 13.0;
/// The font is the reader's, so the legend allows for a wide one.
const LETTER_WIDTH: f64 = 7.4;
const LEGEND_TOP: f64 = BOTTOM + 62.0;
const LEGEND_ROW: f64 = 19.0;
const SWATCH_WIDTH: f64 = 32.0;

/// Okabe and Ito's colours, which colour-blind readers can tell apart. Markers serve print in grey.
const COLOURS: [&str; 7] =
    ["#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#808080"];
const MARK_COLOUR: &str = COLOURS[3];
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
    /// If not empty, the numbers that stand for the values of x, from left to right.
    names: Vec<(f64, f64)>,
    /// A value of x to point out, and what to say of it.
    mark: Option<(f64, String)>,
}

impl Chart {
    /// Starts a chart whose axes have these titles.
    pub fn new(x_title: &str, y_title: &str) -> Self {
        let [x_title, y_title] = [x_title, y_title].map(printable);
        Self {
            x_title,
            y_title,
            is_logarithmic: false,
            series: Vec::new(),
            names: Vec::new(),
            mark: None,
        }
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

    /// Has each value of x go by another number, on the axis and wherever it is read.
    pub(crate) fn name_places(&mut self, names: impl IntoIterator<Item = (f64, f64)>) {
        self.names = names.into_iter().collect();
        self.names.sort_by(|a, b| a.0.total_cmp(&b.0));
    }

    /// Points out one value of x.
    pub(crate) fn mark(&mut self, x: f64, label: &str) {
        self.mark = Some((x, printable(label)));
    }

    /// An SVG document that also works inside HTML, where its text takes the page's colour.
    pub fn to_svg(&self) -> String {
        self.svg(WIDTH).into_string()
    }

    /// The same for a phone, whose browser shows no tooltips.
    pub(crate) fn to_narrow_svg(&self) -> Markup {
        self.svg(NARROW_WIDTH)
    }

    /// A row for each value of x, and a column for each series.
    pub(crate) fn to_table(&self) -> Table {
        let shown = || self.series.iter().filter(|series| !series.points.is_empty());
        let mut xs: Vec<f64> = shown().flat_map(|it| &it.points).map(|it| it.0).collect();
        xs.sort_by(f64::total_cmp);
        xs.dedup();
        let mut table = Table::new([&self.x_title].into_iter().chain(shown().map(|it| &it.label)));
        let decimals = self.decimals();
        for x in xs {
            let cell = |series: &Series| {
                series
                    .points
                    .iter()
                    .find(|it| it.0 == x)
                    .map_or("-".into(), |it| format!("{:.decimals$}", it.1))
            };
            table.push_row([self.name(x).to_string()].into_iter().chain(shown().map(cell)));
        }
        table
    }

    /// Values that all lie within 1, as those of SSIM do, differ only in later decimals.
    fn decimals(&self) -> usize {
        let mut points = self.series.iter().flat_map(|series| &series.points);
        if points.all(|point| point.1.abs() <= 1.0) { 4 } else { 2 }
    }

    fn name(&self, x: f64) -> f64 {
        rounded(self.names.iter().find(|it| it.0 == x).map_or(x, |it| it.1), 2)
    }

    fn svg(&self, width: f64) -> Markup {
        let plot = self.plot(width);
        let (legend, height) = self.legend(&plot);
        html! {
            svg xmlns="http://www.w3.org/2000/svg" role="img" width=(width) height=(height)
                viewBox={ "0 0 " (width) " " (height) }
                aria-label={ (self.y_title) " against " (self.x_title) }
                font-family="Helvetica, Arial, sans-serif" font-size=(FONT_SIZE) fill="currentColor" {
                (self.axes(&plot))
                @for index in 0..self.series.len() { (self.draw(index, &plot)) }
                @if let Some((x, label)) = &self.mark { (plot.pointer(*x, label)) }
                (legend)
            }
        }
    }

    /// Where the bar of the series `index` at `x` starts.
    fn floor(&self, index: usize, x: f64) -> f64 {
        let below = self.series[..index].iter().filter(|series| series.marks == Marks::Bars);
        below.flat_map(|series| &series.points).filter(|it| it.0 == x).map(|it| it.1).sum()
    }

    fn plot(&self, width: f64) -> Plot {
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
        let top = if self.mark.is_some() { TOP + LEGEND_ROW } else { TOP };
        let y = Axis::rounded(&ys);
        let letters = y.ticks.iter().map(|&tick| rounded(tick, 6).to_string().len()).max();
        let more = letters.unwrap_or(0).saturating_sub(USUAL_LABEL);
        let left = (LEFT + more as f64 * LETTER_WIDTH).round();
        Plot { x, y, bar_width: 0.8 * pitch, left, top, right: width - RIGHT_MARGIN }
    }

    /// The labels of the x axis, each at its column. Some are left out if they would touch.
    fn labels(&self, plot: &Plot) -> Vec<(f64, String)> {
        let own: Vec<_> = plot.x.ticks.iter().map(|&x| (x, x)).collect();
        let all = if self.names.is_empty() { &own } else { &self.names };
        let label = |&(x, name): &(f64, f64)| {
            (plot.column(x), rounded(name, if self.names.is_empty() { 6 } else { 2 }).to_string())
        };
        let every = |step| all.iter().step_by(step).map(label).collect::<Vec<_>>();
        let is_clear = |[a, b]: [&(f64, String); 2]| {
            b.0 - a.0 > (a.1.len() + b.1.len() + 2) as f64 * LETTER_WIDTH / 2.0
        };
        let mut choices = (0..usize::BITS).map(|power| every(1 << power));
        choices.find(|it| it.windows(2).all(|it| is_clear([&it[0], &it[1]]))).unwrap_or_default()
    }

    fn axes(&self, plot: &Plot) -> Markup {
        let (labels, Plot { left, top, right, .. }) = (self.labels(plot), plot);
        let columns = labels.iter().map(|(column, _)| format!("M{column} {top}V{BOTTOM}"));
        let rows = plot.y.ticks.iter().map(|&y| format!("M{left} {}H{right}", plot.row(y)));
        html! {
            g fill="none" stroke="currentColor" {
                path stroke-opacity="0.12" d=(columns.chain(rows).collect::<String>()) {}
                path stroke-opacity="0.6" d={ "M" (left) " " (top) "V" (BOTTOM) "H" (right) } {}
            }
            g text-anchor="middle" {
                @for (column, label) in &labels { text x=(column) y=(BOTTOM + 18.0) { (label) } }
                text x=((left + right) / 2.0) y=(BOTTOM + 38.0) { (self.x_title) }
                text transform="rotate(-90)" x=(-(top + BOTTOM) / 2.0) y=(FONT_SIZE) {
                    (self.y_title)
                }
            }
            g text-anchor="end" {
                @for &y in &plot.y.ticks {
                    text x=(left - 6.0) y=(rounded(plot.row(y) + 4.5, 1)) { (rounded(y, 6)) }
                }
            }
        }
    }

    fn draw(&self, index: usize, plot: &Plot) -> Markup {
        let Series { label, marks, points } = &self.series[index];
        let decimals = self.decimals() as i32;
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
                @for point in points {
                    @let value = format!("{label}: {} at {}", rounded(point.1, decimals), self.name(point.0));
                    @let fill = (*marks == Marks::Line).then_some("transparent");
                    @if plot.right < NARROW_WIDTH {
                        path d=(shape(point)) fill=[fill] data-value=(value) {}
                    } @else {
                        path d=(shape(point)) fill=[fill] { title { (value) } }
                    }
                }
            }
        }
    }

    /// Its entries, in as many rows as they take, and the height of the whole chart.
    fn legend(&self, plot: &Plot) -> (Markup, f64) {
        let left = if plot.right < NARROW_WIDTH { 0.0 } else { plot.left };
        let (mut x, mut y, mut entries) = (left, LEGEND_TOP, Vec::new());
        for (index, series) in self.series.iter().enumerate() {
            if series.points.is_empty() {
                continue;
            }
            let natural = series.label.width() as f64 * LETTER_WIDTH;
            let width = natural.min(plot.right - left - SWATCH_WIDTH).round();
            if x + SWATCH_WIDTH + width > plot.right {
                (x, y) = (left, y + LEGEND_ROW);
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
    left: f64,
    top: f64,
    right: f64,
}

impl Plot {
    fn column(&self, x: f64) -> f64 {
        rounded(self.left + (self.right - self.left) * self.x.fraction(x), 1)
    }

    fn row(&self, y: f64) -> f64 {
        rounded(BOTTOM + (self.top - BOTTOM) * self.y.fraction(y), 1)
    }

    /// A dashed line at `x`, under a label that stays inside the drawing.
    fn pointer(&self, x: f64, label: &str) -> Markup {
        let (column, half) = (self.column(x), label.width() as f64 * LETTER_WIDTH / 2.0);
        let middle = rounded(column.min(self.right - half).max(self.left + half), 1);
        html! {
            g fill=(MARK_COLOUR) {
                path stroke=(MARK_COLOUR) stroke-dasharray="4 3" d={ "M" (column) " " (self.top - 4.0) "V" (BOTTOM) } {}
                text x=(middle) y=(self.top - 9.0) text-anchor="middle" { (label) }
            }
        }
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
        let plot = chart.plot(WIDTH);
        assert_eq!([plot.row(0.0), plot.row(50.0)], [BOTTOM, TOP]);
        assert!(chart.to_svg().contains(&format!(" {}V{TOP}H", plot.row(30.0))));
    }

    #[test]
    fn small_values_keep_their_decimals_and_get_room_for_them() {
        let mut chart = Chart::logarithmic("rate", "SSIM");
        chart.push("a", Marks::LineAndPoints, [(100.0, 0.9589), (400.0, 0.9902)]);
        assert!(chart.plot(WIDTH).left > LEFT);
        assert!(
            chart.to_svg().contains("a: 0.9902") && chart.to_table().to_text().contains("0.9589")
        );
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
