//! The approximation: one joint scheduler for all copies of the model bounds what separate ones can do.

use super::board::Board;
use crate::budget::{Budget, Interrupt};

/// The solved self-composition, which the refinement starts from.
pub struct Relaxation<'a> {
    board: &'a Board<'a>,
}

/// Caps the board with c*, in rationals where floats leave the goal open, or reports the premises vacuous.
/// Uses `premises` and `objective` only, and treats fixed schedulers as free.
pub fn run<'a>(board: &'a Board<'a>, budget: &Budget) -> Result<Option<Relaxation<'a>>, Interrupt> {
    todo!()
}
