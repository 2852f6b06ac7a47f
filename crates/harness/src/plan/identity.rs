//! Defines when two tasks are the same, for the cache, `merge`, `plot` and `check`.
//!
//! A task's identity is its [`SceneIdentity`] and its [`EstimatorIdentity`]. Labels, bounds and
//! figures are no part of it. Each of these types clears the fields that do not count, so a new
//! spec key counts unless it is cleared here. [`scene_difference`] lists the scene's fields by
//! hand, so a new scene key must be added there too.

use ecme_core::Array;
use ecme_methods::Angles;
use serde::Serialize;
use sha2::{Digest, Sha256};

use crate::scene::Point;
use crate::spec::{
    Analysis, Appearance, EstimatorSpec, FunctionSpec, NoiseSpec, SceneSpec, Simulation,
    SourcesSpec, Spec, UserFile,
};

/// What an estimator computes. It leaves out the label, the appearance and `asymptotic`, and for a user's
/// file also the time limit, `depends_on` and the fingerprint of the contents.
#[derive(Debug, PartialEq, Serialize)]
pub struct EstimatorIdentity(EstimatorSpec);

impl EstimatorIdentity {
    pub fn of(estimator: &EstimatorSpec) -> Self {
        Self(EstimatorSpec {
            label: String::new(),
            asymptotic: false,
            appearance: Appearance::default(),
            file: estimator.file.clone().map(any_version),
            ..estimator.clone()
        })
    }
}

/// How a scene's data is drawn, before the swept values are applied. It leaves out the label and the
/// value of a case, and for `[data]` also the time limit, `depends_on` and the fingerprint of the file.
#[derive(Debug, PartialEq, Serialize)]
pub struct SceneIdentity(Angles, SceneSpec);

impl SceneIdentity {
    pub fn of(scene: &SceneSpec, angles: Angles) -> Self {
        let data = scene
            .data
            .clone()
            .map(|data| FunctionSpec { file: data.file.map(any_version), ..data });
        Self(angles, SceneSpec { data, ..scene.clone() })
    }
}

fn any_version(file: UserFile) -> UserFile {
    UserFile { sha256: String::new(), timeout_s: 0.0, depends_on: Vec::new(), ..file }
}

/// A digest of a task's identity, and of the other settings that its sums depend on: the seed, the
/// outlier threshold, the pairing, the contents of the user's code files, and their `depends_on`. Trials that
/// were saved without one of those dependencies cannot show whether it has changed. After a counting
/// rule has found a wrong number of sources, a trial is solved only for a user's metric, so the key
/// also says whether that is done.
///
/// In one build, two tasks with equal keys give the same sums for the same point and trials.
/// `merge` compares these keys, and the cache also adds the build.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TaskKey(pub [u8; 32]);

impl TaskKey {
    /// The swept options of `estimator` and of `scene` must already have their values.
    pub(super) fn new(estimator: &EstimatorSpec, scene: &SceneSpec, spec: &Spec) -> Self {
        let Simulation { angles, seed, .. } = spec.simulation;
        let Analysis { outlier_deg, pairing, .. } = spec.analysis;
        let identity = (SceneIdentity::of(scene, angles), EstimatorIdentity::of(estimator));
        let files = [&estimator.file, scene.data.as_ref().map_or(&None, |data| &data.file)];
        let fingerprints =
            files.map(|file| file.as_ref().map(|file| (&file.sha256, &file.depends_on)));
        let settings = (seed, outlier_deg, pairing, spec.analysis.solves_miscounts(estimator));
        let key = serde_json::json!([identity, settings, fingerprints]);
        Self(Sha256::digest(key.to_string()).into())
    }
}

/// Names the first part of the scene that differs between a stored and the current simulation, at any
/// point of the current one.
///
/// `check` and `plot` use this looser test instead of [`SceneIdentity`]. It allows for rounding,
/// and for two ways of writing one scene, such as `spacing` and `positions`. Of `[data]`, it
/// compares only whether the table is present. The contents are left out on purpose, because
/// `check` exists to test an edited generator.
pub fn scene_difference(stored: &Simulation, current: &Simulation) -> Option<&'static str> {
    let stored_dimensions = stored.sweep.dimensions();
    let dimensions = current.sweep.dimensions();
    if stored_dimensions.len() != dimensions.len()
        || dimensions.iter().any(|dimension| !stored_dimensions.contains(dimension))
    {
        return Some("swept parameters");
    }
    let close = |a: &[f64], b: &[f64]| {
        a.len() == b.len()
            && a.iter().zip(b).all(|(a, b)| (a - b).abs() <= 1e-9 * a.abs().max(b.abs()))
    };
    (0..current.sweep.points()).find_map(|index| {
        let at = current.sweep.coordinates(index);
        // A case that was not stored has nothing to compare with, so skip it.
        stored.case_at(&at)?;
        let points = [stored, current].map(|simulation| Point::new(simulation, at.clone()));
        let [Ok(old), Ok(new)] = points else { return Some("arrays or sources") };
        let (was, is) = (old.scene.parameters(), new.scene.parameters());
        let same_covariance = || {
            (&was.source_covariance - &is.source_covariance).norm()
                <= 1e-9 * is.source_covariance.norm()
        };
        let same_directions = || {
            let mut pairs = old.truth_deg.iter().zip(&new.truth_deg);
            pairs.all(|(&was, &is)| new.angles.difference(was, is).abs() <= 1e-7)
        };
        // These patterns have no `..`, so a new scene key does not compile until it is listed here.
        // Compare it below. The fields that are ignored here are compared through the two points.
        let SceneSpec {
            snapshots: _,
            snr_db,
            snr_scales: _,
            array: _,
            is_hemisphere,
            sources,
            noise,
            errors: _,
            data,
        } = current.scene_at(&at);
        let SourcesSpec {
            directions: _,
            elevations: _,
            covariance: _,
            jitter_deg: _,
            random: _,
            signal: _,
        } = sources;
        let NoiseSpec { powers: _, covariance: _ } = noise;
        let sameness = [
            ("angle conventions", old.angles == new.angles),
            ("sensor positions", are_alike(old.scene.array(), new.scene.array())),
            ("values of `hemisphere`", stored.scene_at(&at).is_hemisphere == *is_hemisphere),
            ("directions", old.sources() == new.sources() && same_directions()),
            ("values of `snr_db`", stored.scene_at(&at).snr_db == *snr_db),
            ("noise powers", close(&was.noise_powers, &is.noise_powers)),
            ("source covariances", old.sources() == new.sources() && same_covariance()),
            ("random directions", old.random == new.random),
            ("signals", old.model_errors.signal == new.model_errors.signal),
            ("model errors or jitter", old.model_errors == new.model_errors),
            ("data generators", stored.scene_at(&at).data.is_some() == data.is_some()),
            ("numbers of snapshots", old.snapshots == new.snapshots),
        ];
        sameness.into_iter().find(|(_, same)| !same).map(|(what, _)| what)
    })
}

fn are_alike(one: &Array, other: &Array) -> bool {
    let [one, other] = [one, other].map(|array| array.manifold().positions());
    one.len() == other.len()
        && one.iter().zip(other).all(|(a, b)| (a - b).abs() <= 1e-9 * a.abs().max(1.0))
}
