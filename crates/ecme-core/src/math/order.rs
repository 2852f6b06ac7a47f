//! Sorting by real keys. The standard sort is compiled anew for each closure and each instruction
//! set that calls it, so the crates share these. Equal keys keep their order.

/// Puts `values` in ascending order.
#[inline(never)]
pub fn sort(values: &mut [f64]) {
    values.sort_by(f64::total_cmp);
}

/// The indices of `keys`, from the lowest key up.
#[inline(never)]
pub fn lowest_first(keys: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..keys.len()).collect();
    order.sort_by(|&a, &b| keys[a].total_cmp(&keys[b]));
    order
}

/// The indices of `keys`, from the highest key down.
pub fn highest_first(keys: impl IntoIterator<Item = f64>) -> Vec<usize> {
    lowest_first(&keys.into_iter().map(|key| -key).collect::<Vec<_>>())
}
