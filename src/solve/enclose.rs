//! Chooses among the methods for one block, and tightens its bounds until they meet a tolerance or floats give out.

use super::direct::Direct;
use super::iteration;
use super::meter::Meter;
use super::system::{Side, System};
use crate::budget::Interrupt;

/// Up to this many nodes, elimination is the quickest method.
const SMALL: usize = 32;
/// The sweeps that iteration gets before elimination is first tried.
const FIRST_SWEEPS: usize = 200;
/// A step of elimination takes about as long as this many steps of a sweep.
const ELIMINATION_COST: usize = 4;
/// The first guess at how many steps a run spends in a block. The bounds' width is about the push times that.
const EXPECTED_STEPS: f64 = 1e3;

/// Proved bounds on each node's value.
pub struct Enclosure {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// See [`System::added_width`].
    pub added_width: f64,
}

/// Starts from `guess`, and aims at an added width of `tolerance`.
pub fn enclose(system: &System, guess: Vec<f64>, tolerance: f64, meter: &mut Meter) -> Result<Enclosure, Interrupt> {
    let trivial = |side: Side| vec![side.of(system.range); system.len()];
    let mut best = Enclosure { lower: trivial(Side::Lower), upper: trivial(Side::Upper), added_width: f64::INFINITY };
    if tolerance == f64::INFINITY {
        return Ok(best);
    }
    let mut search = Search {
        system,
        values: guess,
        direct: Direct::default(),
        prefers_direct: system.len() <= SMALL,
        allowance: FIRST_SWEEPS * system.size(),
    };
    let least_push = 4.0 * system.slack;
    let mut push = if search.prefers_direct { least_push } else { least_push.max(tolerance / EXPECTED_STEPS) };
    loop {
        for (side, bound) in [(Side::Lower, &mut best.lower), (Side::Upper, &mut best.upper)] {
            if search.find_bound(side, push, meter)? {
                bound.copy_from_slice(&search.values);
            }
        }
        best.added_width = system.added_width(&best.lower, &best.upper);
        if best.added_width <= tolerance || push <= least_push {
            return Ok(best);
        }
        push = least_push.max(push * tolerance / best.added_width / 4.0);
    }
}

struct Search<'a> {
    system: &'a System<'a>,
    values: Vec<f64>,
    direct: Direct,
    prefers_direct: bool,
    /// The work that a method may do before the other gets its turn.
    allowance: usize,
}

impl Search<'_> {
    /// Returns whether it has made the values a proved bound.
    fn find_bound(&mut self, side: Side, push: f64, meter: &mut Meter) -> Result<bool, Interrupt> {
        // Rounding errors can exceed the least push, so a failure is tried again with more.
        for push in [push, push * 16.0, push * 1024.0] {
            if self.converge(side, push, meter)? && self.system.is_bound(side, &self.values, meter)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Lets the methods take turns of growing length, so that the better one sets the time.
    fn converge(&mut self, side: Side, push: f64, meter: &mut Meter) -> Result<bool, Interrupt> {
        let Self { system, values, .. } = self;
        loop {
            if self.prefers_direct {
                let task = |meter: &mut Meter| self.direct.converge(system, side, push, values, meter);
                if let Some(has_converged) = meter.attempt(self.allowance / ELIMINATION_COST, task)? {
                    return Ok(has_converged);
                }
                self.allowance = self.allowance.saturating_mul(2);
            } else if meter
                .attempt(self.allowance, |meter| iteration::converge(system, side, push, values, meter))?
                .is_some()
            {
                return Ok(true);
            }
            self.prefers_direct = !self.prefers_direct;
        }
    }
}
