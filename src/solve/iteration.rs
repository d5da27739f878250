//! Gauss-Seidel value iteration, sped up by extrapolation where it is slow.

use super::extrapolation::Extrapolation;
use super::meter::Meter;
use super::rounding::greatest;
use super::system::{Push, System};
use crate::budget::Interrupt;

/// The sweeps between two extrapolations.
const ROUND: usize = 4;
/// From this many nodes on, extrapolation takes much memory and falls out of the caches...
pub const LARGE: usize = 200_000;
/// ...so it waits for this many sweeps, in which most blocks converge.
const PLAIN_SWEEPS: usize = 40;

/// When iteration ends.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Until {
    /// The values solve the pushed equations.
    Solved,
    /// They are a bound, however far out.
    Bounding,
}

/// Only `meter` ends it otherwise.
pub fn converge(
    system: &System,
    push: Push,
    until: Until,
    values: &mut [f64],
    meter: &mut Meter,
) -> Result<(), Interrupt> {
    let has_converged = |sweeps: usize, values: &mut [f64], meter: &mut Meter| {
        for _ in 0..sweeps {
            let (outwards, inwards) = sweep(system, push, values, meter)?;
            if !outwards && (!inwards || until == Until::Bounding) {
                return Ok(true);
            }
        }
        Ok(false)
    };
    if has_converged(if values.len() < LARGE { ROUND } else { PLAIN_SWEEPS }, values, meter)? {
        return Ok(());
    }
    if meter.budget.reserve_large(Extrapolation::bytes(values.len())).is_err() {
        return has_converged(usize::MAX, values, meter).map(drop);
    }
    let mut extrapolation = Extrapolation::new(system, values);
    while !has_converged(ROUND, values, meter)? {
        extrapolation.step(values, meter)?;
    }
    Ok(())
}

/// Returns whether a value moved outwards, and whether one moved inwards, by more than half of its push.
pub fn sweep(system: &System, push: Push, values: &mut [f64], meter: &mut Meter) -> Result<(bool, bool), Interrupt> {
    meter.spend(system.size())?;
    let (sign, mut outwards, mut inwards) = (push.side.sign(), 0.0, 0.0);
    for node in 0..system.len() {
        let value = system.rows(node).map(|row| system.row_value(row, push.side, values)).fold(-2.0, greatest);
        let step = push.share * system.scale(value);
        let value = system.range.clamp(value + sign * step);
        let change = sign * (value - values[node]);
        (outwards, inwards) = (greatest(change - step / 2.0, outwards), greatest(-change - step / 2.0, inwards));
        values[node] = value;
    }
    Ok((outwards > 0.0, inwards > 0.0))
}
