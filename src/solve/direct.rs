//! Policy iteration in floats, by elimination. Its time does not depend on how slowly a block is left.

use super::elimination::{Equation, Factors};
use super::meter::Meter;
use super::system::{Side, System};
use crate::budget::Interrupt;

/// Rounding can make policy iteration cycle. It takes far fewer rounds than this where it works.
const MAX_ROUNDS: usize = 200;

/// Keeps the last policy's factors, which often serve the next call too.
#[derive(Default)]
pub struct Direct {
    policy: Vec<usize>,
    factors: Option<Factors<f64>>,
}

impl Direct {
    /// Moves `values` to the solution of the equations with `push` towards `side`. Returns whether it got there.
    pub fn converge(
        &mut self,
        system: &System,
        side: Side,
        push: f64,
        values: &mut [f64],
        meter: &mut Meter,
    ) -> Result<bool, Interrupt> {
        if self.policy.is_empty() {
            self.policy = (0..system.len()).map(|node| system.best_row(node, side, values).0).collect();
        }
        for _ in 0..MAX_ROUNDS + system.len() {
            let factors = self.factors.take().map_or_else(|| self.factorize(system, meter), Ok)?;
            // The push depends on the values, so they are found without it first.
            for push in [0.0, side.sign() * push] {
                for (value, &row) in values.iter_mut().zip(&self.policy) {
                    *value = system.earnings(side)[row] + push * system.scale(*value);
                }
                factors.solve(values, meter)?;
                values.iter_mut().for_each(|value| *value = system.range.clamp(*value));
            }
            if !self.improve(system, side, push, values, meter)? {
                self.factors = Some(factors);
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn factorize(&self, system: &System, meter: &mut Meter) -> Result<Factors<f64>, Interrupt> {
        meter.budget.reserve_large(system.len() * 3 * size_of::<Equation<f64>>())?;
        let mut equations = Vec::with_capacity(system.len());
        for &row in &self.policy {
            meter.spend(8)?;
            let steps = system.steps[row].iter().map(|step| (step.target, step.weight));
            equations.push(Equation::new(steps, system.exits[row]));
        }
        Factors::new(equations, meter)
    }

    /// Switches to the rows that are better by a good part of the push. Returns whether there were any.
    fn improve(
        &mut self,
        system: &System,
        side: Side,
        push: f64,
        values: &mut [f64],
        meter: &mut Meter,
    ) -> Result<bool, Interrupt> {
        let mut has_changed = false;
        for (node, current) in self.policy.iter_mut().enumerate() {
            meter.spend(system.rows(node).len())?;
            let (row, value) = system.best_row(node, side, values);
            if value > system.row_value(*current, side, values) + push / 4.0 * system.scale(value) {
                (*current, has_changed) = (row, true);
            }
            // Passing gains on at once lets one round carry an improvement along a whole path.
            if has_changed {
                values[node] = values[node].max(value);
            }
        }
        Ok(has_changed)
    }
}
