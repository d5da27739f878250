//! Success sets: which automata a scheduler can make accept together by staying in an end component.

use crate::budget::{Budget, Interrupt};
use crate::mdp::{Mdp, StateId};
use crate::number::Rational;

/// One way to stay in an end component for ever.
#[derive(Clone, Debug)]
pub struct Success {
    /// Whether each automaton accepts the runs that visit all of `states`, and no others, infinitely often.
    pub accepts: Vec<bool>,
    /// An end component inside the given one.
    pub states: Vec<StateId>,
}

/// Each combination of acceptance that some part of the end component `states` achieves, once.
/// `priority(i, state)` is that of automaton `i` of `automata`.
pub fn successes(
    mdp: &Mdp,
    states: &[StateId],
    automata: usize,
    priority: &impl Fn(usize, StateId) -> u32,
    budget: &Budget,
) -> Result<Vec<Success>, Interrupt> {
    todo!()
}

impl Success {
    /// The sum of the weights of the automata that accept.
    pub fn payoff(&self, weights: &[Rational]) -> Rational {
        let accepted = weights.iter().zip(&self.accepts).filter(|(_, accepts)| **accepts);
        accepted.fold(Rational::ZERO, |sum, (weight, _)| sum + weight)
    }
}
