//! The reachable states of a program, and what holds in them.

use std::sync::Arc;

use super::{Expr, Program, Value, VariableId};
use crate::budget::{Budget, Interrupt};
use crate::mdp::{ActionId, ChoiceId, Mdp, StateId};
use crate::source::Diagnostic;

#[derive(Debug)]
pub enum BuildError {
    Model(Box<Diagnostic>),
    Interrupted(Interrupt),
}

/// State and choice numbers depend on the program alone, not on the number of threads. The transitions of a
/// choice have distinct targets.
pub struct StateSpace {}

impl StateSpace {
    /// Explores `program`, which has no errors, calling `progress` now and then with the states found so far.
    pub fn build(
        program: &Arc<Program>,
        budget: &Budget,
        progress: &(dyn Fn(usize) + Sync),
    ) -> Result<Self, BuildError> {
        todo!()
    }

    pub fn program(&self) -> &Arc<Program> {
        todo!()
    }

    pub fn mdp(&self) -> &Mdp {
        todo!()
    }

    /// `deadlock` and `rescaled-distribution`.
    pub fn warnings(&self) -> &[Diagnostic] {
        todo!()
    }

    #[inline]
    pub fn action(&self, choice: ChoiceId) -> ActionId {
        todo!()
    }

    pub fn value(&self, state: StateId, variable: VariableId) -> Value {
        todo!()
    }

    /// A state as people read it: `x=1, done=false`.
    pub fn describe_state(&self, state: StateId) -> String {
        todo!()
    }

    /// A name for a state's choice that tells it from the others there: the action if that is enough, otherwise
    /// with the modules and lines of its commands.
    pub fn describe_choice(&self, state: StateId, choice: ChoiceId) -> String {
        todo!()
    }

    /// Compiles a Boolean expression, or a Boolean or integer leaf.
    pub fn compile(&self, expr: &Expr) -> Evaluator<'_> {
        todo!()
    }
}

/// A compiled expression. It is `Send` and `Sync`.
pub struct Evaluator<'a> {
    space: &'a StateSpace,
}

impl Evaluator<'_> {
    /// The value, with truth as 1 or 0, where copy `i` is in `states[i]`; or why it has none.
    #[inline]
    pub fn evaluate(&self, states: &[StateId]) -> Result<i64, String> {
        todo!()
    }
}
