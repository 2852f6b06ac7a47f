//! Builds the scene of a sweep point by applying the swept parameters to the spec's scene.

use ecme_core::internal::polar::magnitude;
use ecme_core::{Complex64, Matrix};
use ecme_methods::Angles;

use crate::limits;
use crate::spec::{Axis, ErrorsSpec, Layout, SceneSpec, SnrScales};

/// The result of applying a swept parameter. The error says why the scene does not allow it.
pub type Applied = Result<(), &'static str>;

/// A scene under construction. It has not been validated, and may come from a damaged manifest.
pub struct Setup {
    pub layout: Layout,
    /// The source directions, in the spec's order and angle convention.
    pub directions_deg: Vec<f64>,
    /// The elevations, if the sources have them. `directions_deg` then holds the azimuths.
    pub elevations_deg: Vec<f64>,
    pub source_covariance: Matrix,
    pub noise_powers: Vec<f64>,
    pub snapshots: u64,
    pub errors: ErrorsSpec,
    /// The noise powers as written, which repeat along the array.
    noise_pattern: Vec<f64>,
    snr_scales: SnrScales,
    angles: Angles,
    /// Whether a swept `separation` has placed the sources, which fixes their order round a circle.
    are_spaced_by_sweep: bool,
}

impl Setup {
    /// Starts from the scene as the spec gives it, before any swept parameter is applied.
    pub fn new(scene: &SceneSpec, angles: Angles) -> Self {
        let mut directions_deg = scene.sources.directions.clone();
        directions_deg.truncate(limits::SOURCES as usize);
        Self {
            layout: scene.array.clone(),
            source_covariance: scene.sources.covariance.to_matrix(directions_deg.len()),
            directions_deg,
            elevations_deg: scene.sources.elevations.clone(),
            noise_powers: repeated(&scene.noise.powers, &scene.array),
            snapshots: scene.snapshots.unwrap_or(1),
            errors: scene.errors.clone(),
            noise_pattern: scene.noise.powers.clone(),
            snr_scales: scene.snr_scales,
            angles,
            are_spaced_by_sweep: false,
        }
    }

    /// Gives the scene this `value` of a swept parameter, or returns the reason why it cannot.
    pub fn apply(&mut self, axis: Axis, value: f64) -> Applied {
        match axis {
            Axis::Sensors => self.set_sensors(value),
            Axis::Spacing | Axis::Radius => self.set_scale(value),
            Axis::Direction => {
                move_first_to(&mut self.directions_deg, value, "there is no source to move")
            }
            Axis::Elevation => move_first_to(
                &mut self.elevations_deg,
                value,
                "sweeping `elevation` needs sources with an elevation, such as `directions = [[20, 25], [140, 50]]`",
            ),
            Axis::Separation => self.set_separation(value),
            Axis::Centre => self.set_centre(value),
            Axis::Correlation => self.set_correlation(value),
            Axis::PowerRatioDb => self.set_power_ratio(value),
            Axis::NoiseRatio => self.set_noise_ratio(value),
            Axis::SnrDb => self.set_snr(value),
            Axis::Snapshots => self.set_snapshots(value),
            model_error => {
                let key = model_error.definition().error_key.expect("the others are model errors");
                *key(&mut self.errors) = value;
                Ok(())
            }
        }
    }

    fn sources(&self) -> usize {
        self.directions_deg.len()
    }

    fn power(&self, source: usize) -> f64 {
        self.source_covariance[(source, source)].re
    }

    fn set_sensors(&mut self, sensors: f64) -> Applied {
        self.layout = self.layout.with_sensors(sensors as u64);
        self.noise_powers = repeated(&self.noise_pattern, &self.layout);
        Ok(())
    }

    fn set_scale(&mut self, wavelengths: f64) -> Applied {
        *self.layout.scale_mut().ok_or("this array has neither a spacing nor a radius")? =
            wavelengths;
        Ok(())
    }

    /// Spaces the sources `separation_deg` apart. The first source does not move.
    fn set_separation(&mut self, separation_deg: f64) -> Applied {
        let [first_deg, _, ..] = self.directions_deg[..] else {
            return Err("sweeping `separation` needs at least 2 sources");
        };
        for (v, angle) in self.directions_deg.iter_mut().enumerate() {
            *angle = first_deg + v as f64 * separation_deg;
        }
        self.are_spaced_by_sweep = true;
        Ok(())
    }

    /// Shifts all sources by the same angle, so that their mean direction is `centre_deg`.
    fn set_centre(&mut self, centre_deg: f64) -> Applied {
        if !self.are_spaced_by_sweep {
            self.unwrap_azimuths();
        }
        let mean_deg = self.directions_deg.iter().sum::<f64>() / self.sources() as f64;
        for angle in &mut self.directions_deg {
            *angle = centre_deg + (*angle - mean_deg);
        }
        Ok(())
    }

