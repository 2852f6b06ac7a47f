//! The part of a spec that says what is simulated.

use ecme_methods::{Angles, Bound};

use super::{
    Axis, Case, Coordinates, Dimension, EstimatorSpec, SceneSpec, Sweep, SweptParameter, Value,
};

/// The scenes, the sweep and the estimators of an experiment.
#[derive(Clone, Debug, PartialEq)]
pub struct Simulation {
    /// The number of trials at each point of the sweep.
    pub trials: u64,
    pub seed: u64,
    pub angles: Angles,
    /// The only scene, or the scene of the first case.
    pub scene: SceneSpec,
    pub cases: Vec<Case>,
    pub sweep: Sweep,
    pub estimators: Vec<EstimatorSpec>,
}

impl Simulation {
    /// The scene of each case, or the only scene if there are no cases.
    pub fn scenes(&self) -> impl Iterator<Item = &SceneSpec> {
        let only = self.cases.is_empty().then_some(&self.scene);
        self.cases.iter().map(|case| &case.scene).chain(only)
    }

    /// The index of a point's scene among the [`scenes`](Self::scenes), or `None` if the point names an
    /// unknown case.
    pub fn case_at(&self, at: &Coordinates) -> Option<usize> {
        let Some(label) = at.value(&Dimension::Case) else { return Some(0) };
        self.cases.iter().position(|case| Some(case.label.as_str()) == label.text())
    }

    /// The scene of a point as the spec writes it, before the swept values are applied.
    pub fn scene_at(&self, at: &Coordinates) -> &SceneSpec {
        let case = self.case_at(at).and_then(|index| self.cases.get(index));
        case.map_or(&self.scene, |case| &case.scene)
    }

    /// The number of sensors at a point.
    pub fn sensors_at(&self, at: &Coordinates) -> u64 {
        let written = self.scene_at(at).array.sensors() as u64;
        at.get(Axis::Sensors).map_or(written, |swept| swept as u64)
    }

    /// The number of snapshots at a point.
    pub fn snapshots_at(&self, at: &Coordinates) -> u64 {
        let swept = at.get(Axis::Snapshots).map(|swept| swept as u64);
        swept.or(self.scene_at(at).snapshots).unwrap_or(1)
    }

    /// The largest number of sources in any scene.
    pub fn most_sources(&self) -> usize {
        self.scenes().map(SceneSpec::sources).max().unwrap_or(0)
    }

    /// Whether the true directions of some scene change from trial to trial.
    pub fn sources_move(&self) -> bool {
        self.scenes().any(SceneSpec::sources_move)
    }

    /// Whether the data of some point is not Gaussian, so that its snapshots are drawn one by one.
    pub fn is_not_gaussian(&self) -> bool {
        self.scenes().any(SceneSpec::is_not_gaussian)
            || self.sweep.axes().any(|axis| matches!(axis, Axis::StudentDof | Axis::ImpulseShare))
    }

    /// The bound that a spec has if it names none. The stochastic CRLB does not exist where there are
    /// as many sources as sensors.
    pub fn default_bound(&self) -> &'static Bound {
        let fewest_swept = self.sweep.fewest_sensors();
        let is_underdetermined = |scene: &SceneSpec| {
            scene.sources() as u64 >= fewest_swept.unwrap_or(scene.array.sensors() as u64)
        };
        if self.scenes().any(is_underdetermined)
            && Bound::uncorrelated().check_angles(self.angles).is_ok()
        {
            Bound::uncorrelated()
        } else {
            Bound::stochastic()
        }
    }

    /// The label of each estimator.
    pub fn labels(&self) -> Vec<&str> {
        self.estimators.iter().map(|estimator| estimator.label.as_str()).collect()
    }

    /// The index of each estimator that `listed` names by its label. An empty list means all
    /// estimators.
    pub fn indices_of(&self, listed: &[String]) -> Vec<usize> {
        let labels = self.labels();
        let index = |label: &String| labels.iter().position(|known| known == label);
        match listed {
            [] => (0..labels.len()).collect(),
            listed => listed.iter().filter_map(index).collect(),
        }
    }

    /// The x coordinate on a plot of each value of `parameter`, or `None` if some value has no
    /// number.
    pub fn axis_positions(&self, parameter: &SweptParameter) -> Option<Vec<f64>> {
        match parameter.dimension {
            Dimension::Case => self.cases.iter().map(|case| case.value).collect(),
            _ => parameter.values.iter().map(Value::number).collect(),
        }
    }

    /// Whether any estimator asks for its asymptotic RMSE.
    pub fn has_asymptotic(&self) -> bool {
        self.estimators.iter().any(|estimator| estimator.asymptotic)
    }

    /// Whether the results of `estimator` at a point change along `dimension`. This is false only
    /// for a swept option that neither the estimator nor the point's `[data]` uses.
    pub fn depends_on(&self, dimension: &Dimension, estimator: usize, at: &Coordinates) -> bool {
        dimension.option().is_none_or(|key| {
            let data = self.scene_at(at).data.as_ref();
            self.estimators[estimator].swept.iter().any(|swept| swept == key)
                || data.is_some_and(|data| data.options.contains(key))
        })
    }

    /// The part of this simulation in which the given dimensions have the given values.
    pub fn narrowed(&self, at: &[(Dimension, Value)]) -> Self {
        let mut narrowed = self.clone();
        for (fixed, value) in at {
            for parameter in narrowed.sweep.0.iter_mut().filter(|swept| swept.dimension == *fixed) {
                parameter.values.retain(|other| other == value);
            }
            if *fixed == Dimension::Case {
                narrowed.cases.retain(|case| Some(case.label.as_str()) == value.text());
            }
        }
        if let Some(first) = narrowed.cases.first() {
            narrowed.scene = first.scene.clone();
        }
        narrowed
    }
}
