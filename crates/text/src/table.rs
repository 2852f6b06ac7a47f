//! A table, for the terminal or for Markdown.

use super::markdown;

/// A header and rows of cells. Numbers go to the right of their column, and text to the left.
pub struct Table {
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new<T: ToString>(header: impl IntoIterator<Item = T>) -> Self {
        let mut table = Self { rows: Vec::new() };
        table.push(header);
        table
    }

    pub fn push<T: ToString>(&mut self, row: impl IntoIterator<Item = T>) {
        self.rows.push(row.into_iter().map(|cell| cell.to_string()).collect());
    }

    /// For each column, its width and whether it holds numbers.
    fn columns(&self) -> Vec<(usize, bool)> {
        let is_number = |cell: &str| {
            cell.is_empty() || cell.trim_end_matches(['%', '°']).parse::<f64>().is_ok()
        };
        (0..self.rows[0].len())
            .map(|column| {
                let cells = || self.rows.iter().map(|row| row[column].as_str());
                (
                    cells().map(|cell| cell.chars().count()).max().unwrap_or(0),
                    cells().skip(1).all(is_number),
                )
            })
            .collect()
    }

    pub fn plain(&self) -> String {
        let columns = self.columns();
        let line = |row: &Vec<String>| {
            let cells = row.iter().zip(&columns).map(|(cell, &(width, numeric))| {
                if numeric { format!("{cell:>width$}") } else { format!("{cell:width$}") }
            });
            cells.collect::<Vec<_>>().join("  ").trim_end().to_owned()
        };
        self.rows.iter().map(line).collect::<Vec<_>>().join("\n")
    }

    pub fn markdown(&self) -> String {
        let line = |cells: Vec<String>| format!("| {} |", cells.join(" | "));
        let mut lines: Vec<String> = self
            .rows
            .iter()
            .map(|row| line(row.iter().map(|cell| markdown(cell)).collect()))
            .collect();
        let rule = self
            .columns()
            .into_iter()
            .map(|(_, numeric)| if numeric { "--:" } else { "---" }.into());
        lines.insert(1, line(rule.collect()));
        lines.join("\n")
    }
}
