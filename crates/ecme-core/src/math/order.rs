//! The order of real keys. Equal keys keep their places.

/// The indices of `keys`, from the lowest key up.
pub fn lowest_first(keys: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..keys.len()).collect();
    order.sort_by(|&a, &b| keys[a].total_cmp(&keys[b]));
    order
}

/// The indices of `keys`, from the highest key down.
pub fn highest_first(keys: impl IntoIterator<Item = f64>) -> Vec<usize> {
    lowest_first(&keys.into_iter().map(|key| -key).collect::<Vec<_>>())
}
