//! A formula's automaton, reading runs of the model.

use super::context::Context;
use crate::automata::State;
use crate::budget::{Budget, Interrupt};
use crate::logic::{Atom, Ltl};
use crate::mdp::{ActionId, StateId};

/// A position of a run: its state, and the action that led there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Position {
    pub state: StateId,
    pub action: ActionId,
}

/// All that a monitor can tell about one track's position, as a small number.
pub type View = u32;

/// A deterministic parity automaton over tuples of positions, one per track. Steps are cached. It is `Send`.
pub struct Monitor<'a> {
    context: &'a Context<'a>,
}

impl<'a> Monitor<'a> {
    /// The state before position 0 is read.
    pub const INITIAL: State = 0;

    /// Track `i` of the monitor is `tracks[i]`, which include all of the formula's and may include others.
    pub fn new<T: Copy + Eq>(
        context: &'a Context<'a>,
        formula: &Ltl<Atom<T>>,
        tracks: &[T],
        budget: &Budget,
    ) -> Result<Self, Interrupt> {
        todo!()
    }

    /// A monitor of the formula's safety closure.
    pub fn safety_closure<T: Copy + Eq>(
        context: &'a Context<'a>,
        formula: &Ltl<Atom<T>>,
        tracks: &[T],
        budget: &Budget,
    ) -> Result<Self, Interrupt> {
        todo!()
    }

    #[inline]
    pub fn view(&self, track: usize, position: Position) -> View {
        todo!()
    }

    /// Actions with the same number look the same on this track; it is 0 for all that the formula does not name.
    pub fn action_class(&self, track: usize, action: ActionId) -> u32 {
        todo!()
    }

    /// Reads one position of each track.
    #[inline]
    pub fn step(&mut self, state: State, positions: &[Position]) -> Result<State, Interrupt> {
        todo!()
    }

    /// [`Monitor::step`] for a caller that keeps views.
    #[inline]
    pub fn step_views(&mut self, state: State, views: &[View]) -> Result<State, Interrupt> {
        todo!()
    }

    /// A run accepts if the least priority that it sees infinitely often is even.
    pub fn priority(&self, state: State) -> u32 {
        todo!()
    }

    /// `Some` in the accepting and the rejecting sink.
    #[inline]
    pub fn verdict(&self, state: State) -> Option<bool> {
        todo!()
    }
}
