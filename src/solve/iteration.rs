//! Gauss-Seidel value iteration.

use super::meter::Meter;
use super::rounding::greatest;
use super::system::{Side, System};
use crate::budget::Interrupt;

/// Moves `values` towards the solution of the equations with `push` towards `side`.
pub fn converge(
    system: &System,
    side: Side,
    push: f64,
    values: &mut [f64],
    meter: &mut Meter,
) -> Result<(), Interrupt> {
    loop {
        meter.spend(system.size())?;
        let mut excess = 0.0;
        for node in 0..system.len() {
            let (_, value) = system.best_row(node, side, values);
            let step = push * system.scale(value);
            let value = system.range.clamp(value + side.sign() * step);
            excess = greatest((value - values[node]).abs() - step / 2.0, excess);
            values[node] = value;
        }
        if excess <= 0.0 {
            return Ok(());
        }
    }
}
