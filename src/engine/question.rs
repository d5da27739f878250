//! The one question that all engines answer: how high can an objective go under a constraint?

use super::scheduler::Assignment;
use crate::logic::{Formula, Linear, Premise, SchedulerVar};

/// What is to be learnt about the supremum of the objective.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    /// Whether admissible schedulers make the objective `> 0`.
    Exceed,
    /// Whether they make it `>= 0`. With the constant objective 0: whether there are any.
    Reach,
    /// Its value.
    Optimize,
}

/// Schedulers are admissible if they are in their classes and satisfy `constraint`.
#[derive(Clone, Debug)]
pub struct Question {
    /// The schedulers to choose.
    pub schedulers: Vec<SchedulerVar>,
    /// The other free schedulers of the formulas.
    pub fixed: Assignment,
    /// The conjuncts. Any formula may be one, also with further scheduler quantifiers.
    pub constraint: Vec<Formula>,
    /// The ∀-path premises that follow from `constraint`, over `schedulers` only.
    pub premises: Vec<Premise>,
    /// Whether `premises` say all that `constraint` does.
    pub only_premises: bool,
    pub objective: Linear,
    pub goal: Goal,
}

impl Question {
    /// Derives the premises from the constraint.
    pub fn new(
        schedulers: Vec<SchedulerVar>,
        fixed: Assignment,
        constraint: Vec<Formula>,
        objective: Linear,
        goal: Goal,
    ) -> Self {
        todo!()
    }
}
