//! Tests of azimuth and elevation, against scripts/reference/sphere.json and on simulated scenes.

use std::f64::consts::{FRAC_PI_2, TAU};

use baselines::*;
use ecme_core::internal::sphere::{arc, distance, unit_vector};
use ecme_core::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use serde_json::Value;

use crate::bounds::whole_fisher_bound;
use crate::common::*;
use crate::golden::{matrix, reals};
use crate::reference;

/// The search was tuned on lower seeds.
const FIRST_SEED: u64 = 1_000_000;

fn golden_scenes() -> Vec<(String, Value)> {
    let text = include_str!("../../../../scripts/reference/sphere.json");
    let golden: Value = serde_json::from_str(text).unwrap();
    golden["scenes"].as_object().unwrap().clone().into_iter().collect()
}

fn flat(rows: &Value) -> Vec<f64> {
    rows.as_array().unwrap().iter().flat_map(reals).collect()
}

fn radians(pairs_deg: &Value) -> Vec<f64> {
    flat(pairs_deg).into_iter().map(f64::to_radians).collect()
}

fn golden_scene(description: &Value) -> Scene {
    let points = flat(&description["positions"]).as_chunks().0.to_vec();
    let truth = Parameters {
        directions: radians(&description["directions_deg"]),
        source_covariance: matrix(&description["source_covariance"]),
        noise_powers: reals(&description["noise_powers"]),
    };
    Scene::new(Array::with_elevation(points, false).unwrap(), truth).unwrap()
}

/// Returns the great-circle angle in degrees from each `expected` direction to the nearest one found.
fn errors_deg(found: &[f64], expected: &[f64]) -> Vec<f64> {
    assert_eq!(found.len(), expected.len());
    let (found, _) = found.as_chunks::<2>();
    assert!(
        found.iter().all(|[az, el]| (0.0..TAU).contains(az) && el.abs() <= FRAC_PI_2),
        "{found:?}"
    );
    let nearest = |&truth: &[f64; 2]| {
        let arcs = found.iter().map(|&one| arc(unit_vector(one), unit_vector(truth)));
        arcs.fold(f64::INFINITY, f64::min).to_degrees()
    };
    expected.as_chunks().0.iter().map(nearest).collect()
}

fn worst_deg(found: &[f64], expected: &[f64]) -> f64 {
    errors_deg(found, expected).into_iter().fold(0.0, f64::max)
}

fn ring(sensors: usize, radius: f64, height: f64) -> impl Iterator<Item = [f64; 3]> {
    let place = move |w| Complex64::cis(TAU * w as f64 / sensors as f64) * radius;
    (0..sensors).map(place).map(move |point| [point.re, point.im, height])
}

fn rectangle(rows: usize, columns: usize, spacing: f64) -> Vec<[f64; 3]> {
    let place = |index: usize, count: usize| (index as f64 - (count - 1) as f64 / 2.0) * spacing;
    (0..rows)
        .flat_map(|i| (0..columns).map(move |j| [place(i, rows), place(j, columns), 0.0]))
        .collect()
}

/// A 4 × 4 grid, a circle of 8, an L of 9 and two rings of 5.
fn four_arrays() -> [Array; 4] {
    let arms = (0..5).map(|i| [i, 0]).chain((1..5).map(|j| [0, j]));
    let l_shape =
        arms.map(|[i, j]| [f64::from(i) * 0.5 - 5.0 / 9.0, f64::from(j) * 0.5 - 5.0 / 9.0, 0.0]);
    [
        rectangle(4, 4, 0.5),
        ring(8, 0.6, 0.0).collect(),
        l_shape.collect(),
        ring(5, 0.42, -0.2).chain(ring(5, -0.42, 0.2)).collect(),
    ]
    .map(|points| Array::with_elevation(points, false).unwrap())
}

/// Draws a scene whose sources are at least 0.25 apart, with noise powers from 1 to 10.
fn random_scene(
    rng: &mut ChaCha8Rng,
    array: &Array,
    sources: usize,
    is_coherent: bool,
    snr_db: [f64; 2],
) -> Scene {
    let sphere = array.sphere().unwrap();
    let lowest = sphere.lowest_elevation().sin();
    let directions = loop {
        let draw = |_| [rng.random_range(0.0..TAU), rng.random_range(lowest..1.0f64).asin()];
        let directions = Vec::from_iter((0..sources).map(draw));
        let seen = |v: usize| {
            let [x, y, z] = unit_vector(directions[v]);
            [x, y, if sphere.is_flat { 0.0 } else { z }]
        };
        if (0..sources).all(|v| (0..v).all(|u| distance(seen(u), seen(v)) > 0.25)) {
            break directions.into_flattened();
        }
    };
    let noise_powers = Vec::from_iter((0..array.sensors()).map(|_| 10f64.powf(rng.random())));
    let unit = array.sensors() as f64 / noise_powers.iter().map(|q| q.recip()).sum::<f64>();
    let amplitudes = Matrix::from_fn(sources, 1, |_, _| {
        let power = unit * 10f64.powf(rng.random_range(snr_db[0]..=snr_db[1]) / 10.0);
        Complex64::from_polar(power.sqrt(), rng.random_range(0.0..TAU))
    });
    let mut source_covariance = &amplitudes * amplitudes.adjoint();
    if !is_coherent {
        source_covariance = Matrix::from_diagonal(&source_covariance.diagonal());
    }
    Scene::new(array.clone(), Parameters { directions, source_covariance, noise_powers }).unwrap()
}

