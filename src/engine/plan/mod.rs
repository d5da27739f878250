//! The planner: splits an item into questions, shares the time between them, and combines their answers.

mod job;
mod portfolio;
mod property;
mod query;
mod replay;
mod wording;

pub use replay::{Replay, replay};
pub use wording::stop_cause;

use std::time::Duration;

use super::board::Board;
use super::context::Context;
use super::evaluate::Evaluator;
use super::exact::Exact;
use super::scheduler::Assignment;
use super::standing::Standing;
use super::witness::Witness;
use super::{Engine, Outcome, Progress};
use crate::budget::{Budget, Interrupt};
use crate::logic::{Formula, Probability, Quantifier, Task};
use crate::number::{Bracket, Rational, round_down, round_up};
use job::Job;

/// While several questions are open each gets these slices first, so that a hard one cannot hide an easy answer.
const SLICES: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(2)];

/// Finding the jobs that still matter takes a pass over all, so the first round does it at most this often.
const MAX_REVIEWS: usize = 256;

pub struct Planner<'a> {
    context: &'a Context<'a>,
    exact: Exact<'a>,
    budget: Budget,
    progress: &'a (dyn Fn(Progress) + Sync),
}

impl<'a> Planner<'a> {
    pub fn new(context: &'a Context<'a>, budget: &Budget, progress: &'a (dyn Fn(Progress) + Sync)) -> Self {
        Self { context, exact: Exact::new(context), budget: budget.clone(), progress }
    }

    pub fn check(&mut self) -> Outcome {
        match self.context.task() {
            Task::Property(formula) => self.property(formula),
            Task::Query { direction, objective, constraint } => self.query(direction, objective, constraint),
        }
    }

    /// Works until `open`, which lists the jobs that still matter in ascending order, lists none, or nothing is left
    /// to try.
    fn work(&mut self, jobs: &mut [Job], open: impl Fn(&mut [Job]) -> Vec<usize>) {
        let budget = self.budget.clone();
        let (stride, mut mattering) = (jobs.len().div_ceil(MAX_REVIEWS), Vec::new());
        for index in 0..jobs.len() {
            if index % stride == 0 {
                mattering = open(jobs);
            }
            if let Err(interrupt) = budget.check() {
                jobs[index].interrupt = Some(interrupt);
            } else if mattering.binary_search(&index).is_ok() {
                self.run(&mut jobs[index], &budget, |board, exact| portfolio::open(board, exact, &budget));
            }
        }
        let choice = self.context.options.engine;
        let mut is_spent: Vec<bool> = jobs.iter().map(|job| !portfolio::has_depth(&job.question, choice)).collect();
        for slice in SLICES.map(Some).into_iter().chain([None]) {
            let mut waiting = open(jobs);
            waiting.retain(|&index| !is_spent[index]);
            while let Some(&index) = waiting.first() {
                // The searches get the memory that the products hold.
                self.exact = Exact::new(self.context);
                let is_alone = open(jobs).iter().filter(|&&other| !is_spent[other]).count() == 1;
                let share = budget.remaining().map_or(Duration::MAX, |left| left / waiting.len() as u32);
                let time = slice.filter(|_| !is_alone).map_or(share, |slice| slice.min(share));
                self.run(&mut jobs[index], &budget.limited_to(time), |board, _| portfolio::deepen(board));
                is_spent[index] = jobs[index].interrupt != Some(Interrupt::Timeout);
                if let Err(interrupt @ (Interrupt::Timeout | Interrupt::Cancelled)) = budget.check() {
                    return jobs
                        .iter_mut()
                        .zip(is_spent)
                        .filter(|(_, is_spent)| !is_spent)
                        .for_each(|(job, _)| job.interrupt = Some(interrupt));
                }
                let still_open = open(jobs);
                waiting.retain(|other| *other != index && still_open.binary_search(other).is_ok());
            }
        }
    }

    fn run(
        &mut self,
        job: &mut Job,
        budget: &Budget,
        engines: impl FnOnce(&Board, &mut Exact) -> Result<(), Interrupt>,
    ) {
        let (progress, scale) = (self.progress, &job.scale);
        let has_quantity = !job.question.objective.terms.is_empty();
        let observer = |standing: &Standing| {
            let bounds = scale.apply(standing.lower.clone(), Some(standing.upper()));
            let (lower, upper) = rounded(&bounds.map(|bound| bound.filter(|_| has_quantity)));
            progress(Progress { engine: standing.engine.unwrap_or(Engine::Exact), lower, upper });
        };
        let board = Board::resume(self.context, &job.question, job.standing.clone(), budget, Some(&observer));
        let result = engines(&board, &mut self.exact);
        job.standing = board.standing().clone();
        job.interrupt = result.err().filter(|_| !job.standing.is_settled());
    }

    /// Adds to checked schedulers what a reader wants to see: the value of each of `terms` that they determine, and
    /// paths for the `claims` that they make true.
    fn illustrate<'f>(
        &self,
        schedulers: Assignment,
        known: &[(Probability, Bracket)],
        terms: impl Iterator<Item = &'f Probability>,
        claims: impl Iterator<Item = &'f Formula>,
    ) -> Witness {
        let mut evaluator = Evaluator::new(self.context, &schedulers, &self.budget);
        let mut probabilities: Vec<(Probability, Bracket)> = Vec::new();
        for term in terms.filter(|term| term.sources().iter().all(|source| schedulers.contains_key(&source.scheduler)))
        {
            if probabilities.iter().all(|(other, _)| other != term) {
                let value = known.iter().find(|(other, _)| other == term).map(|(_, value)| value.clone());
                // The verdict stands even if time runs out on its illustration.
                probabilities
                    .extend(value.or_else(|| evaluator.probability(term).ok()).map(|value| (term.clone(), value)));
            }
        }
        let mut lassos = Vec::new();
        for claim in claims {
            if let Formula::Paths(paths) = claim
                && paths.quantifier == Quantifier::Exists
                && claim.free_schedulers().iter().all(|variable| schedulers.contains_key(variable))
                && evaluator.truth(claim, &|_| Ok(None)) == Ok(Some(true))
            {
                lassos.extend(evaluator.lassos(paths).unwrap_or_default());
            }
        }
        drop(evaluator);
        Witness { schedulers, probabilities, objective: None, lassos }
    }
}

/// Outwards; a bound beyond the floats is no bound.
fn rounded([lower, upper]: &[Option<Rational>; 2]) -> (Option<f64>, Option<f64>) {
    let finite = |bound: &f64| bound.is_finite();
    (lower.as_ref().map(round_down).filter(finite), upper.as_ref().map(round_up).filter(finite))
}
