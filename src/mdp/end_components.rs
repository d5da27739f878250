//! Maximal end components: the sets of states in which a scheduler can stay, visiting all, for ever.

use super::{ChoiceId, Mdp, StateId};
use crate::budget::{Budget, Interrupt};

pub struct EndComponents {}

impl EndComponents {
    /// The maximal end components of `mdp`.
    pub fn of(mdp: &Mdp, budget: &Budget) -> Result<Self, Interrupt> {
        todo!()
    }

    /// The maximal end components that use only `states`, as lists of states. An end component's choices are
    /// all those whose targets lie in it. Takes time in the size of that part, not of `mdp`.
    pub fn within(mdp: &Mdp, states: &[StateId], budget: &Budget) -> Result<Vec<Vec<StateId>>, Interrupt> {
        todo!()
    }

    pub fn len(&self) -> usize {
        todo!()
    }

    pub fn states(&self, component: usize) -> &[StateId] {
        todo!()
    }

    pub fn component_of(&self, state: StateId) -> Option<usize> {
        todo!()
    }

    /// For each of `states`, which form an end component, a choice that stays in it. Under these choices every
    /// run reaches `targets` almost surely, again and again.
    pub fn steer(mdp: &Mdp, states: &[StateId], targets: &[StateId]) -> Vec<ChoiceId> {
        todo!()
    }
}
