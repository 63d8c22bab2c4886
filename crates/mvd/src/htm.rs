//! The camera files of 3D-HTM.

use std::path::{Path, PathBuf};

use crate::camera_file::{FOR_EVER, Row, split_number};
use crate::fields::{self, Line, number};
use crate::rig::Range;
use crate::{Camera, Cameras, Error, Result, ViewId};

pub(crate) const COLUMNS: [&str; 8] =
    ["ViewNum", "StartFrame", "EndFrame", "FocalLength", "Position", "CShift", "ZNear", "ZFar"];

/// Which of [`COLUMNS`] a row has.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    Whole,
    /// As HTM lists a view that is only synthesized.
    WithoutDistances,
    WithoutFrames,
}

pub(crate) struct File {
    path: PathBuf,
    rows: Vec<Listed>,
}

struct Listed {
    line: usize,
    row: Row,
    has_distances: bool,
}

impl File {
    pub(crate) fn parse(path: &Path, text: &str) -> Result<Self> {
        let body: Vec<Line<'_>> = fields::lines(text).skip_while(|line| line.is_words(4)).collect();
        let above = text.lines().take(body.first().map_or(0, |line| line.number - 1));
        let header = above.filter_map(Header::parse).last();
        // Of six numbers the second is a first frame or a focal length, which is never 0.
        let has_short_rows =
            body.iter().any(|it| it.fields.len() == 6 && number(it.fields[1]) == Some(0.0));
        let is_short = |fields: &[&str]| {
            has_short_rows
                && matches!(fields, [_, first, last, _, _, _] if whole(first).zip(whole(last)).is_some_and(|(a, b)| a <= b))
        };
        let mut rows = Vec::new();
        for Line { number: line, fields } in &body {
            let row = match (&header, fields.len()) {
                (Some(header), _) if !(header.is_htms() && is_short(fields)) => {
                    header.pick(fields).and_then(|fields| parse_row(&fields, header.form))
                }
                (_, 8) => parse_row(fields, Form::Whole),
                (_, 6) if is_short(fields) => parse_row(fields, Form::WithoutDistances),
                (_, 6) => parse_row(fields, Form::WithoutFrames),
                (_, count) => Err(format!(
                    "found {count} values; a camera row has the 8 columns {}, or the first 6 of them",
                    COLUMNS.join(" ")
                )),
            };
            let (row, form) =
                row.map_err(|problem| Error::Line { path: path.into(), line: *line, problem })?;
            rows.push(Listed { line: *line, row, has_distances: form != Form::WithoutDistances });
        }
        if rows.is_empty() {
            let problem = format!("has no camera rows; each needs {}", COLUMNS.join(" "));
            return Err(Error::format(path, problem));
        }
        Ok(Self { path: path.into(), rows })
    }

    /// Whether no row of `view` lacks ZNear and ZFar.
    pub(crate) fn has_distances(&self, view: ViewId) -> bool {
        self.rows.iter().all(|it| it.has_distances || (it.row.view, it.row.millionths) != (view, 0))
    }

    /// A row without distances takes those that `range` gives its view. Unless that is one of
    /// `views`, which have depth, any others serve too.
    pub(crate) fn complete(
        self,
        range: impl Fn(ViewId) -> Option<Range>,
        views: &[ViewId],
    ) -> Result<Cameras> {
        let at = |line, problem| Error::Line { path: self.path.clone(), line, problem };
        let stated = self.rows.iter().find(|it| it.has_distances).map(|it| it.row.camera);
        let any =
            stated.map(|it| (it.z_near, it.z_far)).or(views.first().and_then(|&it| range(it)));
        let mut rows = Vec::new();
        for &Listed { line, mut row, has_distances } in &self.rows {
            if !has_distances {
                let has_depth = row.millionths == 0 && views.contains(&row.view);
                let distances = if has_depth { range(row.view) } else { any };
                (row.camera.z_near, row.camera.z_far) = distances.ok_or_else(|| {
                    at(
                        line,
                        format!(
                            "view {} has no ZNear and ZFar; add them, or give `z_near` and `z_far`",
                            row.number()
                        ),
                    )
                })?;
            }
            rows.push(row);
        }
        Cameras::from_rows(rows).map_err(|(row, problem)| at(self.rows[row].line, problem))
    }
}

/// A line that names the columns, in any order and perhaps with others.
struct Header {
    /// Where it has each of the [`COLUMNS`] of its form.
    places: Vec<usize>,
    form: Form,
    width: usize,
}

impl Header {
    fn parse(line: &str) -> Option<Self> {
        let names = fields::split(line.trim_start().trim_start_matches(['#', '"']));
        let place = |column: &&str| {
            names.iter().position(|name| name.replace(['_', '-'], "").eq_ignore_ascii_case(column))
        };
        let places: Vec<usize> = COLUMNS.iter().filter_map(place).collect();
        let form = match &COLUMNS.map(|column| place(&column).is_some())[..] {
            [true, true, true, true, true, true, true, true] => Form::Whole,
            [true, true, true, true, true, true, false, false] => Form::WithoutDistances,
            [true, false, false, true, true, true, true, true] => Form::WithoutFrames,
            _ => return None,
        };
        // Words before the names are those of a comment, such as "columns:".
        let is_sentence = line.trim_start().starts_with('#') && !places.contains(&0);
        (!is_sentence).then_some(Self { places, form, width: names.len() })
    }

    /// Whether it is the one above HTM's own files, some of whose rows end early.
    fn is_htms(&self) -> bool {
        self.places.iter().copied().eq(0..COLUMNS.len())
    }

    /// The values of a row, in the order of [`COLUMNS`].
    fn pick<'a>(&self, fields: &[&'a str]) -> std::result::Result<Vec<&'a str>, String> {
        let end = self.places.iter().max().map_or(0, |last| last + 1);
        // A column of notes at the end may be empty, or hold several words.
        let ends_in_notes = end < self.width
            && end == self.places.len()
            && fields.len() >= end
            && fields.get(end).is_none_or(|field| number(field).is_none());
        if fields.len() != self.width && !ends_in_notes {
            return Err(format!(
                "found {} values under a header of {}; give each column one number, without \
                 thousands separators",
                fields.len(),
                self.width
            ));
        }
        Ok(self.places.iter().map(|&place| fields[place]).collect())
    }
}

fn whole(field: &str) -> Option<u32> {
    number(field).filter(|&it| f64::from(it as u32) == it).map(|it| it as u32)
}

fn parse_row(fields: &[&str], form: Form) -> std::result::Result<(Row, Form), String> {
    let for_ever = FOR_EVER.to_string();
    let fields = match form {
        Form::Whole => fields.to_vec(),
        Form::WithoutDistances => [fields, &["0", "0"]].concat(),
        Form::WithoutFrames => [&fields[..1], &["0", &for_ever], &fields[1..]].concat(),
    };
    let wrong = |column: usize, kind: &str| {
        format!("{} is `{}`; write {kind}", COLUMNS[column], fields[column])
    };
    let value = |column: usize| number(fields[column]).ok_or_else(|| wrong(column, "a number"));
    let frame =
        |column: usize| whole(fields[column]).ok_or_else(|| wrong(column, "a whole number from 0"));
    let (view, millionths) = split_number(value(0)?).ok_or_else(|| wrong(0, "a number from 0"))?;
    let row = Row {
        view,
        millionths,
        first_frame: frame(1)? as usize,
        last_frame: frame(2)? as usize,
        camera: Camera::new(value(3)?, value(4)?, value(5)?, value(6)?, value(7)?),
        parallax: None,
    };
    Ok((row, form))
}
