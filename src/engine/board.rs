//! Where the engines that work on one question share their bounds and witnesses.

use super::Engine;
use super::context::Context;
use super::question::Question;
use super::scheduler::Assignment;
use crate::budget::{Budget, Interrupt};
use crate::number::Rational;

/// It is `Sync`. All values include the objective's constant.
pub struct Board<'a> {
    pub context: &'a Context<'a>,
    pub question: &'a Question,
}

impl<'a> Board<'a> {
    pub fn new(context: &'a Context<'a>, question: &'a Question, budget: &Budget) -> Self {
        todo!()
    }

    /// What engines spend. It is cancelled once the question is settled.
    pub fn budget(&self) -> &Budget {
        todo!()
    }

    /// A value that the best witness so far attains or passes.
    pub fn lower(&self) -> Option<Rational> {
        todo!()
    }

    /// The best upper bound so far.
    pub fn upper(&self) -> Rational {
        todo!()
    }

    /// Whether schedulers with this value would meet the goal or, for an optimum, beat the best witness by more than
    /// the precision. A family whose upper bound is not wanted can be dropped.
    pub fn wants(&self, value: &Rational) -> bool {
        todo!()
    }

    /// A float such that no value below it is wanted: a quick filter in front of [`Board::wants`].
    pub fn cutoff(&self) -> f64 {
        todo!()
    }

    /// Checks schedulers with the plain evaluator (classes, constraint, objective) and keeps them if they are the best so
    /// far. Returns whether they are admissible; `None` if an inner quantifier could not be decided. Afterwards their
    /// exact value is no longer wanted, unless it settled the question.
    pub fn offer(&self, schedulers: Assignment, engine: Engine, budget: &Budget) -> Result<Option<bool>, Interrupt> {
        todo!()
    }

    /// Records that no admissible schedulers pass both `upper` and the best witness.
    pub fn cap(&self, upper: Rational, engine: Engine) {
        todo!()
    }

    /// Records that no admissible schedulers have a value that is wanted now: a complete search has ended.
    pub fn exhaust(&self, engine: Engine) {
        todo!()
    }

    /// Records that no schedulers satisfy the premises.
    pub fn vacuous(&self, engine: Engine) {
        todo!()
    }

    pub fn is_settled(&self) -> bool {
        todo!()
    }
}
