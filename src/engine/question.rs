//! The one question that all engines answer: how high can an objective go under a constraint?

use super::scheduler::Assignment;
use crate::logic::{Formula, Linear, Premise, Probability, SchedulerVar};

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

impl Goal {
    pub fn of_bound(strict: bool) -> Self {
        if strict { Self::Exceed } else { Self::Reach }
    }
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
        let (mut premises, mut only_premises) = (Vec::new(), true);
        for conjunct in &constraint {
            let is_own =
                |premise: &Premise| premise.paths.iter().all(|path| schedulers.contains(&path.source.scheduler));
            let implied = Premise::implied_by(conjunct).filter(|(premise, _)| is_own(premise));
            only_premises &= implied.as_ref().is_some_and(|(_, is_exact)| *is_exact);
            premises.extend(implied.map(|(premise, _)| premise));
        }
        Self { schedulers, fixed, constraint, premises, only_premises, objective, goal }
    }

    /// The `P` terms of the objective and the constraint, with repeats.
    pub fn probabilities(&self) -> impl Iterator<Item = &Probability> {
        let objective = self.objective.terms.iter().map(|(_, term)| term);
        objective.chain(self.constraint.iter().flat_map(Formula::probabilities))
    }
}
