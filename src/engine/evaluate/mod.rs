//! The plain evaluator: the truth of a formula, and the value of a probability, under given schedulers.
//!
//! It checks every witness, so it shares no code with any search.

use super::context::Context;
use super::scheduler::Assignment;
use super::witness::Lasso;
use crate::budget::{Budget, Interrupt};
use crate::logic::{Formula, Linear, PathFormula, Probability};
use crate::number::{Bracket, Rational};

/// Decides a subformula that starts with a scheduler quantifier, or gives `None`.
pub type Inner<'a> = &'a dyn Fn(&Formula) -> Result<Option<bool>, Interrupt>;

/// Builds each induced chain, and computes each probability, at most once.
pub struct Evaluator<'a> {
    context: &'a Context<'a>,
}

impl<'a> Evaluator<'a> {
    pub fn new(context: &'a Context<'a>, schedulers: &'a Assignment, budget: &'a Budget) -> Self {
        todo!()
    }

    /// Three-valued, and `None` only where `inner` is. Comparisons go to rationals when floats do not settle them.
    pub fn truth(&mut self, formula: &Formula, inner: Inner) -> Result<Option<bool>, Interrupt> {
        todo!()
    }

    /// A sound and narrow bracket. It is a point on small chains, and wherever rationals were already needed.
    pub fn probability(&mut self, term: &Probability) -> Result<Bracket, Interrupt> {
        todo!()
    }

    pub fn value(&mut self, sum: &Linear) -> Result<Bracket, Interrupt> {
        todo!()
    }

    pub fn exact_value(&mut self, sum: &Linear) -> Result<Rational, Interrupt> {
        todo!()
    }

    /// Paths for the leading quantifiers of a closed formula that starts with ∃ and holds, or with ∀ and fails.
    pub fn lassos(&mut self, formula: &PathFormula) -> Result<Vec<Lasso>, Interrupt> {
        todo!()
    }
}
