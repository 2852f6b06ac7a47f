//! A matrix as a file holds it, and what it stands for: snapshots either way round, or a covariance.

use std::io::Read;

use anyhow::{Context, Result, bail, ensure};
use ecme_core::{Complex64, Matrix};

use super::encoding::Encoding;
use super::moments::Moments;
use super::{NO_VARIABLES, REAL_VALUED, Recording, Request, checked};
use crate::limits;

/// A square matrix is taken for a covariance if it is Hermitian to within this share of its norm.
const HERMITIAN: f64 = 1e-4;

pub struct StoredMatrix {
    pub rows: usize,
    pub columns: usize,
    pub by_rows: bool,
    pub values: Vec<Complex64>,
    pub variable: Option<String>,
    /// What was passed over in the file, for the user to know.
    pub remark: String,
}

impl StoredMatrix {
    /// A matrix with no values yet, if `shape` is that of a vector or a matrix within the limits.
    pub fn with_shape(shape: &[u64], is_complex: bool, by_rows: bool) -> Result<Self> {
        let (rows, columns) = match shape.iter().filter(|&&side| side != 1).collect::<Vec<_>>()[..]
        {
            [&length] => (length, 1),
            [&rows, &columns] => (rows, columns),
            _ => bail!(
                "its shape is {}, but a recording is a matrix of sensors and snapshots; save one 2-D slice",
                describe(shape)
            ),
        };
        ensure!(is_complex, REAL_VALUED);
        ensure!(rows > 0 && columns > 0, "its shape is {}, so it is empty", describe(shape));
        ensure!(
            rows.checked_mul(columns).is_some_and(|samples| samples <= limits::SAMPLES),
            "its header claims a shape of {}, over the limit of {} samples; a longer capture can be streamed as .cf32",
            describe(shape),
            limits::SAMPLES
        );
        Ok(Self {
            rows: rows as usize,
            columns: columns as usize,
            by_rows,
            values: Vec::new(),
            variable: None,
            remark: String::new(),
        })
    }

    pub fn samples(&self) -> u64 {
        (self.rows * self.columns) as u64
    }

    /// Refuses a header that claims more than the `available` bytes, at `size` bytes a sample.
    pub fn check_claim(&self, size: usize, available: u64) -> Result<()> {
        let needed = self.samples() * size as u64;
        ensure!(
            needed <= available,
            "the file is truncated: its header claims {} × {} samples, which take {needed} bytes, but it holds at most {available}; copy or save it again",
            self.rows,
            self.columns
        );
        Ok(())
    }

    /// Reads the first half of a matrix whose parts are stored one after the other.
    pub fn read_real_part(&mut self, encoding: Encoding, source: &mut impl Read) -> Result<()> {
        encoding.read(source, self.samples(), 1, |parts| {
            self.values.extend(parts.iter().map(Complex64::from));
            Ok(())
        })
    }

    pub fn read_imaginary_part(
        &mut self,
        encoding: Encoding,
        source: &mut impl Read,
    ) -> Result<()> {
        let (count, mut values) = (self.samples(), self.values.iter_mut());
        encoding.read(source, count, 1, |parts| {
            parts.iter().zip(&mut values).for_each(|(&part, value)| value.im = part);
            Ok(())
        })
    }

    fn get(&self, row: usize, column: usize) -> Complex64 {
        self.values
            [if self.by_rows { row * self.columns + column } else { column * self.rows + row }]
    }

