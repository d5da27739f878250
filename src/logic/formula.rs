//! Formulas about schedulers: the outer layer of PHL.

use std::collections::BTreeSet;

use super::{PathFormula, PathLeaf, Predicate, Probability, SchedulerVar, Source};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Quantifier {
    Forall,
    Exists,
}

impl Quantifier {
    pub fn dual(self) -> Self {
        match self {
            Self::Forall => Self::Exists,
            Self::Exists => Self::Forall,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Formula {
    Const(bool),
    Not(Box<Formula>),
    And(Vec<Formula>),
    Or(Vec<Formula>),
    Iff(Box<[Formula; 2]>),
    Scheduler { quantifier: Quantifier, variable: SchedulerVar, body: Box<Formula> },
    Paths(PathFormula),
    Compare(Predicate),
}

impl Formula {
    pub fn operands(&self) -> &[Formula] {
        match self {
            Formula::Const(_) | Formula::Paths(_) | Formula::Compare(_) => &[],
            Formula::Not(body) | Formula::Scheduler { body, .. } => std::slice::from_ref(body),
            Formula::And(operands) | Formula::Or(operands) => operands,
            Formula::Iff(pair) => &pair[..],
        }
    }

    /// This formula and all below it, down to comparisons and outermost path quantifiers, left to right.
    pub fn subformulas(&self) -> impl Iterator<Item = &Formula> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let formula = pending.pop()?;
            pending.extend(formula.operands().iter().rev());
            Some(formula)
        })
    }

    /// Every `P` term, with repeats.
    pub fn probabilities(&self) -> impl Iterator<Item = &Probability> {
        let terms = self.subformulas().flat_map(|formula| match formula {
            Formula::Compare(predicate) => &predicate.sum.terms[..],
            _ => &[],
        });
        terms.map(|(_, probability)| probability)
    }

    /// Every source that a `P` term or a path quantifier reads.
    pub fn sources(&self) -> BTreeSet<Source> {
        let mut sources: BTreeSet<Source> = self.probabilities().flat_map(Probability::sources).collect();
        for formula in self.subformulas() {
            if let Formula::Paths(paths) = formula {
                sources.extend(paths.quantifiers().into_iter().map(|inner| inner.binding.source));
            }
        }
        sources
    }

    /// The schedulers that it reads and does not bind.
    pub fn free_schedulers(&self) -> BTreeSet<SchedulerVar> {
        let mut free: BTreeSet<SchedulerVar> = self.sources().into_iter().map(|source| source.scheduler).collect();
        for formula in self.subformulas() {
            if let Formula::Scheduler { variable, .. } = formula {
                free.remove(variable);
            }
        }
        free
    }

    pub fn has_scheduler_quantifier(&self) -> bool {
        self.subformulas().any(|formula| matches!(formula, Formula::Scheduler { .. }))
    }
}

impl PathFormula {
    /// This quantifier and all inside it.
    pub fn quantifiers(&self) -> Vec<&PathFormula> {
        let mut found = vec![self];
        let mut next = 0;
        while let Some(&formula) = found.get(next) {
            found.extend(formula.body.leaves().into_iter().filter_map(|leaf| match leaf {
                PathLeaf::Quantified(inner) => Some(&**inner),
                PathLeaf::Atom(_) => None,
            }));
            next += 1;
        }
        found
    }
}
