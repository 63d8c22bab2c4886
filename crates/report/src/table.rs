//! Tables for a terminal and for Markdown.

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
            for c in cell.chars() {
                if special.contains(c) {
                    escaped.push('\\');
                }
                escaped.push(if c.is_control() { ' ' } else { c });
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
    fn markdown_keeps_names_as_text() {
        let expected = "| scene     | BD-rate |\n| --------- | ------: |\n| Poznań    |  -1.43% |\n| a\\|\\<b\\>  |         |\n";
        assert_eq!(sample().to_markdown(), expected);
    }
}