/// Returns the fraction of scenes in which the default `sml` ends more than 1 below the
/// log-likelihood that it reaches from the true parameters.
fn miss_rate(
    scenes: u64,
    snapshots: u64,
    draw: impl Fn(&mut ChaCha8Rng, usize) -> Scene + Sync,
) -> f64 {
    let misses = |&seed: &u64| {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let scene = draw(rng, 2 + seed as usize % 3);
        let sample = scene.draw(snapshots, rng).unwrap();
        let problem = problem(&scene, &sample).with_snapshots(snapshots).unwrap();
        let truth = Estimate::from(scene.parameters().clone());
        let cost = |fit: Outcome| internal::cost_of(&problem, &fit.ok()?);
        let best = cost(Sml::default().estimate(&problem.starting_from(&truth).unwrap()));
        let found = cost(from_search(&Sml::default(), problem));
        snapshots as f64 * (found.unwrap_or(f64::INFINITY) - best.unwrap_or(f64::INFINITY)) > 1.0
    };
    (FIRST_SEED..FIRST_SEED + scenes).into_par_iter().filter(misses).count() as f64 / scenes as f64
}

#[test]
fn every_method_gives_the_reference_answers() {
    let mut identity = Settings::default();
    identity.initial_covariances = InitialCovariances::Identity;
    for (name, description) in golden_scenes() {
        let scene = golden_scene(&description);
        let sample = SampleCovariance::new(&matrix(&description["R"])).unwrap();
        let problem = problem(&scene, &sample).with_snapshots(100).unwrap();
        for method in ["bartlett", "capon", "music"] {
            let Some(expected) = description.get(method) else { continue };
            let found = baseline(method, Whitening::None).estimate(&problem).unwrap();
            let distance = worst_deg(&found.directions, &radians(expected));
            assert!(distance < 1e-4, "{name}, {method}: off by {distance}°");
        }

        let (found, expected) =
            (from_search(&Sml::default(), problem).unwrap(), &description["sml"]);
        let distance = worst_deg(&found.directions, &radians(&expected["directions_deg"]));
        assert!(distance < 1e-4, "{name}, sml: off by {distance}°");
        let cost = problem.cost(&found.parameters().unwrap()).unwrap();
        assert!((cost - expected["cost"].as_f64().unwrap()).abs() < 1e-9, "{name}");

        let (start, expected) = (radians(&description["start_deg"]), &description["ecme"]);
        let found = Ecme::new(identity).estimate(&problem.starting_at(&start).unwrap()).unwrap();
        let distance = worst_deg(&found.directions, &radians(&expected["directions_deg"]));
        assert!(distance < 0.02, "{name}, ecme: off by {distance}°");
        assert_eq!(found.iterations, expected["iterations"], "{name}");
    }
}

#[test]
fn the_stochastic_bound_has_the_reference_values() {
    let mut compared = 0;
    for (name, description) in golden_scenes() {
        let bound = stochastic_crlb(&golden_scene(&description), 100);
        let Some(expected) = description.get("crlb_east_north_deg") else {
            assert!(bound.is_none(), "{name} has a source on the horizon");
            continue;
        };
        for (variance, expected) in bound.unwrap().diagonal().iter().zip(flat(expected)) {
            assert!((variance.sqrt().to_degrees() / expected - 1.0).abs() < 1e-7, "{name}");
            compared += 1;
        }
    }
    assert_eq!(compared, 24);
}

/// The four arrays, and a nearly flat one with and without a hemisphere.
fn varied_arrays() -> Vec<Array> {
    let bumpy = ring(8, 0.55, 0.0).enumerate().map(|(w, [x, y, _])| [x, y, 0.001 * (w % 3) as f64]);
    let bumpy = Vec::from_iter(bumpy);
    let bumpy = [false, true]
        .map(|is_hemisphere| Array::with_elevation(bumpy.clone(), is_hemisphere).unwrap());
    four_arrays().into_iter().chain(bumpy).collect()
}

