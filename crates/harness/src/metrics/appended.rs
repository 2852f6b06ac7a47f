//! The columns of summary.csv that exist only because the spec asks for them.

use std::sync::Arc;

use super::{MetricValue, SCORE_PREFIX, score_columns};

/// The column of the asymptotic RMSE.
pub const ASYMPTOTIC_COLUMN: &str = "asymptotic_rmse_deg";

/// The name of a column, and its value in one row.
type Cell = (Arc<str>, Option<f64>);

/// The optional columns of one row, in the order of the file: further bounds, the azimuth and the
/// elevation, the asymptotic RMSE, and the user's metrics.
#[derive(Clone, Debug, Default)]
pub struct AppendedColumns(Box<[Cell]>);

impl FromIterator<Cell> for AppendedColumns {
    fn from_iter<I: IntoIterator<Item = Cell>>(cells: I) -> Self {
        Self(cells.into_iter().collect())
    }
}

impl AppendedColumns {
    pub fn iter(&self) -> impl Iterator<Item = &Cell> {
        self.0.iter()
    }

    /// The cell in `column`, or `None` if the results lack that column.
    pub fn cell(&self, column: &str) -> Option<Option<f64>> {
        self.iter().find(|(name, _)| **name == *column).map(|&(_, value)| value)
    }

    pub fn asymptotic_rmse_deg(&self) -> Option<f64> {
        self.cell(ASYMPTOTIC_COLUMN)?
    }

    pub fn add_asymptotic_rmse_deg(&mut self, value: Option<f64>) {
        let mut cells = std::mem::take(&mut self.0).into_vec();
        let place = cells.partition_point(|(column, _)| !column.starts_with(SCORE_PREFIX));
        cells.insert(place, (ASYMPTOTIC_COLUMN.into(), value));
        self.0 = cells.into();
    }

    pub fn remove_asymptotic_rmse(&mut self) {
        *self = self.iter().filter(|(column, _)| **column != *ASYMPTOTIC_COLUMN).cloned().collect();
    }

    /// The result of the user's metric `name`, or `None` if the results lack its columns.
    pub fn user_metric(&self, name: &str) -> Option<MetricValue> {
        let [value, standard_error, trials] = score_columns(name).map(|column| self.cell(&column));
        Some(MetricValue {
            value: value?,
            standard_error: standard_error?,
            trials: trials?? as u64,
        })
    }
}
