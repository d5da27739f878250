//! The refinement: branch and bound over history-dependent decisions, which narrows the approximation's gap.

use super::approx::Relaxation;
use super::board::Board;
use crate::budget::{Budget, Interrupt};

/// Lowers the board's upper bound, where that is sound, and offers witnesses, until it is settled or nothing is
/// left to try.
pub fn run<'a>(board: &'a Board<'a>, relaxation: Relaxation<'a>, budget: &Budget) -> Result<(), Interrupt> {
    todo!()
}
