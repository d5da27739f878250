//! The normal form: one spelling per source, each path linked to the one that it branches off, negations pushed in,
//! and quantifiers moved as far in as they go.

use super::{
    Formula, Linear, Ltl, Objective, PathBinding, PathFormula, PathLeaf, PathVar, Predicate, Probability, Quantifier,
    SchedulerVar, Source, Task,
};
use crate::number::Bracket;

/// Normalises a task as the analysis produced it. `canonical` gives the one spelling of each source.
pub fn normalize(task: &Task, canonical: &dyn Fn(Source) -> Source) -> Task {
    let normalizer = Normalizer { canonical };
    match task {
        Task::Property(formula) => Task::Property(normalizer.formula(formula)),
        Task::Query { direction, objective, constraint } => Task::Query {
            direction: *direction,
            objective: match objective {
                Objective::Linear(sum) => Objective::Linear(normalizer.linear(sum)),
                Objective::Absolute(sum) => Objective::Absolute(normalizer.linear(sum)),
            },
            constraint: normalizer.formula(constraint),
        },
    }
}

struct Normalizer<'a> {
    canonical: &'a dyn Fn(Source) -> Source,
}

impl Normalizer<'_> {
    fn formula(&self, formula: &Formula) -> Formula {
        match formula {
            Formula::Const(_) => formula.clone(),
            Formula::Not(operand) => self.formula(operand).negated(),
            Formula::And(operands) => Formula::all(operands.iter().map(|operand| self.formula(operand))),
            Formula::Or(operands) => Formula::any(operands.iter().map(|operand| self.formula(operand))),
            Formula::Iff(pair) => Formula::iff(self.formula(&pair[0]), self.formula(&pair[1])),
            Formula::Scheduler { quantifier, variable, body } => bind(*quantifier, *variable, self.formula(body)),
            Formula::Paths(paths) => {
                let linked = self.link(paths, &mut Vec::new());
                // A quantifier that nothing reads must stay if temporal operators would be left without a path.
                lift(&narrow(linked.clone())).unwrap_or(Formula::Paths(linked))
            }
            Formula::Compare(predicate) => {
                let sum = self.linear(&predicate.sum);
                fold(Predicate { sum, comparison: predicate.comparison, span: predicate.span.clone() })
            }
        }
    }

    fn linear(&self, sum: &Linear) -> Linear {
        let mut spelt = Linear::constant(sum.constant.clone());
        for (coefficient, term) in &sum.terms {
            match term.formula.constant_value() {
                Some(true) => spelt.constant += coefficient,
                Some(false) => {}
                None => {
                    let formula = term.formula.substitute(&mut |atom| Ltl::Leaf(atom.map_tracks(self.canonical)));
                    let term = Probability { formula, text: term.text.clone(), span: term.span.clone() };
                    spelt.terms.push((coefficient.clone(), term));
                }
            }
        }
        spelt.plus(Linear::default())
    }

    /// Parents are found among the binders as written, and only then are the inner quantifiers moved.
    fn link(&self, formula: &PathFormula, enclosing: &mut Vec<PathBinding>) -> PathFormula {
        let source = (self.canonical)(formula.binding.source);
        let parent = enclosing.iter().rev().find(|outer| outer.source == source).map(|outer| outer.variable);
        let binding = PathBinding { variable: formula.binding.variable, source, parent };
        enclosing.push(binding);
        let body = formula.body.substitute(&mut |leaf| match leaf {
            PathLeaf::Atom(_) => Ltl::Leaf(leaf.clone()),
            PathLeaf::Quantified(inner) => narrow(self.link(inner, enclosing)),
        });
        enclosing.pop();
        PathFormula { quantifier: formula.quantifier, binding, body, span: formula.span.clone() }
    }
}

