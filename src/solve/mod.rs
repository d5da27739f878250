//! Optimal values of an [`Mdp`]: sound iteration, rationals and linear programs. Knows nothing of formulas.
//!
//! Every problem has one form. A run ends up in a maximal end component for ever, and earns that component's
//! payoff; the scheduler maximises the expected payoff. A minimum is the maximum of the negated payoffs.

pub mod multi;

use crate::budget::{Budget, Interrupt};
use crate::mdp::{ChoiceId, EndComponents, Mdp, StateId};
use crate::number::{Bracket, Rational};

#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub mdp: &'a Mdp,
    pub components: &'a EndComponents,
    /// The payoff of each component, of either sign.
    pub payoffs: &'a [Rational],
}

/// A memoryless scheduler. In a component where it stays every state has [`Policy::STAY`]; it leaves every
/// other component almost surely.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Policy(pub Vec<ChoiceId>);

impl Policy {
    pub const STAY: ChoiceId = ChoiceId::MAX;
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Method {
    #[default]
    Auto,
    /// The paper's linear program.
    LinearProgram,
}

#[derive(Clone, Copy, Debug)]
pub struct Accuracy {
    /// The width to reach, relative to the value's magnitude.
    pub relative: f64,
    /// A width that is enough whatever the magnitude.
    pub absolute: f64,
}

/// Sound bounds on every state's value. They reach the accuracy asked for unless floats cannot.
pub struct Solution {}

impl Solution {
    /// The mean over the initial states. It is a point where graph analysis alone gives the value.
    pub fn value(&self) -> &Bracket {
        todo!()
    }

    pub fn lower(&self, state: StateId) -> f64 {
        todo!()
    }

    pub fn upper(&self, state: StateId) -> f64 {
        todo!()
    }

    /// A policy whose value is, up to rounding, at least the lower bound.
    pub fn policy(&self, problem: Problem, budget: &Budget) -> Result<Policy, Interrupt> {
        todo!()
    }
}

pub struct ExactSolution {}

impl ExactSolution {
    /// The mean over the initial states.
    pub fn value(&self) -> &Rational {
        todo!()
    }

    pub fn value_of(&self, state: StateId) -> &Rational {
        todo!()
    }

    /// A policy that is optimal from every state.
    pub fn policy(&self, problem: Problem, budget: &Budget) -> Result<Policy, Interrupt> {
        todo!()
    }
}

pub fn maximize(problem: Problem, method: Method, accuracy: Accuracy, budget: &Budget) -> Result<Solution, Interrupt> {
    todo!()
}

/// Solves in rationals, starting from what `hint` found.
pub fn maximize_exactly(
    problem: Problem,
    hint: Option<&Solution>,
    budget: &Budget,
) -> Result<ExactSolution, Interrupt> {
    todo!()
}