#[test]
fn each_bound_is_the_inverse_of_the_whole_fisher_matrix() {
    let rng = &mut ChaCha8Rng::seed_from_u64(0);
    for (index, array) in four_arrays().iter().cycle().take(24).enumerate() {
        let scene = random_scene(rng, array, 1 + index % 3, index % 5 == 0, [0.0, 15.0]);
        for (found, any_noise) in
            [(stochastic_crlb(&scene, 1), true), (uniform_noise_crlb(&scene, 1), false)]
        {
            let expected = whole_fisher_bound(&scene, true, any_noise);
            assert!((found.unwrap() - &expected).norm() < 1e-7 * expected.norm(), "scene {index}");
        }
        // With strong, uncorrelated sources, the waveforms are as good as known.
        let mut strong = scene.parameters().clone();
        strong.source_covariance =
            Matrix::from_diagonal(&strong.source_covariance.diagonal()).scale(1e7);
        let strong = Scene::new(array.clone(), strong).unwrap();
        let expected = stochastic_crlb(&strong, 1).unwrap();
        assert!(
            (deterministic_crlb(&strong, 1).unwrap() - &expected).norm() < 1e-5 * expected.norm()
        );
        assert!(uncorrelated_crlb(&strong, 1).is_none());
    }
}

#[test]
fn the_jacobian_is_the_derivative_along_great_circles() {
    let array = &four_arrays()[3];
    let (azimuth, elevation, step) = (2.0, -0.7_f64, 1e-6);
    let slopes = array.steering_slope(&[azimuth, elevation]);
    for (i, [east, north]) in [[step / elevation.cos(), 0.0], [0.0, step]].into_iter().enumerate() {
        let at = |sign: f64| array.steering(&[azimuth + sign * east, elevation + sign * north]);
        assert!(((at(1.0) - at(-1.0)).unscale(2.0 * step) - slopes.column(i)).norm() < 1e-7);
    }
}

#[test]
fn ecme_follows_its_scalar_reference_and_sml_ends_at_a_minimum() {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    for (index, array) in varied_arrays().iter().cycle().take(18).enumerate() {
        let scene = random_scene(rng, array, 1 + index % 2, false, [0.0, 5.0]);
        let sample = scene.draw(100, rng).unwrap();
        let start = &scene.parameters().directions;
        let problem = problem(&scene, &sample).starting_at(start).unwrap();

        let mut settings = Settings::default();
        (settings.initial_covariances, settings.max_iterations) = (InitialCovariances::Identity, 1);
        let found = Ecme::new(settings).estimate(&problem).unwrap().parameters().unwrap();
        let expected = reference::sphere::first_ecme_iteration(&problem);
        let [found_cost, expected_cost] = [&found, &expected].map(|fit| problem.cost(fit).unwrap());
        assert!((found_cost - expected_cost).abs() < 1e-6, "scene {index}");
        assert!(
            (found.source_covariance - expected.source_covariance).norm() < 1e-9,
            "scene {index}"
        );

        let fit = Sml::default().estimate(&problem).unwrap().parameters().unwrap();
        let gain = problem.cost(&fit).unwrap()
            - problem.cost(&reference::sphere::descended(&problem, fit)).unwrap();
        assert!(gain < 1e-9, "scene {index}: Algorithm 1 gains {gain} after `sml`");
    }
}

#[test]
fn sml_attains_the_bound_on_four_arrays_with_and_without_coherence() {
    let directions = [20.0, 35.0, 140.0, 55.0, 260.0, 40.0].map(f64::to_radians).to_vec();
    let scenes = Vec::from_iter(
        four_arrays().into_iter().flat_map(|array| [(array.clone(), 0.0), (array, 1.0)]),
    );
    scenes.into_par_iter().for_each(|(array, correlation)| {
        let noise_powers = Vec::from_iter(PAPER_NOISE.into_iter().cycle().take(array.sensors()));
        let power =
            10.0 * array.sensors() as f64 / noise_powers.iter().map(|q| q.recip()).sum::<f64>();
        // Three coherent sources with equal phases are not identifiable on the circle, which is centrosymmetric.
        let source_covariance = Matrix::from_fn(3, 3, |i, j| {
            Complex64::cis(i as f64 - j as f64) * power * if i == j { 1.0 } else { correlation }
        });
        let scene = Scene::new(
            array,
            Parameters { directions: directions.clone(), source_covariance, noise_powers },
        )
        .unwrap();
        let samples = draws(&scene, 200, 600);
        let problems = Vec::from_iter(
            samples.iter().map(|sample| problem(&scene, sample).with_snapshots(200).unwrap()),
        );
        let outcomes = all_from_search(&Sml::default(), &problems);
        let errors =
            outcomes.into_iter().flat_map(|fit| errors_deg(&fit.unwrap().directions, &directions));
        let squares = errors.map(|error| error.to_radians().powi(2)).sum::<f64>() / 600.0;
        let ratio = (squares / stochastic_crlb(&scene, 200).unwrap().trace()).sqrt();
        assert!(
            (0.93..1.07).contains(&ratio),
            "{} sensors, correlation {correlation}: {ratio}",
            scene.array().sensors()
        );
    });
}

