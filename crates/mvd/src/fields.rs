//! The lines of a camera file, however a person or a spreadsheet wrote them.

/// A line that holds more than a comment.
pub(crate) struct Line<'a> {
    /// From 1.
    pub(crate) number: usize,
    pub(crate) fields: Vec<&'a str>,
}

impl Line<'_> {
    /// The fields, if all are numbers.
    pub(crate) fn numbers(&self) -> Option<Vec<f64>> {
        self.fields.iter().map(|field| number(field)).collect()
    }

    /// Whether it is a title or a name with up to so many `numbers`, and not a row with a slip in it.
    pub(crate) fn is_words(&self, numbers: usize) -> bool {
        number(self.fields[0]).is_none()
            && self.fields.iter().filter(|field| number(field).is_some()).count() <= numbers
    }
}

pub(crate) fn lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    let line = |(index, line): (usize, _)| Line {
        number: index + 1,
        fields: split(str::split(line, '#').next().unwrap_or_default()),
    };
    text.lines().enumerate().map(line).filter(|line| !line.fields.is_empty())
}

/// Splits at blanks and semicolons, so that a comma can be a decimal mark, and at commas too
/// where they separate the columns.
pub(crate) fn split(line: &str) -> Vec<&str> {
    let commas_separate = line
        .split([' ', '\t', ';'])
        .any(|word| word.ends_with(',') || word.matches(',').count() > 1);
    line.split(|c: char| c.is_whitespace() || c == ';' || c == '"' || (c == ',' && commas_separate))
        .filter(|field| !field.is_empty())
        .collect()
}

pub(crate) fn number(field: &str) -> Option<f64> {
    field.parse().or_else(|_| field.replace(',', ".").replace('\u{2212}', "-").parse()).ok()
}

/// The first line with a field whose comma may separate thousands, and what to say of it.
pub(crate) fn mixed_marks(text: &str) -> Option<(usize, String)> {
    let rows = || lines(text).filter(|line| number(line.fields[0]).is_some());
    let has_point = |field: &&str| field.contains('.') && number(field).is_some();
    rows().find(|line| line.fields.iter().any(has_point))?;
    rows().find_map(|line| {
        let field = line.fields.iter().find(|field| field.contains(','))?;
        let problem = format!(
            "`{field}` has a comma among numbers with decimal points; remove thousands separators, \
             and keep to one decimal mark"
        );
        Some((line.number, problem))
    })
}
