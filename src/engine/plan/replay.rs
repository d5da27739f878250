//! Checks a stored witness again.

use super::Planner;
use super::query::as_written;
use crate::budget::{Budget, Interrupt};
use crate::engine::Verdict;
use crate::engine::context::Context;
use crate::engine::evaluate::Evaluator;
use crate::engine::scheduler::Assignment;
use crate::engine::witness::Witness;
use crate::logic::{Class, Formula, Quantifier, Task};

/// What replaying a witness established.
pub enum Replay {
    /// The schedulers bear the verdict out. The witness has the probabilities as they were computed now.
    Confirmed(Witness),
    /// They do not, for this reason.
    Refuted(String),
    /// The budget ran out, or another quantifier of the property could not be decided.
    Open(String),
}

/// A `<->` is opened only while the formula stays below this many nodes.
const MAX_OPENED: usize = 100_000;

pub fn replay(context: &Context, verdict: Verdict, witness: &Witness, budget: &Budget) -> Replay {
    let result = misfit(context, &witness.schedulers)
        .map_or_else(|| confirm(context, verdict, &witness.schedulers, budget), |why| Ok(Replay::Refuted(why)));
    result.unwrap_or_else(|interrupt| Replay::Open(super::wording::stop_cause(interrupt).to_string()))
}

/// Why the schedulers cannot stand for their variables.
fn misfit(context: &Context, schedulers: &Assignment) -> Option<String> {
    let (Task::Property(formula) | Task::Query { constraint: formula, .. }) = context.task();
    schedulers.iter().find_map(|(&variable, scheduler)| {
        let info = context.item.scheduler(variable);
        let why = match info.class {
            class if scheduler.belongs_to(class) => {
                if !(scheduler.hides_memory() && formula.branches_late(variable)) {
                    return None;
                }
                "draws its next memory in secret, so the paths that branch off its runs are not determined".to_string()
            }
            Class::Memory(bound) if scheduler.is_deterministic() => {
                format!("has {} memory states, but its quantifier allows {bound}", scheduler.memory_size())
            }
            _ => "tosses coins, which its quantifier does not allow".to_string(),
        };
        Some(format!("the scheduler `{}` {why}", info.name))
    })
}

fn confirm(context: &Context, verdict: Verdict, witnessed: &Assignment, budget: &Budget) -> Result<Replay, Interrupt> {
    let (claim, objective) = match (context.task(), verdict) {
        (Task::Property(formula), Verdict::Holds) => (formula, None),
        (Task::Property(formula), Verdict::Violated) => (formula.negated(), None),
        (Task::Query { objective, constraint, .. }, Verdict::Solved | Verdict::Bracketed) => {
            (constraint, Some(objective))
        }
        _ => {
            return Ok(Replay::Refuted(format!(
                "no schedulers can bear out the verdict `{}` on this item",
                verdict.name()
            )));
        }
    };
    let mut room = MAX_OPENED;
    let instance = instantiate(claim.clone(), witnessed, &mut room);
    let mut schedulers = witnessed.clone();
    let read = objective.iter().flat_map(|objective| &objective.sum().terms).flat_map(|(_, term)| term.sources());
    for variable in read.chain(claim.sources()).map(|source| source.scheduler) {
        schedulers.entry(variable).or_default();
    }

    // The plain evaluator alone settles it, unless the claim has a ∀, or an ∃ that the witness leaves open.
    let mut evaluator = Evaluator::new(context, &schedulers, budget);
    let mut truth =
        evaluator.truth(&instantiate(claim.clone(), &schedulers, &mut MAX_OPENED.clone()), &|_| Ok(None))?;
    if truth != Some(true) && instance.has_scheduler_quantifier() {
        truth = evaluator.truth(&instance, &|inner| {
            let given =
                inner.free_schedulers().into_iter().map(|variable| (variable, schedulers[&variable].clone())).collect();
            let decision = Planner::new(context, budget, &|_| {}).decide(inner, &given);
            decision.interrupt().filter(|_| decision.truth.is_none()).map_or(Ok(decision.truth), Err)
        })?;
    }
    Ok(match (truth, &objective) {
        (None, _) => Replay::Open("another scheduler quantifier of the property could not be decided".to_string()),
        (Some(false), Some(_)) => Replay::Refuted("the schedulers do not satisfy the query's `where`".to_string()),
        (Some(false), None) if verdict == Verdict::Holds => {
            Replay::Refuted("the schedulers do not satisfy the property".to_string())
        }
        (Some(false), None) => Replay::Refuted("the schedulers are no counterexample to the property".to_string()),
        (Some(true), _) => {
            let value = objective
                .as_ref()
                .map(|objective| evaluator.value(objective.sum()).map(|value| as_written(objective, value)));
            let in_objective = objective.iter().flat_map(|objective| &objective.sum().terms).map(|(_, term)| term);
            let terms = in_objective.chain(claim.probabilities());
            let witness = Planner::new(context, budget, &|_| {}).illustrate(
                witnessed.clone(),
                &[],
                terms,
                instance.subformulas(),
            );
            budget.check()?;
            Replay::Confirmed(Witness { objective: value.transpose()?, ..witness })
        }
    })
}

/// Puts schedulers in the place of the ∃ quantifiers that no other quantifier encloses. The result implies the formula.
fn instantiate(formula: Formula, schedulers: &Assignment, room: &mut usize) -> Formula {
    let binds_one =
        |part: &Formula| matches!(part, Formula::Scheduler { variable, .. } if schedulers.contains_key(variable));
    match formula {
        Formula::Scheduler { quantifier: Quantifier::Exists, variable, body } if schedulers.contains_key(&variable) => {
            instantiate(*body, schedulers, room)
        }
        Formula::Iff(_) if *room > 0 && formula.subformulas().any(binds_one) => {
            *room = room.saturating_sub(formula.size());
            instantiate(Formula::any(formula.disjuncts()), schedulers, room)
        }
        Formula::And(_) | Formula::Or(_) => formula.map_operands(|operand| instantiate(operand, schedulers, room)),
        other => other,
    }
}