#[test]
fn the_search_rarely_misses_the_optimum() {
    for array in four_arrays() {
        for (is_coherent, limit) in [(false, 0.01), (true, 0.03)] {
            let rate = miss_rate(450, 100, |rng, sources| {
                random_scene(rng, &array, sources, is_coherent, [0.0, 20.0])
            });
            println!("{} sensors, coherent {is_coherent}: {rate}", array.sensors());
            assert!(rate <= limit, "{} sensors, coherent {is_coherent}: {rate}", array.sensors());
        }
    }
}

fn methods_with_elevation() -> impl Iterator<Item = (&'static str, Box<dyn Estimator>)> {
    methods().into_iter().filter(|(_, method)| method.estimates_elevation())
}

#[test]
fn awkward_scenes_give_valid_directions_with_the_same_bits_on_every_instruction_set() {
    let awkward = |(index, array): (usize, &Array)| {
        let rng = &mut ChaCha8Rng::seed_from_u64(index as u64);
        let mut truth =
            random_scene(rng, array, 2, index % 4 == 0, [-5.0, 10.0]).parameters().clone();
        truth.directions[1] =
            [FRAC_PI_2, 0.0, array.sphere().unwrap().lowest_elevation()][index / 6 % 3];
        let scale = [1.0, 1e-60, 1e60][index % 3];
        truth.source_covariance.scale_mut(scale);
        truth.noise_powers = truth.noise_powers.iter().map(|power| power * scale).collect();
        let scene = Scene::new(array.clone(), truth).unwrap();
        let snapshots = [100, 3, 100_000, 20, 1][index % 5];
        let samples = draws(&scene, snapshots, 3);
        for (name, method) in
            methods_with_elevation().filter(|(name, _)| *name != "ecme" || snapshots >= 100)
        {
            let problems_using = |set| {
                Vec::from_iter(samples.iter().map(|sample| {
                    problem(&scene, sample).with_snapshots(snapshots).unwrap().using(set)
                }))
            };
            let outcomes = all_from_search(&*method, &problems_using(InstructionSet::best()));
            for estimate in outcomes.iter().flatten() {
                let is_possible =
                    problem(&scene, &samples[0]).starting_at(&estimate.directions).is_ok();
                assert!(is_possible, "{name}, scene {index}: {estimate:?}");
            }
            assert!(
                outcomes.iter().all(Result::is_ok) || snapshots < 100,
                "{name}, scene {index}: {outcomes:?}"
            );
            for set in InstructionSet::available() {
                assert_eq!(
                    from_search(&*method, problems_using(set)[2]),
                    outcomes[2],
                    "{name}, scene {index}, {set:?}"
                );
            }
        }
    };
    let arrays = varied_arrays();
    Vec::from_iter(arrays.iter().cycle().take(18)).into_par_iter().enumerate().for_each(awkward);
}

#[test]
fn methods_for_one_angle_refuse_an_array_with_elevation() {
    let scene =
        random_scene(&mut ChaCha8Rng::seed_from_u64(2), &four_arrays()[1], 2, false, [5.0, 5.0]);
    let samples = draws(&scene, 100, 1);
    let problem = problem(&scene, &samples[0]).with_snapshots(100).unwrap();
    for (name, method) in methods().into_iter().filter(|(_, method)| !method.estimates_elevation())
    {
        let started = problem.starting_at(&scene.parameters().directions).unwrap();
        assert!(method.supports(scene.array(), 2).is_err(), "{name}");
        assert!(matches!(method.estimate(&started), Err(Failure::Unsupported(_))), "{name}");
        assert!(
            from_search(&*method, problem).is_err() && method.spectrum(&problem).is_none(),
            "{name}"
        );
    }
    assert!(matches!(CountRule::Likelihood.count(&problem), Err(Failure::Unsupported(_))));
}

#[test]
fn an_array_that_is_too_wide_for_the_grid_is_refused_with_the_limit() {
    let array = Array::with_elevation(rectangle(3, 3, 20.0), true).unwrap();
    for (name, method) in
        methods_with_elevation().filter(|(name, _)| !["sml", "ecme"].contains(name))
    {
        let refusal = method.supports(&array, 1).unwrap_err().to_string();
        assert!(
            refusal.contains("is 56.6 wavelengths") && refusal.contains("sensors is 50."),
            "{name}: {refusal}"
        );
    }
}
