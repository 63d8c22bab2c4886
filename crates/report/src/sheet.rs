//! Rate and quality columns out of CSV, as spreadsheets and people write it. Errors are finished messages.

use crate::{Error, Point};

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
const RATE_NAMES: [&str; 6] = ["", "rate", "bitrate", "totalrate", "bandwidth", "throughput"];
const BPP_NAMES: [&str; 4] = ["bpp", "ratebpp", "bitratebpp", "bitsperpixel"];
const TIME: &str = "seconds";
/// Units as [`normalize`] leaves them, each with its worth in kbit/s. A unit comes before any that it ends with.
const RATE_UNITS: [(&str, f64); 9] = [
    ("kbps", 1.0),
    ("kbits", 1.0),
    ("kbs", 1.0),
    ("mbps", 1e3),
    ("mbits", 1e3),
    ("mbs", 1e3),
    ("bps", 1e-3),
    ("bits", 1e-3),
    ("", 1.0),
];

/// What a curve's rates are counted in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RateUnit {
    Kbps,
    Bpp,
}

struct Row {
    line: u64,
    cells: Vec<String>,
}

/// Where the numbers are.
struct Layout {
    first_row: usize,
    width: usize,
    rate: usize,
    kbps_per_unit: f64,
    quality: usize,
}

/// Reads a bandwidth trace as pairs of seconds and kbit/s, from CSV in any form that [`Curve::from_csv`](crate::Curve::from_csv) takes.
///
/// The time's column is `seconds` or `time`. Two columns without a header are time and rate.
pub fn read_trace(text: &str) -> Result<Vec<(f64, f64)>, Error> {
    let points = read_points(text, TIME).map_err(Error::Trace)?;
    Ok(points.into_iter().map(|point| (point.quality, point.kbps)).collect())
}

/// Each row's rate in kbit/s and its `metric`; `None` if no header names both. `rate` names a column to take in place
/// of the usual rate. An error is a message that names the line.
#[doc(hidden)]
pub fn read_columns(
    text: &str,
    rate: Option<&str>,
    metric: &str,
) -> Result<Option<Vec<Point>>, String> {
    for rows in &tables(text) {
        if let Some(layout) = find_header(rows, rate, metric)? {
            return parse(&rows[layout.first_row..], &layout, metric).map(Some);
        }
    }
    Ok(None)
}

/// As [`read_points`], but the rates may also be in bits per pixel.
pub(crate) fn read_curve(text: &str, metric: &str) -> Result<(Vec<Point>, RateUnit), String> {
    if read_columns(text, None, metric)?.is_none() {
        for name in BPP_NAMES {
            if let Some(points) = read_columns(text, Some(name), metric)? {
                return Ok((points, RateUnit::Bpp));
            }
        }
    }
    Ok((read_points(text, metric)?, RateUnit::Kbps))
}

/// Each row's rate in kbit/s and its `metric`, from under a header or from two bare columns. An error is a message.
#[doc(hidden)]
pub fn read_points(text: &str, metric: &str) -> Result<Vec<Point>, String> {
    if let Some(points) = read_columns(text, None, metric)? {
        return Ok(points);
    }
    let tables = tables(text);
    // Commas come last, since they also part the decimals of a file with another delimiter.
    let is_pair = |row: &Row| row.cells.len() == 2 && row.cells.iter().all(|cell| is_number(cell));
    if let Some(rows) =
        tables.iter().rev().find(|rows| !rows.is_empty() && rows.iter().all(is_pair))
    {
        let (rate, quality) = if metric == TIME { (1, 0) } else { (0, 1) };
        return parse(
            rows,
            &Layout { first_row: 0, width: 2, rate, kbps_per_unit: 1.0, quality },
            metric,
        );
    }
    let found = match text.split(['\u{feff}', '\r', '\n']).find(|line| !line.trim().is_empty()) {
        Some(line) => {
            format!("the file starts with {:?}", line.chars().take(100).collect::<String>())
        }
        None => "the file is empty".to_owned(),
    };
    Err(format!(
        "no header names the columns \"kbps\" and {metric:?} ({found}); add one such as \"kbps,{metric}\""
    ))
}

/// The text's rows, as each delimiter would part them.
fn tables(text: &str) -> [Vec<Row>; DELIMITERS.len()] {
    let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
    DELIMITERS.map(|delimiter| split(&text, delimiter))
}

/// The rows that hold something, without their trailing empty cells.
fn split(text: &str, delimiter: u8) -> Vec<Row> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let mut rows = Vec::new();
    // A flexible reader of UTF-8 in memory has no way to fail.
    for record in reader.records().flatten() {
        let mut cells: Vec<String> =
            record.iter().map(|cell| cell.trim().trim_matches('"').to_owned()).collect();
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        if let (Some(position), false) = (record.position(), cells.is_empty()) {
            // The reader's position is where it began to look, before any blank lines.
            let blank_lines = text
                .bytes()
                .skip(position.byte() as usize)
                .take_while(|&byte| byte == b'\n')
                .count();
            rows.push(Row { line: position.line() + blank_lines as u64, cells });
        }
    }
    rows
}

