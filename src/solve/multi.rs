//! Several objectives at once, for schedulers that may randomise.

use super::Policy;
use crate::budget::{Budget, Interrupt};
use crate::mdp::{EndComponents, Mdp};
use crate::number::Rational;

/// A process with a scheduler of its own, started uniformly in its initial states.
#[derive(Clone, Copy)]
pub struct Part<'a> {
    pub mdp: &'a Mdp,
    pub components: &'a EndComponents,
    /// For each component, the payoff vectors among which a scheduler that stays there may pick.
    pub outcomes: &'a [Vec<Vec<Rational>>],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    AtLeast,
    Above,
    Equal,
}

/// Compares one coordinate of the expected payoff, summed over the parts, with `threshold`.
#[derive(Clone, Debug)]
pub struct Constraint {
    pub coordinate: usize,
    pub relation: Relation,
    pub threshold: Rational,
}

/// A deterministic way to play a part.
#[derive(Clone, Debug)]
pub struct Strategy {
    pub policy: Policy,
    /// For each component, which of its outcomes is picked on staying.
    pub outcomes: Vec<u32>,
}

pub struct Optimum {
    /// The supremum. Under a strict constraint it may not be attained.
    pub value: Rational,
    /// For each part, the strategies among which one is drawn at the start, with their probabilities. Together they
    /// meet every constraint, and attain `value` if anything does; otherwise they come within 1e-9 of it.
    pub mixtures: Vec<Vec<(Rational, Strategy)>>,
}

/// Maximises coordinate 0 of the summed expected payoff. `None` if no schedulers meet the constraints.
pub fn maximize(parts: &[Part], constraints: &[Constraint], budget: &Budget) -> Result<Option<Optimum>, Interrupt> {
    todo!()
}
