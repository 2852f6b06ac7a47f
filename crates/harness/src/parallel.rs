//! Loops on rayon's current pool. They share one compiled copy of its machinery.

use std::sync::OnceLock;

use rayon::prelude::*;

/// The lowest index below `count` that passes `test`.
pub fn find(count: usize, test: &(dyn Fn(usize) -> bool + Sync)) -> Option<usize> {
    (0..count).into_par_iter().find_first(|&index| test(index))
}

/// What `work` gives for each index below `count`, in order.
pub fn map<T: Send + Sync>(count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let mut slots = Vec::new();
    slots.resize_with(count, OnceLock::new);
    // No slot is set twice, so this search finds nothing and visits every index.
    find(count, &|index| slots[index].set(work(index)).is_err());
    slots.into_iter().filter_map(OnceLock::into_inner).collect()
}