    /// Rewrites azimuths that lie within a half circle but were written across 360°, so that their
    /// mean lies among them. For example, 350° and 10° become 350° and 370°.
    fn unwrap_azimuths(&mut self) {
        let Some(&first) = self.directions_deg.first() else { return };
        let near_first = |&angle: &f64| first + self.angles.difference(angle, first);
        let unwrapped: Vec<f64> = self.directions_deg.iter().map(near_first).collect();
        let is_within_half_circle = |angles: &[f64]| {
            angles.iter().all(|one| angles.iter().all(|other| one - other < 180.0))
        };
        if !is_within_half_circle(&self.directions_deg) && is_within_half_circle(&unwrapped) {
            self.directions_deg = unwrapped;
        }
    }

    /// Sets the magnitude of every correlation coefficient to `size`, and keeps its phase. A
    /// coefficient that was zero gets the phase 0°.
    fn set_correlation(&mut self, size: f64) -> Applied {
        if self.sources() < 2 {
            return Err("sweeping `correlation` needs at least 2 sources");
        }
        self.source_covariance = self.source_covariance.map_with_location(|i, j, entry| {
            if i == j {
                return entry;
            }
            let phase =
                if entry == Complex64::ZERO { Complex64::ONE } else { entry / magnitude(entry) };
            phase * (size * (self.power(i) * self.power(j)).sqrt())
        });
        Ok(())
    }

    /// Sets the power of the first source to `ratio_db` above the mean power of the other sources.
    /// The correlation coefficients do not change.
    fn set_power_ratio(&mut self, ratio_db: f64) -> Applied {
        let others = 1..self.sources();
        let mean = others.clone().map(|v| self.power(v)).sum::<f64>() / others.len() as f64;
        if !(mean > 0.0 && self.power(0) > 0.0) {
            return Err(
                "sweeping `power_ratio_db` needs nonzero power in the first source and in at least one other source",
            );
        }
        let amplitude = libm::exp10(ratio_db / 20.0) * (mean / self.power(0)).sqrt();
        let scale = |v| if v == 0 { amplitude } else { 1.0 };
        self.source_covariance =
            self.source_covariance.map_with_location(|i, j, entry| entry * (scale(i) * scale(j)));
        Ok(())
    }

    /// Rescales the noise powers in dB, so that the largest is `ratio` times the smallest. The
    /// smallest power does not change.
    fn set_noise_ratio(&mut self, ratio: f64) -> Applied {
        let least = self.noise_powers.iter().copied().fold(f64::INFINITY, f64::min);
        let greatest = self.noise_powers.iter().copied().fold(0.0, f64::max);
        let span = libm::log(greatest / least);
        if span == 0.0 {
            return Err(
                "the noise powers are all equal, but sweeping `noise_ratio` needs unequal noise powers",
            );
        }
        for power in &mut self.noise_powers {
            *power = least * libm::pow(ratio, libm::log(*power / least) / span);
        }
        Ok(())
    }

    /// Scales the sources or the noise so that 10 log₁₀(mean(p) · mean(1/δ)) equals `snr_db`, where p
    /// are the source powers and δ are the noise powers.
    fn set_snr(&mut self, snr_db: f64) -> Applied {
        let weights = self.noise_powers.iter().map(|power| power.recip());
        let mean_weight = weights.sum::<f64>() / self.noise_powers.len() as f64;
        let snr = self.source_covariance.trace().re / self.sources() as f64 * mean_weight;
        if snr == 0.0 {
            return Err("the sources have zero power, so this SNR cannot be reached");
        }
        let gain = libm::pow(10.0, snr_db / 10.0) / snr;
        match self.snr_scales {
            SnrScales::Sources => self.source_covariance.scale_mut(gain),
            SnrScales::Noise => {
                for power in &mut self.noise_powers {
                    *power /= gain;
                }
            }
        }
        Ok(())
    }

    fn set_snapshots(&mut self, snapshots: f64) -> Applied {
        self.snapshots = snapshots as u64;
        Ok(())
    }
}

/// Shifts all `angles_deg` alike, so that the first is `first_deg`. Fails with `if_empty` if there are none.
fn move_first_to(angles_deg: &mut [f64], first_deg: f64, if_empty: &'static str) -> Applied {
    let written_deg = *angles_deg.first().ok_or(if_empty)?;
    for angle in angles_deg {
        *angle = first_deg + (*angle - written_deg);
    }
    Ok(())
}

/// Repeats or truncates `pattern` to the number of sensors in `layout`.
fn repeated(pattern: &[f64], layout: &Layout) -> Vec<f64> {
    pattern.iter().copied().cycle().take(layout.sensors()).collect()
}
