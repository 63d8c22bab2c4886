//! Tables for a terminal, Markdown, HTML and spreadsheets.

use maud::html;
use unicode_width::UnicodeWidthStr;

/// A header and rows of text. Columns of numbers are aligned to the right.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Table {
    /// The header is the first row, and all rows are as long.
    rows: Vec<Vec<String>>,
}

impl Table {
    /// Starts a table with these column names.
    pub fn new(header: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { rows: vec![header.into_iter().map(Into::into).collect()] }
    }

    /// Adds a row, padded or cut to the header's length.
    pub fn push_row(&mut self, cells: impl IntoIterator<Item = impl Into<String>>) {
        let mut row: Vec<String> = cells.into_iter().map(Into::into).collect();
        row.resize(self.rows[0].len(), String::new());
        self.rows.push(row);
    }

    /// Aligned columns for a terminal.
    pub fn to_text(&self) -> String {
        self.padded("").iter().map(|row| row.join("  ").trim_end().to_owned() + "\n").collect()
    }

    /// A GitHub-flavoured Markdown table, in which every cell stays plain text.
    pub fn to_markdown(&self) -> String {
        let mut rows = self.padded("\\|<>[]*`&");
        let rule = |(column, name): (usize, &String)| {
            "-".repeat(name.width().max(2) - 1) + if self.is_numeric(column) { ":" } else { "-" }
        };
        rows.insert(1, rows[0].iter().enumerate().map(rule).collect());
        rows.iter().map(|row| format!("| {} |\n", row.join(" | "))).collect()
    }

    /// An HTML table, in which every cell stays plain text. Cells of numbers have the class `number`.
    pub fn to_html(&self) -> String {
        let classes: Vec<_> =
            (0..self.rows[0].len()).map(|it| self.is_numeric(it).then_some("number")).collect();
        let cells = |row: usize| self.rows[row].iter().map(|it| printable(it)).zip(&classes);
        let table = html! {
            table {
                thead { tr { @for (name, class) in cells(0) { th class=[class] { (name) } } } }
                tbody {
                    @for row in 1..self.rows.len() {
                        tr { @for (cell, class) in cells(row) { td class=[class] { (cell) } } }
                    }
                }
            }
        };
        table.into_string()
    }

    /// CSV. Text that a spreadsheet would run as a formula gets a leading `'`.
    pub fn to_csv(&self) -> String {
        let mut writer = csv::Writer::from_writer(Vec::new());
        for row in &self.rows {
            writer.write_record(row.iter().map(|it| inert(it))).expect("all rows are as long");
        }
        let bytes = writer.into_inner().expect("memory needs no flushing");
        String::from_utf8(bytes).expect("the cells are UTF-8")
    }

    fn is_numeric(&self, column: usize) -> bool {
        let is_figure = |cell: &str| {
            matches!(cell, "" | "-" | "n/a")
                || cell.trim_start_matches(['+', '-']).starts_with(|c: char| c.is_ascii_digit())
        };
        self.rows[1..].iter().all(|row| is_figure(&row[column]))
    }

    /// The cells on one line each, with the `special` characters escaped, and as wide as their column.
    fn padded(&self, special: &str) -> Vec<Vec<String>> {
        let escape = |cell: &String| {
            let mut escaped = String::new();
            for c in printable(cell).chars() {
                if special.contains(c) {
                    escaped.push('\\');
                }
                escaped.push(c);
            }
            escaped
        };
        let mut rows: Vec<Vec<String>> =
            self.rows.iter().map(|row| row.iter().map(escape).collect()).collect();
        for column in 0..self.rows[0].len() {
            let width = rows.iter().map(|row| row[column].width()).max().unwrap_or(0);
            let is_numeric = self.is_numeric(column);
            for cell in rows.iter_mut().map(|row| &mut row[column]) {
                let padding = " ".repeat(width - cell.width());
                cell.insert_str(if is_numeric { 0 } else { cell.len() }, &padding);
            }
        }
        rows
    }
}

/// The text on one line, and without the characters that XML forbids.
pub(crate) fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ")
}

/// Where the decimal mark is a comma, a spreadsheet also starts a cell at each semicolon.
fn inert(cell: &str) -> String {
    if cell.parse().is_ok_and(f64::is_finite) {
        return cell.to_owned();
    }
    let guarded = |part: &str| {
        let is_formula = part.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']);
        format!("{}{part}", if is_formula { "'" } else { "" })
    };
    printable(cell).split_inclusive(';').map(guarded).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> Table {
        let mut table = Table::new(["scene", "BD-rate"]);
        table.push_row(["Poznań", "-1.43%"]);
        table.push_row(["a|<b>\n"]);
        table
    }

    #[test]
    fn text_aligns_names_left_and_numbers_right() {
        assert_eq!(sample().to_text(), "scene   BD-rate\nPoznań   -1.43%\na|<b>\n");
    }

    #[test]
    fn html_keeps_names_as_text() {
        let html = sample().to_html();
        assert!(html.contains(r#"<td class="number">-1.43%</td></tr><tr><td>a|&lt;b&gt; </td>"#));
    }

    #[test]
    fn csv_keeps_names_from_running_and_numbers_as_they_are() {
        let mut table = Table::new(["name", "figure"]);
        for name in ["=1+1", "\t@SUM(A1)", "a;-2+3", "b, \"c\""] {
            table.push_row([name, "-1.5"]);
        }
        let rows = "'=1+1,-1.5\n' @SUM(A1),-1.5\na;'-2+3,-1.5\n\"b, \"\"c\"\"\",-1.5\n";
        assert_eq!(table.to_csv(), format!("name,figure\n{rows}"));
    }

    #[test]
    fn markdown_keeps_names_as_text() {
        let expected = "| scene     | BD-rate |\n| --------- | ------: |\n| Poznań    |  -1.43% |\n| a\\|\\<b\\>  |         |\n";
        assert_eq!(sample().to_markdown(), expected);
    }
}
