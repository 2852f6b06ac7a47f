//! What an array stands for, whatever its format: which axis is I and Q, which holds the sensors,
//! and whether it is snapshots or their covariance.

mod stack;
mod strays;

use anyhow::{Context, Result, bail, ensure};
use ecme_core::{Complex64, Matrix};
use stack::Stack;

use crate::moments::Moments;
use crate::stored::{Order, Parts, Stored, describe};
use crate::{NO_VARIABLES, REAL_VALUED, Recording, Request, limits, names};

/// A square matrix is taken for a covariance if it is Hermitian to within this share of its norm.
const HERMITIAN: f64 = 1e-4;
/// The longer side is plainly the snapshots once it is this many times the shorter.
const PLAINLY_LONGER: usize = 4;
const SWITCHED: &str = "If its layout has the sensors in turn, as behind a switch, docs/recordings.md shows how to part them";
/// Progress is reported after this many snapshots.
const STRETCH: usize = 1 << 12;

impl Stored {
    /// The recording that it is.
    pub fn interpret(mut self, request: &Request) -> Result<Recording> {
        let recording = match self.variable.clone() {
            Some(name) => self.as_recording(request).with_context(|| format!("variable `{name}`")),
            None => self.as_recording(request),
        };
        let mut recording = recording?;
        recording.variable = self.variable;
        recording.layout.extend(self.remarks.iter().map(|remark| format!(", {remark}")));
        recording.warnings.splice(..0, self.warnings);
        Ok(recording)
    }

    /// Makes it a vector, as the samples of one sensor are, or the sensors' gains. Returns its axis.
    pub fn as_vector(&mut self) -> Result<usize> {
        self.take_last_axis_as_parts(2);
        if self.columns.len() > 1 && self.shape[0] > 1 {
            strays::leave_out_all(self, 1);
        }
        match self.long_axes()[..] {
            [axis] => Ok(axis),
            _ => bail!("its shape is {}, where a vector is expected", describe(&self.shape)),
        }
    }

    /// A real array of at least `rank` long axes is complex if the last has two entries.
    fn take_last_axis_as_parts(&mut self, rank: usize) {
        let axes = self.long_axes();
        if let (None, Some(&last)) = (self.to_imaginary, axes.last())
            && axes.len() >= rank
            && self.shape[last] == 2
        {
            self.shape.remove(last);
            self.to_imaginary = Some(self.strides.remove(last));
            self.remarks.push("with a last axis of I and Q".into());
        }
    }

    fn as_recording(&mut self, request: &Request) -> Result<Recording> {
        self.take_last_axis_as_parts(3);
        ensure!(
            self.to_imaginary.is_some(),
            "{REAL_VALUED}. If it holds I and Q, give it a last axis of 2, or name two variables with --variable I,Q"
        );
        let told = self.sensor_axis.or(request.sensor_axis);
        ensure!(
            told.is_none_or(|axis| axis < self.shape.len()),
            "its shape is {}, so it has no such --sensor-axis; they count from 0",
            describe(&self.shape)
        );
        strays::leave_out(self, told, request.sensors);

        if let Some(stack) = Stack::find(self) {
            return stack.mean(request);
        }
        Stack::refuse_unrolled(self)?;
        match self.square() {
            Some(matrix) if request.covariance || is_hermitian(&matrix) => {
                as_covariance(&matrix, request)
            }
            _ if request.covariance => bail!(
                "a covariance is square, with at most {} sensors, but this is {}; for snapshots, leave out --covariance",
                limits::SENSORS,
                describe(&self.shape)
            ),
            _ => {
                let axis = match told {
                    Some(axis) => axis,
                    None => self.guess_sensor_axis(request.sensors)?,
                };
                self.as_snapshots(axis, request)
            }
        }
    }

    fn square(&self) -> Option<Matrix> {
        let [rows, columns] = self.long_axes()[..] else { return None };
        let entry = |i, j| self.at(i * self.strides[rows] + j * self.strides[columns]);
        let size = self.shape[rows];
        (size == self.shape[columns] && size as u64 <= limits::SENSORS)
            .then(|| Matrix::from_fn(size, size, entry))
    }

