//! The bounded engine: branch and bound over deterministic schedulers with finite memory.

use super::board::Board;
use super::context::Context;
use super::scheduler::Assignment;
use crate::budget::{Budget, Interrupt};
use crate::logic::Formula;

/// Offers cheap candidates. The work is small and fixed, and the same on every run.
pub fn probe(board: &Board, budget: &Budget) -> Result<(), Interrupt> {
    todo!()
}

/// Searches with more and more memory. Returns when the board is settled or the bound is reached.
pub fn search(board: &Board, budget: &Budget) -> Result<(), Interrupt> {
    todo!()
}

/// Decides a formula whose free schedulers are `fixed`. `None` if only more memory than the bound, or coins, could tell.
pub fn decide(
    context: &Context,
    formula: &Formula,
    fixed: &Assignment,
    budget: &Budget,
) -> Result<Option<bool>, Interrupt> {
    todo!()
}
