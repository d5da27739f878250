//! What every engine needs to know about the model and the item in hand.

use std::sync::OnceLock;

use super::Options;
use crate::logic::{Item, Source};
use crate::mdp::{Mdp, StateId};
use crate::prism::StateSpace;
use crate::source::Diagnostic;

/// In every formula that an engine is given, sources that are one have one spelling and paths have their parents.
pub struct Context<'a> {
    pub space: &'a StateSpace,
    pub item: &'a Item,
    pub options: &'a Options,
    /// The state of each of the item's starts.
    starts: Vec<StateId>,
    /// The first atom that could not be evaluated. It voids the verdict, so engines need not pass it up.
    error: OnceLock<Diagnostic>,
}

impl<'a> Context<'a> {
    /// Fails with `bad-start`.
    pub fn new(space: &'a StateSpace, item: &'a Item, options: &'a Options) -> Result<Self, Box<Diagnostic>> {
        todo!()
    }

    /// The item's task as engines take it: sources merged, paths linked, negations pushed in.
    pub fn task(&self) -> crate::logic::Task {
        todo!()
    }

    pub fn mdp(&self) -> &'a Mdp {
        self.space.mdp()
    }

    /// The states in which a run of `source` may start.
    pub fn initial_states(&self, source: Source) -> &[StateId] {
        match source.start {
            Some(start) => std::slice::from_ref(&self.starts[start.0 as usize]),
            None => self.mdp().initial(),
        }
    }
}