    pub fn interpret(self, request: &Request) -> Result<Recording> {
        let is_square = self.rows == self.columns && self.rows as u64 <= limits::SENSORS;
        let square =
            is_square.then(|| Matrix::from_fn(self.rows, self.rows, |i, j| self.get(i, j)));
        let is_hermitian =
            |matrix: &Matrix| (matrix - matrix.adjoint()).norm() <= HERMITIAN * matrix.norm();
        let recording = match square {
            Some(matrix) if request.covariance || is_hermitian(&matrix) => {
                self.as_covariance(matrix, request)
            }
            _ if request.covariance => Err(anyhow::anyhow!(
                "a covariance is square, with at most {} sensors, but this is {} × {}; for snapshots, leave out --covariance",
                limits::SENSORS,
                self.rows,
                self.columns
            )),
            _ => self.as_snapshots(request),
        };
        let recording = match &self.variable {
            Some(name) => recording.with_context(|| format!("variable `{name}`"))?,
            None => recording?,
        };
        Ok(Recording {
            variable: self.variable,
            layout: recording.layout + &self.remark,
            ..recording
        })
    }

    fn as_covariance(&self, matrix: Matrix, request: &Request) -> Result<Recording> {
        let size = self.rows;
        ensure!(
            request.sensors.is_none_or(|sensors| sensors == size),
            "the covariance is {size} × {size}, which does not match --sensors or --positions"
        );
        ensure!(
            !request.remove_mean,
            "a covariance has no mean to remove; leave out --remove-mean"
        );
        if let Some(at) = matrix.iter().position(|entry| !entry.is_finite()) {
            bail!(
                "the covariance is NaN or infinite at row {}, column {}",
                at % size + 1,
                at / size + 1
            );
        }
        ensure!(matrix.iter().any(|entry| entry.im != 0.0), REAL_VALUED);
        let layout = format!(
            "{size} × {size}, taken as a covariance{}",
            if request.covariance { "" } else { " because it is Hermitian" }
        );
        Ok(Recording {
            sample: checked(matrix, request)?,
            snapshots: request.snapshots,
            variable: None,
            layout,
            warnings: Vec::new(),
        })
    }

    fn as_snapshots(&self, request: &Request) -> Result<Recording> {
        let (rows, columns) = (self.rows, self.columns);
        let sensors_are_rows = match request.sensors {
            Some(sensors) if sensors == rows || sensors == columns => sensors == rows,
            Some(sensors) => bail!(
                "the matrix is {rows} × {columns}, and neither side has the {sensors} sensors of --sensors or --positions"
            ),
            None => rows <= columns || columns == 1,
        };
        let (sensors, snapshots) = if sensors_are_rows { (rows, columns) } else { (columns, rows) };
        let layout = match (snapshots, sensors_are_rows) {
            (1, _) => format!("a vector of {sensors}, taken as one snapshot"),
            (_, true) => format!("{rows} × {columns}, taken as sensors × snapshots"),
            (_, false) => format!("{rows} × {columns}, taken as snapshots × sensors"),
        };
        ensure!(
            sensors as u64 <= limits::SENSORS,
            "it is {layout}, which is over the limit of {} sensors",
            limits::SENSORS
        );

        let mut moments = Moments::new(sensors);
        for t in 0..snapshots {
            moments.add(
                (0..sensors)
                    .map(|w| if sensors_are_rows { self.get(w, t) } else { self.get(t, w) }),
            )?;
        }
        let mut recording = moments.finish(request, layout)?;
        if rows == columns {
            recording.warnings.push(
                "the matrix is square, so only convention says that its rows are the sensors"
                    .into(),
            );
        }
        Ok(recording)
    }
}

/// Takes an array as [`read`](crate::read) would take a file of it. `values` goes by rows.
pub fn from_memory(
    shape: &[u64],
    is_complex: bool,
    values: impl Iterator<Item = Complex64>,
    request: &Request,
) -> Result<Recording> {
    ensure!(request.variable.is_none(), NO_VARIABLES);
    let mut matrix = StoredMatrix::with_shape(shape, is_complex, true)?;
    matrix.values.extend(values);
    ensure!(matrix.values.len() as u64 == matrix.samples(), "its values do not fill its shape");
    matrix.interpret(request)
}

/// "2 × 3 × 4".
pub fn describe(shape: &[u64]) -> String {
    let sides: Vec<String> = shape.iter().map(u64::to_string).collect();
    if sides.is_empty() { "that of a scalar".into() } else { sides.join(" × ") }
}
