//! Bounds on the ratios between the values of all pairs of states, which hold for every member of a family.
//!
//! A member gives each state one value `V`, and `V(y)` is the mean of its successors' values under one of the options
//! that are left. So bounds on `V(z) / V(x)` for the successors `z` give bounds on `V(y) / V(x)`, and each bound on
//! `V(y) / V(x)` is one on `V(x) / V(y)`. Every step keeps all bounds true, so the iteration may stop at any time.

/// The state whose value is 1. Ratios to it are plain values.
pub const UNIT: usize = 0;

/// Nonzero finite ratios and probabilities stay between these, so that no product underflows or overflows.
pub const TINY: f64 = 1e-100;
const HUGE: f64 = 1e100;

/// Outweighs the rounding of a sum of [`MOST_STATES`] products of rounded numbers.
const MARGIN: f64 = 1e-13;
pub const MOST_STATES: usize = 256;

/// One way to leave a state: its successors, without itself and those of value 0.
pub type Row = Vec<(usize, f64)>;

/// `lower[y][x] · V(x) <= V(y) <= upper[y][x] · V(x)`, where an infinite entry says nothing.
#[derive(Clone)]
pub struct Ratios {
    size: usize,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

#[inline]
fn below(ratio: f64) -> f64 {
    if ratio < TINY { 0.0 } else { least(ratio, HUGE) * (1.0 - MARGIN) }
}

#[inline]
fn above(ratio: f64) -> f64 {
    if ratio > HUGE { f64::INFINITY } else { greatest(ratio, TINY) * (1.0 + MARGIN) }
}

// No NaN arises here, and unlike `f64::min` and `f64::max` these compile to one vector instruction.
#[inline]
fn least(left: f64, right: f64) -> f64 {
    if left < right { left } else { right }
}

#[inline]
fn greatest(left: f64, right: f64) -> f64 {
    if left > right { left } else { right }
}

impl Ratios {
    /// From bounds on each state's value, of which the upper is positive.
    pub fn new(values: &[(f64, f64)]) -> Self {
        let size = values.len();
        let pairs = || (0..size).flat_map(|y| (0..size).map(move |x| (y, x)));
        let lower = pairs().map(|(y, x)| if y == x { 1.0 } else { below(values[y].0 / values[x].1) }).collect();
        let upper = pairs().map(|(y, x)| if y == x { 1.0 } else { above(values[y].1 / values[x].0) }).collect();
        Self { size, lower, upper }
    }

    /// Tightens the bounds of `state`, which takes one of `rows`. `scratch` is any vector.
    pub fn tighten<'r>(&mut self, state: usize, rows: impl Iterator<Item = &'r Row>, scratch: &mut Vec<f64>) {
        let size = self.size;
        scratch.resize(4 * size, 0.0);
        let (best, mean) = scratch.split_at_mut(2 * size);
        let ((lowest, highest), (low, high)) = (best.split_at_mut(size), mean.split_at_mut(size));
        lowest.fill(f64::INFINITY);
        highest.fill(0.0);
        for row in rows {
            weigh(&self.lower, row, low);
            weigh(&self.upper, row, high);
            lowest.iter_mut().zip(&*low).for_each(|(best, &mean)| *best = least(*best, mean));
            highest.iter_mut().zip(&*high).for_each(|(best, &mean)| *best = greatest(*best, mean));
        }
        let (lower, upper) = (&mut self.lower[state * size..][..size], &mut self.upper[state * size..][..size]);
        lower.iter_mut().zip(&*lowest).for_each(|(known, &found)| *known = greatest(*known, below(found)));
        upper.iter_mut().zip(&*highest).for_each(|(known, &found)| *known = least(*known, above(found)));
    }

    /// Lets each bound on a ratio tighten the one on its inverse.
    pub fn invert(&mut self) {
        for y in 0..self.size {
            for x in 0..self.size {
                let (here, there) = (y * self.size + x, x * self.size + y);
                self.lower[here] = greatest(self.lower[here], below(1.0 / self.upper[there]));
                self.upper[there] = least(self.upper[there], above(1.0 / self.lower[here]));
            }
        }
    }

    /// An upper bound on `Σ weight · V(state)`, found by writing it as a multiple of one state's value.
    pub fn bound(&self, weights: &[(usize, f64)]) -> f64 {
        let through = |pivot: usize| {
            let (mut factor, mut magnitude) = (0.0, 0.0);
            for &(state, weight) in weights {
                let term = weight * if weight > 0.0 { &self.upper } else { &self.lower }[state * self.size + pivot];
                (factor, magnitude) = (factor + term, magnitude + term.abs());
            }
            let factor = factor + MARGIN * magnitude;
            let value = if factor > 0.0 { &self.upper } else { &self.lower }[pivot * self.size + UNIT];
            factor * value + MARGIN * (factor * value).abs()
        };
        (0..self.size).map(through).fold(f64::INFINITY, least)
    }

    pub fn upper(&self, state: usize, pivot: usize) -> f64 {
        self.upper[state * self.size + pivot]
    }

    pub fn lower(&self, state: usize, pivot: usize) -> f64 {
        self.lower[state * self.size + pivot]
    }
}

/// The mean of the successors' lines of `matrix`.
#[inline]
fn weigh(matrix: &[f64], row: &Row, mean: &mut [f64]) {
    let size = mean.len();
    mean.fill(0.0);
    for &(target, probability) in row {
        mean.iter_mut().zip(&matrix[target * size..][..size]).for_each(|(sum, ratio)| *sum += probability * ratio);
    }
}
