//! LTL to deterministic automata, built lazily over the letters that occur. Knows nothing of models.

use fixedbitset::FixedBitSet;

use crate::budget::{Budget, Interrupt};
use crate::logic::Ltl;

/// Automaton states are numbered from 0 in the order in which they are found.
pub type State = u32;

/// The propositions that hold at a position.
pub type Letter = FixedBitSet;

/// A complete deterministic parity automaton. A run accepts if the least priority among the states that it visits
/// infinitely often is even. It is `Send`.
pub struct Automaton {}

impl Automaton {
    /// The state before position 0 is read.
    pub const INITIAL: State = 0;

    /// Accepts exactly the words that satisfy `formula`.
    pub fn new(formula: &Ltl<u32>, budget: &Budget) -> Result<Self, Interrupt> {
        todo!()
    }

    /// Accepts the safety closure of `formula`: it is in a state with the verdict `false` exactly when what it has
    /// read has no continuation that satisfies `formula`, and accepts every run that avoids such states.
    pub fn safety_closure(formula: &Ltl<u32>, budget: &Budget) -> Result<Self, Interrupt> {
        todo!()
    }

    /// Callers cache the result.
    pub fn step(&mut self, state: State, letter: &Letter, budget: &Budget) -> Result<State, Interrupt> {
        todo!()
    }

    pub fn priority(&self, state: State) -> u32 {
        todo!()
    }

    /// `Some` for the accepting and the rejecting sink, of which there is at most one each.
    pub fn verdict(&self, state: State) -> Option<bool> {
        todo!()
    }
}

/// Whether `formula` equals its safety closure. `None` if that takes more than a fixed amount of work, which is
/// small enough for an editor.
pub fn is_safety(formula: &Ltl<u32>) -> Option<bool> {
    todo!()
}
