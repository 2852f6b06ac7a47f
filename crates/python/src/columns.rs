//! Numbers and tables on their way to NumPy.

use anyhow::Result;
use ecme_core::Matrix;
use ecme_text::from_cell;
use pyo3::prelude::*;

const TEXT: [&str; 5] = ["case", "estimator", "source", "caveats", "status"];
/// The counts that no row lacks.
const WHOLE: [&str; 6] = ["sensors", "snapshots", "trial", "trials", "failures", "unconverged"];

#[derive(IntoPyObject)]
pub enum Column {
    Text(Vec<String>),
    Whole(Vec<i64>),
    /// With NaN for an empty cell.
    Real(Vec<f64>),
}

/// The columns of summary.csv or trials.csv, under their names.
pub fn of_csv(text: &[u8]) -> Result<Vec<(String, Column)>> {
    let mut reader = csv::Reader::from_reader(text);
    let column = |name: &str| match name {
        _ if TEXT.contains(&name) || name.starts_with("options.") => Column::Text(Vec::new()),
        _ if WHOLE.contains(&name) => Column::Whole(Vec::new()),
        _ => Column::Real(Vec::new()),
    };
    let mut columns: Vec<_> =
        reader.headers()?.iter().map(|name| (name.to_owned(), column(name))).collect();
    for record in reader.records() {
        for ((_, column), cell) in columns.iter_mut().zip(&record?) {
            match column {
                Column::Text(cells) => cells.push(from_cell(cell).into()),
                Column::Whole(cells) => cells.push(cell.parse()?),
                Column::Real(cells) if cell.is_empty() => cells.push(f64::NAN),
                Column::Real(cells) => cells.push(cell.parse()?),
            }
        }
    }
    for (name, column) in &mut columns {
        // An option's values are text only if some of them are.
        if let Column::Text(cells) = column
            && name.starts_with("options.")
            && let Ok(numbers) = cells.iter().map(|cell| cell.parse()).collect()
        {
            *column = Column::Real(numbers);
        }
    }
    Ok(columns)
}

/// The size of square `matrices`, and their bytes as complex128, by rows.
pub fn of_matrices<'a>(matrices: impl IntoIterator<Item = &'a Matrix>) -> (usize, Vec<u8>) {
    let mut size = 0;
    let mut bytes = Vec::new();
    for matrix in matrices {
        size = matrix.nrows();
        for entry in matrix.transpose().iter() {
            bytes.extend([entry.re.to_ne_bytes(), entry.im.to_ne_bytes()].as_flattened());
        }
    }
    (size, bytes)
}
