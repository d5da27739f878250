//! Eliminates inner scheduler quantifiers by their optima.
//!
//! If all comparisons that read a scheduler read it through one quantity y, the scheduler can give y any value from
//! its minimum to its maximum, and no other. That leaves Fourier-Motzkin elimination of the one real number y.

use super::normal::fold;
use super::{Class, Comparison, Formula, Item, Linear, Note, Predicate, Quantifier, SchedulerVar};
use crate::number::{Rational, is_negative};
use crate::source::Span;

/// How many subformulas the eliminations in one formula may make. Further quantifiers are left in place.
const MAX_WORK: usize = 100_000;

/// The side on which a computed maximum may err, and with it the truth of the resulting formula.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Estimate {
    /// At most the maximum; the result implies the formula.
    Under,
    Exact,
    /// At least the maximum; the formula implies the result.
    Over,
}

impl Estimate {
    fn opposite(self) -> Self {
        match self {
            Self::Under => Self::Over,
            Self::Exact => Self::Exact,
            Self::Over => Self::Under,
        }
    }
}

/// The maximum of a sum over the one scheduler that it reads, each `P` with one source; `None` if it is not to be had.
pub type Maximum<'a> = &'a mut dyn FnMut(&Linear, Estimate) -> Option<Rational>;

/// Eliminates what it can of the quantifiers that stand under one of the other kind, or that depend on a free scheduler.
/// Outermost blocks stay, since their schedulers are the witnesses.
pub fn eliminate_inner(item: &Item, formula: Formula, estimate: Estimate, maximum: Maximum) -> Formula {
    fold_all(eliminate_unfolded(item, formula, estimate, maximum))
}

/// The shape of the result does not depend on the maxima.
pub(super) fn eliminate_unfolded(item: &Item, formula: Formula, estimate: Estimate, maximum: Maximum) -> Formula {
    Eliminator { item, maximum, work: 0 }.walk(formula, None, estimate)
}

fn fold_all(formula: Formula) -> Formula {
    match formula {
        Formula::Compare(predicate) => fold(predicate),
        other => other.map_operands(fold_all),
    }
}

struct Eliminator<'a> {
    item: &'a Item,
    maximum: Maximum<'a>,
    work: usize,
}

/// `y + rest > 0` or `-y + rest > 0`, or the same with `>=`.
struct Bound {
    rest: Linear,
    strict: bool,
}

impl Eliminator<'_> {
    /// `block` is the kind of the enclosing quantifiers, as long as they are all of one kind.
    fn walk(&mut self, formula: Formula, block: Option<Quantifier>, estimate: Estimate) -> Formula {
        match formula {
            Formula::Iff(_) => formula.map_operands(|side| self.walk(side, None, Estimate::Exact)),
            Formula::Scheduler { quantifier, .. }
                if block == Some(quantifier) || formula.free_schedulers().is_empty() =>
            {
                formula.map_operands(|body| self.walk(body, Some(quantifier), estimate))
            }
            Formula::Scheduler { quantifier, variable, body } => {
                let body = self.walk(*body, None, estimate);
                let eliminated = match quantifier {
                    Quantifier::Exists => self.exists(variable, body.clone(), estimate),
                    Quantifier::Forall => {
                        self.exists(variable, body.clone().negated(), estimate.opposite()).map(Formula::negated)
                    }
                };
                eliminated.unwrap_or_else(|| Formula::Scheduler { quantifier, variable, body: Box::new(body) })
            }
            other => other.map_operands(|operand| self.walk(operand, block, estimate)),
        }
    }

    fn spend(&mut self, amount: usize) -> Option<()> {
        self.work = self.work.saturating_add(amount);
        (self.work <= MAX_WORK).then_some(())
    }

    fn exists(&mut self, variable: SchedulerVar, body: Formula, estimate: Estimate) -> Option<Formula> {
        self.spend(body.size())?;
        let (mut inside, mut outside): (Vec<_>, Vec<_>) =
            body.into_conjuncts().into_iter().partition(|conjunct| conjunct.reads(variable));
        if let Some(index) = inside.iter().position(Formula::is_disjunctive) {
            let branches = inside.remove(index).disjuncts().into_iter().map(|alternative| {
                self.exists(variable, Formula::all(inside.iter().cloned().chain([alternative])), estimate)
            });
            outside.push(Formula::any(branches.collect::<Option<Vec<_>>>()?));
        } else if !inside.is_empty() {
            outside.extend(self.project(variable, &inside, estimate)?);
        }
        Some(Formula::all(outside))
    }

    /// The conditions on the other schedulers under which some value of y satisfies all of `comparisons`.
    fn project(&mut self, variable: SchedulerVar, comparisons: &[Formula], estimate: Estimate) -> Option<Vec<Formula>> {
        let mut quantity: Option<Linear> = None;
        let (mut below, mut above, mut span) = (Vec::new(), Vec::new(), Span::default());
        for comparison in comparisons {
            let Formula::Compare(predicate) = comparison else { return None };
            span = predicate.span.0;
            for (sum, strict) in predicate.lower_bounds() {
                let (own, others) = sum.terms.into_iter().partition(|(_, term)| term.reads(variable));
                let own = Linear { terms: own, constant: Rational::ZERO };
                let factor = proportion(&own, quantity.get_or_insert_with(|| own.clone()))?;
                let (side, size) = if is_negative(&factor) { (&mut above, -factor) } else { (&mut below, factor) };
                let rest = Linear { terms: others, constant: sum.constant }.scaled(&(Rational::ONE / size));
                side.push(Bound { rest, strict });
            }
        }
        // Without coins the optima can still be had, but not the values between them.
        let reaches_range = match self.item.scheduler(variable).class {
            Class::Any => true,
            Class::Deterministic => below.is_empty() || above.is_empty(),
            Class::Memory(_) => false,
        };
        let quantity = quantity.filter(|quantity| reaches_range && quantity.is_separable())?;
        self.spend(below.len().saturating_mul(above.len()))?;

        let positive = |sum, strict| {
            let comparison = if strict { Comparison::Greater } else { Comparison::GreaterOrEqual };
            Formula::Compare(Predicate { sum, comparison, span: Note(span) })
        };
        let mut conditions = Vec::new();
        for (bounds, toward) in [(&below, quantity.clone()), (&above, quantity.negated())] {
            if !bounds.is_empty() {
                let best = Linear::constant((self.maximum)(&toward, estimate)?);
                conditions
                    .extend(bounds.iter().map(|bound| positive(bound.rest.clone().plus(best.clone()), bound.strict)));
            }
        }
        for low in &below {
            let between = |high: &Bound| positive(low.rest.clone().plus(high.rest.clone()), low.strict || high.strict);
            conditions.extend(above.iter().map(between));
        }
        Some(conditions)
    }
}

/// The factor by which `unit` gives `sum`, if there is one. Neither has a term twice.
fn proportion(sum: &Linear, unit: &Linear) -> Option<Rational> {
    let (coefficient, first) = unit.terms.first()?;
    let factor = &sum.terms.iter().find(|(_, term)| term == first)?.0 / coefficient;
    sum.clone().plus(unit.scaled(&-&factor)).terms.is_empty().then_some(factor)
}