    /// The axis that has so many `sensors`, or else a matrix's shorter side.
    fn guess_sensor_axis(&mut self, sensors: Option<usize>) -> Result<usize> {
        let axes = self.long_axes();
        let shape = describe(&self.shape);
        let mut fitting = axes.clone();
        fitting.retain(|&axis| sensors.is_none_or(|count| count == self.shape[axis]));
        match (&fitting[..], sensors) {
            (&[only], _) => Ok(only),
            ([], Some(sensors)) => {
                let none = if axes.len() == 2 { "neither side" } else { "no axis" };
                bail!(
                    "its shape is {shape}, and {none} has the {sensors} sensors of --sensors or --positions{}",
                    if axes.len() == 1 { format!(". {SWITCHED}") } else { String::new() }
                )
            }
            ([], None) => bail!("it is a single number, but a recording has sensors and snapshots"),
            (&[rows, columns], _) if axes.len() == 2 => {
                let [shorter, longer] = if self.shape[columns] < self.shape[rows] {
                    [columns, rows]
                } else {
                    [rows, columns]
                };
                let fewer = self.shape[shorter];
                let more = self.shape[longer];
                if fewer == more {
                    self.warnings.push(format!(
                        "the matrix is square, so only convention says that its rows are the sensors; say which they are with --sensor-axis {rows} or {columns}"
                    ));
                } else if more < PLAINLY_LONGER * fewer && more as u64 <= limits::SENSORS {
                    self.warnings.push(format!(
                        "either side of this {shape} matrix could be the sensors, and the shorter is taken; say which with --sensors {fewer} or --sensors {more}"
                    ));
                }
                Ok(shorter)
            }
            _ => bail!(
                "its shape is {shape}; say which axis holds the sensors with --sensor-axis, from 0. All the others are then snapshots"
            ),
        }
    }

    fn as_snapshots(&mut self, axis: usize, request: &Request) -> Result<Recording> {
        let sensors = self.shape[axis];
        let shape = describe(&self.shape);
        let layout = match self.long_axes()[..] {
            [only] if only == axis => format!("a vector of {sensors}, taken as one snapshot"),
            [first, _] if first == axis => format!("{shape}, taken as sensors × snapshots"),
            [_, last] if last == axis => format!("{shape}, taken as snapshots × sensors"),
            _ => format!(
                "{shape}, with the {sensors} sensors on axis {axis} and snapshots on the others"
            ),
        };
        ensure!(
            limits::allow_sensors(sensors),
            "it is {layout}, but there must be 2 to {} sensors. If it is one sensor's samples, name each sensor's file. {SWITCHED}",
            limits::SENSORS
        );
        ensure!(
            request.sensors.is_none_or(|stated| stated == sensors),
            "it is {layout}, which does not match --sensors or --positions"
        );
        if request.sensors.is_none() {
            self.warnings.extend(strays::doubt(self, axis));
        }
        if axis + 1 == self.shape.len() {
            let named: Vec<&str> =
                self.columns.iter().filter_map(|column| column.name.as_deref()).collect();
            self.warnings.extend(names::numbering_doubt(
                &named,
                "columns",
                request.sensors.is_some(),
            ));
        }

        let mut moments = Moments::new(sensors, request)?;
        let mut snapshot = Vec::new();
        for (index, start) in self.across(axis).enumerate() {
            snapshot.clear();
            snapshot.extend((0..sensors).map(|w| self.at(start + w * self.strides[axis])));
            moments.add(&snapshot)?;
            if index % STRETCH == STRETCH - 1 {
                request.report((index * sensors) as f64 / self.entries() as f64)?;
            }
        }
        moments.finish(request, layout)
    }
}

fn is_hermitian(matrix: &Matrix) -> bool {
    (matrix - matrix.adjoint()).norm() <= HERMITIAN * matrix.norm()
}

fn as_covariance(whole: &Matrix, request: &Request) -> Result<Recording> {
    let size = whole.nrows();
    ensure!(
        request.sensors.is_none_or(|sensors| sensors == size),
        "the covariance is {size} × {size}, which does not match --sensors or --positions"
    );
    ensure!(!request.remove_mean, "a covariance has no mean to remove; leave out --remove-mean");
    let kept = request.kept(size)?;
    let matrix = Matrix::from_fn(kept.len(), kept.len(), |i, j| whole[(kept[i], kept[j])]);
    if let Some(at) = matrix.iter().position(|entry| !entry.is_finite()) {
        let (row, column) = (kept[at % kept.len()] + 1, kept[at / kept.len()] + 1);
        bail!("the covariance is NaN or infinite at row {row}, column {column}");
    }
    ensure!(matrix.iter().any(|entry| entry.im != 0.0), REAL_VALUED);
    let reason = if request.covariance { "" } else { " because it is Hermitian" };
    let layout = format!("{size} × {size}, taken as a covariance{reason}");
    Recording::new(matrix, size, request.snapshots, layout, request)
}

/// An array of the caller's, whose `values` go by rows.
pub fn from_memory(
    shape: &[u64],
    is_complex: bool,
    values: impl Iterator<Item = Complex64>,
    request: &Request,
) -> Result<Stored> {
    ensure!(request.variable.is_none(), NO_VARIABLES);
    let mut stored = Stored::new(shape, Order::ByRows, Parts::Interleaved.if_complex(is_complex))?;
    stored.reserve()?;
    for value in values {
        stored.numbers.push(value.re);
        if is_complex {
            stored.numbers.push(value.im);
        }
    }
    ensure!(stored.numbers.len() == stored.whole(), "its values do not fill its shape");
    Ok(stored)
}
