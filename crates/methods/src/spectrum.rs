//! A spatial spectrum in the user's angle convention.

/// The size of the cells of a spectrum over azimuth and elevation, in both angles.
pub const CELL_DEG: f64 = 3.0;
const COLUMNS: usize = (360.0 / CELL_DEG) as usize;
const ROWS: usize = (180.0 / CELL_DEG) as usize;
/// A cell without a point of the spectrum takes the power of a cell up to this many cells away.
const MAX_FILL_DISTANCE: isize = 3;

/// The power in one direction.
#[derive(Clone, Copy)]
pub struct SpectrumPoint {
    /// The direction, or its azimuth if it also has an elevation.
    pub direction_deg: f64,
    pub elevation_deg: Option<f64>,
    pub power: f64,
}

impl SpectrumPoint {
    /// `direction_deg` has one or two angles.
    pub fn new(direction_deg: &[f64], power: f64) -> Self {
        Self {
            direction_deg: direction_deg[0],
            elevation_deg: direction_deg.get(1).copied(),
            power,
        }
    }
}

/// Reduces a spectrum over two angles to one point at the centre of each cell, ordered by elevation and
/// then by azimuth. A cell gets the largest power within it, so that no narrow peak is lost.
///
/// A spectrum over one angle is only sorted.
pub fn for_plotting(mut spectrum: Vec<SpectrumPoint>) -> Vec<SpectrumPoint> {
    if spectrum.iter().all(|point| point.elevation_deg.is_none()) {
        spectrum.sort_by(|one, other| one.direction_deg.total_cmp(&other.direction_deg));
        return spectrum;
    }
    let mut cells = vec![[None::<f64>; COLUMNS]; ROWS];
    for point in &spectrum {
        let Some(elevation_deg @ -90.0..=90.0) = point.elevation_deg else { continue };
        let row = (((elevation_deg + 90.0) / CELL_DEG) as usize).min(ROWS - 1);
        let cell = &mut cells[row][(point.direction_deg / CELL_DEG) as usize % COLUMNS];
        *cell = Some(cell.map_or(point.power, |power| power.max(point.power)));
    }

    let is_used = |row: &[Option<f64>; COLUMNS]| row.iter().any(Option::is_some);
    let rows = cells.iter().position(is_used).unwrap_or(0)
        ..cells.iter().rposition(is_used).map_or(0, |last| last + 1);
    let reach = || -MAX_FILL_DISTANCE..=MAX_FILL_DISTANCE;
    let mut offsets = Vec::from_iter(reach().flat_map(|up| reach().map(move |right| (up, right))));
    offsets.sort_by_key(|(up, right)| up * up + right * right);
    let centre = |index: usize| (index as f64 + 0.5) * CELL_DEG;
    let at_centre = |(row, column): (usize, usize)| {
        let power = offsets.iter().find_map(|&(up, right)| {
            cells.get(row.checked_add_signed(up)?)?
                [(column + COLUMNS).strict_add_signed(right) % COLUMNS]
        })?;
        Some(SpectrumPoint::new(&[centre(column), centre(row) - 90.0], power))
    };
    rows.flat_map(|row| (0..COLUMNS).map(move |column| (row, column)))
        .filter_map(at_centre)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_coarse_spectrum_fills_every_cell_and_keeps_a_narrow_peak() {
        let grid = (0..36)
            .flat_map(|k| (0..=9).map(move |row| [10.0 * f64::from(k), 10.0 * f64::from(row)]));
        let mut spectrum =
            Vec::from_iter(grid.map(|direction| SpectrumPoint::new(&direction, 1.0)));
        spectrum.push(SpectrumPoint::new(&[100.1, 40.1], 50.0));
        let cells = for_plotting(spectrum);
        assert_eq!(cells.len(), 120 * 30);
        let peak = cells
            .iter()
            .find(|cell| (cell.direction_deg, cell.elevation_deg) == (100.5, Some(40.5)));
        assert_eq!(peak.unwrap().power, 50.0);
    }
}
