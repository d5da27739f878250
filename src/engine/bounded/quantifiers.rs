//! Scheduler quantifiers inside a formula: each block of them is a search of its own.

use super::check::Check;
use super::family::Family;
use super::judge::Judge;
use super::setting::Setting;
use super::{offer_uniform, portfolio};
use crate::budget::{Budget, Interrupt};
use crate::engine::board::Board;
use crate::engine::context::Context;
use crate::engine::evaluate::Evaluator;
use crate::engine::question::{Goal, Question};
use crate::engine::scheduler::Assignment;
use crate::logic::{Formula, Linear, Quantifier};

/// What the search for schedulers that make an ∃ true, or a ∀ false, came to.
pub enum Answer<'f> {
    /// Such schedulers for all leading quantifiers of the first one's kind, and the formula below those.
    Example {
        schedulers: Assignment,
        body: &'f Formula,
    },
    NoExample,
    Unknown,
}

impl Answer<'_> {
    pub fn truth(&self, quantifier: Quantifier) -> Option<bool> {
        match self {
            Answer::Example { .. } => Some(quantifier == Quantifier::Exists),
            Answer::NoExample => Some(quantifier == Quantifier::Forall),
            Answer::Unknown => None,
        }
    }
}

/// Decides a formula whose free schedulers are `fixed`. `None` if only more memory than the bound, or coins, could tell.
pub fn decide(
    context: &Context,
    formula: &Formula,
    fixed: &Assignment,
    budget: &Budget,
) -> Result<Option<bool>, Interrupt> {
    match formula {
        Formula::Scheduler { quantifier, .. } => Ok(answer(context, formula, fixed, budget)?.truth(*quantifier)),
        _ => Evaluator::new(context, fixed, budget).truth(formula, &|inner| decide(context, inner, fixed, budget)),
    }
}

/// `formula` starts with a scheduler quantifier.
pub fn answer<'f>(
    context: &Context,
    formula: &'f Formula,
    fixed: &Assignment,
    budget: &Budget,
) -> Result<Answer<'f>, Interrupt> {
    let (mut schedulers, mut kind, mut body) = (Vec::new(), None, formula);
    while let Formula::Scheduler { quantifier, variable, body: inner } = body
        && kind.get_or_insert(*quantifier) == quantifier
    {
        schedulers.push(*variable);
        body = inner;
    }
    let wanted = if kind == Some(Quantifier::Forall) { Formula::Not(Box::new(body.clone())) } else { body.clone() };
    let mut fixed = fixed.clone();
    fixed.retain(|variable, _| !schedulers.contains(variable));
    let question = Question::new(schedulers, fixed, vec![wanted], Linear::default(), Goal::Reach);
    let board = Board::new(context, &question, budget);
    let setting = Setting::new(context, &question, budget)?;
    let mut judge = Judge::new(&setting, &board)?;
    if !setting.is_finite() {
        if is_hopeless(context, &question, budget)? {
            return Ok(Answer::NoExample);
        }
        offer_uniform(&mut judge)?;
    }
    let is_exhausted = portfolio::run(&mut judge)?;
    Ok(match judge.admitted {
        Some(schedulers) => Answer::Example { schedulers, body },
        None if is_exhausted => Answer::NoExample,
        None => Answer::Unknown,
    })
}

/// Whether the constraint fails even if every copy may choose as it likes, with any memory and coins.
fn is_hopeless(context: &Context, question: &Question, budget: &Budget) -> Result<bool, Interrupt> {
    let unsearched = Question { schedulers: Vec::new(), ..question.clone() };
    let setting = Setting::new(context, &unsearched, budget)?;
    let mut check = Check::new(&setting, &unsearched.constraint[0], true, &setting.scope(&unsearched.fixed))?;
    Ok(!check.may_hold(&Family::new(&setting, Vec::new())?)?)
}