fn normalize(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// If `header` names a rate, how many kbit/s its unit is.
fn rate_unit(header: &str) -> Option<f64> {
    let name = normalize(header);
    let is_rate =
        |unit: &str| name.strip_suffix(unit).is_some_and(|rest| RATE_NAMES.contains(&rest));
    // A bare "bits" is a size, not a rate.
    let is_named = !name.is_empty() && (name != "bits" || header.contains('/'));
    RATE_UNITS.iter().find(|(unit, _)| is_named && is_rate(unit)).map(|&(_, kbps)| kbps)
}

fn find_header(rows: &[Row], rate: Option<&str>, metric: &str) -> Result<Option<Layout>, String> {
    let metric = normalize(metric);
    for (index, row) in rows.iter().enumerate() {
        let columns = |matches: &dyn Fn(&str) -> bool| -> Vec<usize> {
            (0..row.cells.len()).filter(|&column| matches(&row.cells[column])).collect()
        };
        let named = |names: &[&str]| {
            columns(&|cell| {
                let name = normalize(cell);
                names.contains(&name.as_str())
                    || name.strip_suffix("db").is_some_and(|name| names.contains(&name))
            })
        };
        let or_else =
            |first: Vec<usize>, second: Vec<usize>| if first.is_empty() { second } else { first };
        let other_names: &[&str] = match &*metric {
            "psnr" => &["psnry", "ypsnr"],
            TIME => &["time", "times", "timesec", "timeseconds", "second", "sec", "t", "start"],
            _ => &[],
        };
        let qualities = or_else(named(&[&metric]), named(other_names));
        let rates = match rate {
            Some(name) => named(&[&normalize(name)]),
            None => or_else(named(&["kbps"]), columns(&|cell| rate_unit(cell).is_some())),
        };
        match (&rates[..], &qualities[..]) {
            ([], _) | (_, []) => {}
            (&[rate], &[quality]) => {
                let kbps_per_unit = rate_unit(&row.cells[rate]).unwrap_or(1.0);
                return Ok(Some(Layout {
                    first_row: index + 1,
                    width: row.cells.len(),
                    rate,
                    kbps_per_unit,
                    quality,
                }));
            }
            _ => {
                return Err(format!(
                    "line {} has several columns for the rate or the quality; keep one of each",
                    row.line
                ));
            }
        }
    }
    Ok(None)
}

fn parse(rows: &[Row], layout: &Layout, metric: &str) -> Result<Vec<Point>, String> {
    // A spreadsheet's errors, such as #N/A, start as comments do.
    let is_comment = |row: &Row| {
        let mut values =
            [layout.rate, layout.quality].into_iter().filter_map(|column| row.cells.get(column));
        let is_error = row.cells[0].chars().nth(1).is_some_and(char::is_uppercase)
            && values.any(|cell| is_number(cell));
        row.cells[0].starts_with('#') && !is_error
    };
    let mut cells = Vec::new();
    for row in rows.iter().filter(|row| !is_comment(row)) {
        if row.cells.len() > layout.width {
            return Err(format!(
                "line {} has {} cells under a header of {}; quote numbers that hold a comma",
                row.line,
                row.cells.len(),
                layout.width
            ));
        }
        let cell = |column: usize| row.cells.get(column).map_or("", String::as_str);
        cells.push((row.line, cell(layout.rate), cell(layout.quality)));
    }

    // No quality reaches a thousand, so a mark in one is a decimal mark.
    let decimal_mark = cells
        .iter()
        .find_map(|&(_, rate, quality)| last_mark(quality).or(certain_decimal_mark(rate)));
    let number = |line: u64, what: &str, cell: &str| {
        if decimal_mark.is_none() && last_mark(cell).is_some() {
            return Err(format!(
                "line {line}: the {what} {cell:?} may hold decimals or thousands; write it without grouping"
            ));
        }
        parse_number(cell, decimal_mark.unwrap_or('.'))
            .filter(|number| number.is_finite())
            .ok_or_else(|| format!("line {line}: the {what} {cell:?} is not a number like the others; correct or remove the row"))
    };
    let point = |&(line, rate, quality): &(u64, &str, &str)| {
        Ok(Point {
            kbps: number(line, "rate", rate)? * layout.kbps_per_unit,
            quality: number(line, if metric == TIME { "time" } else { "quality" }, quality)?,
        })
    };
    cells.iter().map(point).collect()
}

fn last_mark(cell: &str) -> Option<char> {
    cell.chars().rfind(|c| matches!(c, '.' | ','))
}

/// The decimal mark of a number that can be read in only one way.
fn certain_decimal_mark(cell: &str) -> Option<char> {
    match (parse_number(cell, '.'), parse_number(cell, ',')) {
        (Some(_), None) => Some('.'),
        (None, Some(_)) => Some(','),
        _ => None,
    }
}

fn is_number(cell: &str) -> bool {
    parse_number(cell, '.').or(parse_number(cell, ',')).is_some()
}

/// Digits before `decimal_mark` may stand in groups of three.
fn parse_number(cell: &str, decimal_mark: char) -> Option<f64> {
    let cell = cell.replace('\u{2212}', "-");
    let (whole, fraction) =
        cell.split_once(decimal_mark).map_or((&*cell, None), |(whole, rest)| (whole, Some(rest)));
    let groups: Vec<&str> =
        whole.split(|c: char| c.is_whitespace() || matches!(c, '.' | ',' | '\'' | '’')).collect();
    if let [first, rest @ ..] = &groups[..]
        && !rest.is_empty()
        && (!(1..=3).contains(&first.len())
            || first.starts_with('0')
            || rest.iter().any(|group| group.len() != 3))
    {
        return None;
    }
    let plain = groups.concat() + &fraction.map_or(String::new(), |digits| format!(".{digits}"));
    plain.parse().ok()
}
