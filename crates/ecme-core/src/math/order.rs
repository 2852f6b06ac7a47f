//! The order of keys, and their repeats. Equal keys keep their places.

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

/// The indices of the first two values that are equal.
pub fn first_repeat<T: PartialEq>(values: &[T]) -> Option<(usize, usize)> {
    (1..values.len()).find_map(|j| Some((values[..j].iter().position(|x| *x == values[j])?, j)))
}
