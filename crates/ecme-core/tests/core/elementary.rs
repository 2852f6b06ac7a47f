//! The vector kernels' own sine, cosine and logarithm.

use std::f64::consts::PI;

use ecme_core::internal::simd::{Real, Simd};
use fearless_simd::{Fallback, Level, dispatch};

fn check<S: Simd>(simd: S) {
    for k in 0..=10_000 {
        let share = f64::from(k) / 10_000.0;
        let angle = Real::splat(simd, share * PI);
        assert!((angle.sin().get(0) - (share * PI).sin()).abs() < 5e-16);
        assert!((angle.cos().get(0) - (share * PI).cos()).abs() < 5e-16);

        let turns = 2000.0 * share.powi(3) - 1000.0;
        let expected = ecme_core::Complex64::cis(2.0 * PI * (turns - turns.round()));
        assert!((Real::splat(simd, turns).cis_turns().get(0) - expected).norm() < 2e-15);

        for x in [10f64.powf(600.0 * share - 300.0), 0.5 + share] {
            let error = Real::splat(simd, x).ln().get(0) - x.ln();
            assert!(error.abs() <= 5e-16 * x.ln().abs(), "ln {x}");
        }
    }
    assert!(Real::splat(simd, f64::INFINITY).ln().get(0).is_nan());
}

#[test]
fn series_agree_with_the_standard_library() {
    check(Fallback::new());
    dispatch!(Level::new(), simd => check(simd));
}