/// A comparison of constants is a truth value.
pub(super) fn fold(predicate: Predicate) -> Formula {
    let constant = predicate.sum.terms.is_empty().then(|| Bracket::point(predicate.sum.constant.clone()));
    constant.and_then(|value| predicate.comparison.decide(&value)).map_or(Formula::Compare(predicate), Formula::Const)
}

/// Quantifies over just the part of `body` that reads `variable`.
fn bind(quantifier: Quantifier, variable: SchedulerVar, body: Formula) -> Formula {
    if !body.reads(variable) {
        return body;
    }
    let (is_conjunction, operands) = match body {
        Formula::And(operands) => (true, operands),
        Formula::Or(operands) => (false, operands),
        other => return Formula::Scheduler { quantifier, variable, body: Box::new(other) },
    };
    let distributes = is_conjunction == (quantifier == Quantifier::Forall);
    if distributes || operands.iter().filter(|operand| operand.reads(variable)).count() == 1 {
        let operands = operands.into_iter().map(|operand| bind(quantifier, variable, operand));
        return Formula::junction(is_conjunction, operands);
    }
    let (inside, mut outside): (Vec<_>, Vec<_>) = operands.into_iter().partition(|operand| operand.reads(variable));
    outside.push(Formula::Scheduler {
        quantifier,
        variable,
        body: Box::new(Formula::junction(is_conjunction, inside)),
    });
    Formula::junction(is_conjunction, outside)
}

/// Drops a path quantifier that nothing depends on, and takes independent quantifiers out of its scope.
fn narrow(formula: PathFormula) -> Ltl<PathLeaf> {
    let variable = formula.binding.variable;
    if !depends_on(&formula.body, variable) {
        return formula.body;
    }
    let moves_out = |operand: &Ltl<PathLeaf>| is_quantified(operand) && !depends_on(operand, variable);
    let quantified =
        |body| Ltl::Leaf(PathLeaf::Quantified(Box::new(PathFormula { body, span: formula.span.clone(), ..formula })));
    let (join, operands): (fn(_) -> _, _) = match &formula.body {
        Ltl::And(operands) if operands.iter().any(moves_out) => (Ltl::And, operands),
        Ltl::Or(operands) if operands.iter().any(moves_out) => (Ltl::Or, operands),
        _ => return Ltl::Leaf(PathLeaf::Quantified(Box::new(formula))),
    };
    let (mut outside, mut inside): (Vec<_>, Vec<_>) = operands.iter().cloned().partition(moves_out);
    outside.insert(0, quantified(if inside.len() == 1 { inside.swap_remove(0) } else { join(inside) }));
    join(outside)
}

fn depends_on(formula: &Ltl<PathLeaf>, variable: PathVar) -> bool {
    formula.leaves().into_iter().any(|leaf| match leaf {
        PathLeaf::Atom(atom) => atom.tracks().contains(&variable),
        PathLeaf::Quantified(inner) => inner.binding.parent == Some(variable) || depends_on(&inner.body, variable),
    })
}

/// Whether it is a Boolean combination of path quantifiers.
fn is_quantified(formula: &Ltl<PathLeaf>) -> bool {
    formula.is_propositional() && formula.leaves().iter().all(|leaf| matches!(leaf, PathLeaf::Quantified(_)))
}

/// A Boolean combination of closed path quantifiers, as a formula of the outer layer.
fn lift(formula: &Ltl<PathLeaf>) -> Option<Formula> {
    let operands = || formula.operands().iter().map(lift).collect::<Option<Vec<_>>>();
    Some(match formula {
        Ltl::Leaf(PathLeaf::Quantified(paths)) => Formula::Paths((**paths).clone()),
        Ltl::Not(operand) => lift(operand)?.negated(),
        Ltl::And(_) => Formula::all(operands()?),
        Ltl::Or(_) => Formula::any(operands()?),
        Ltl::Iff(pair) => Formula::iff(lift(&pair[0])?, lift(&pair[1])?),
        other => Formula::Const(other.constant_value()?),
    })
}
