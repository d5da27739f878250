//! Where the uniform scheduler, which has every path, is as good as any.

use std::collections::BTreeMap;

use super::{Class, Formula, Item, Ltl, PathFormula, PathLeaf, Quantifier, SchedulerVar};

/// Whether giving the scheduler more paths can only make a normalised formula truer: it is in no `P`, and all of its
/// path quantifiers act as ∃.
pub fn favours_more_paths(formula: &Formula, variable: SchedulerVar) -> bool {
    acts_as(formula, variable, Quantifier::Exists)
}

/// For each scheduler that a normalised formula binds: whether its quantifiers can be dropped, with the uniform
/// scheduler in its place.
pub fn uniformly_decided<'a>(
    item: &Item,
    formulas: impl IntoIterator<Item = &'a Formula>,
) -> BTreeMap<SchedulerVar, bool> {
    let mut decided = BTreeMap::new();
    for formula in formulas.into_iter().flat_map(Formula::subformulas) {
        if let Formula::Scheduler { quantifier, variable, body } = formula {
            let suits = item.scheduler(*variable).class == Class::Any && acts_as(body, *variable, *quantifier);
            *decided.entry(*variable).or_insert(true) &= suits;
        }
    }
    decided
}

fn acts_as(formula: &Formula, variable: SchedulerVar, wanted: Quantifier) -> bool {
    match formula {
        Formula::Paths(paths) => paths_act_as(paths, variable, Some(wanted)),
        Formula::Iff(_) | Formula::Compare(_) => !formula.reads(variable),
        Formula::Not(operand) => acts_as(operand, variable, wanted.dual()),
        _ => formula.operands().iter().all(|operand| acts_as(operand, variable, wanted)),
    }
}

/// `wanted` is `None` under `<->`, where a quantifier acts as both kinds.
fn paths_act_as(formula: &PathFormula, variable: SchedulerVar, wanted: Option<Quantifier>) -> bool {
    let suits = formula.binding.source.scheduler != variable || wanted == Some(formula.quantifier);
    suits && body_acts_as(&formula.body, variable, wanted)
}

fn body_acts_as(body: &Ltl<PathLeaf>, variable: SchedulerVar, wanted: Option<Quantifier>) -> bool {
    let wanted = match body {
        Ltl::Leaf(PathLeaf::Quantified(inner)) => return paths_act_as(inner, variable, wanted),
        Ltl::Not(_) => wanted.map(Quantifier::dual),
        Ltl::Iff(_) => None,
        _ => wanted,
    };
    body.operands().iter().all(|operand| body_acts_as(operand, variable, wanted))
}
