//! Decides a formula, case by case, in three-valued logic.

use std::time::Duration;

use super::job::Job;
use super::{Planner, wording};
use crate::budget::Interrupt;
use crate::engine::scheduler::Assignment;
use crate::engine::witness::Witness;
use crate::engine::{Engine, EngineChoice, Outcome, Verdict};
use crate::logic::{Case, Estimate, Formula, Premise, Split, eliminate_inner, split};
use crate::source::Diagnostic;

/// On larger models, inner quantifiers are first eliminated with bounds from floats.
const RATIONALS_FIRST: usize = 2000;

/// How long a proof that did not need the premise may be followed by a look at whether anything satisfies it.
const VACUITY_TIME: Duration = Duration::from_millis(300);

pub struct Decision {
    pub truth: Option<bool>,
    /// The cases that prove the truth or, without one, those that are still open.
    pub grounds: Vec<Job>,
    /// Whether optima stand in for inner quantifiers.
    pub is_eliminated: bool,
}

impl Planner<'_> {
    pub(super) fn property(&mut self, formula: Formula) -> Outcome {
        let mut decision = self.decide(&formula, &Assignment::new());
        let verdict = decision
            .truth
            .map_or(Verdict::Inconclusive, |holds| if holds { Verdict::Holds } else { Verdict::Violated });
        // Each side of a `<->` is also tried negated, which makes premises that nobody wrote.
        let has_iff = formula.subformulas().any(|part| matches!(part, Formula::Iff(_)));
        let warnings = if decision.truth.is_some() && !has_iff {
            self.vacuity_warnings(&mut decision.grounds)
        } else {
            Vec::new()
        };
        let engines = decision.grounds.iter().filter_map(|job| job.standing.engine);
        let engine = engines.max().or(decision.truth.map(|_| Engine::Exact));
        let mut outcome =
            Outcome { engine, warnings, witness: self.witness(&formula, &decision), ..Outcome::bare(verdict) };
        if let [job] = &decision.grounds[..]
            && !(decision.is_eliminated || job.question.objective.terms.is_empty() || job.standing.is_vacuous)
        {
            let bounds = job.scale.apply(job.standing.lower.clone(), Some(job.standing.upper()));
            outcome.set_bounds(wording::quantity(job), bounds, self.context.options);
        }
        (outcome.reason, outcome.advice) = wording::for_property(self.context, &decision, &outcome);
        outcome
    }

    /// `given` has the formula's free schedulers.
    pub(super) fn decide(&mut self, formula: &Formula, given: &Assignment) -> Decision {
        if self.context.mdp().state_count() > RATIONALS_FIRST
            && !formula.subformulas().any(|part| matches!(part, Formula::Paths(_)))
        {
            for (estimate, proves) in [(Estimate::Under, true), (Estimate::Over, false)] {
                let (estimated, is_eliminated) = self.eliminate(formula, estimate);
                let (combination, cases) = split(estimated);
                if !is_eliminated || !cases.iter().flat_map(|case| &case.conjuncts).all(Formula::is_separable) {
                    break;
                }
                let decision = self.decide_cases(&combination, cases, given, true);
                if decision.truth == Some(proves) {
                    return decision;
                }
            }
        }
        let (formula, is_eliminated) = self.eliminate(formula, Estimate::Exact);
        let (combination, cases) = split(formula);
        self.decide_cases(&combination, cases, given, is_eliminated)
    }

    /// The formula without the inner quantifiers that optima can replace, and whether there were any.
    fn eliminate(&mut self, formula: &Formula, estimate: Estimate) -> (Formula, bool) {
        if !matches!(self.context.options.engine, EngineChoice::Auto | EngineChoice::Exact) {
            return (formula.clone(), false);
        }
        let mut is_eliminated = false;
        let result = eliminate_inner(self.context.item, formula.clone(), estimate, &mut |sum, estimate| {
            is_eliminated = true;
            self.exact.maximum(sum, estimate, &self.budget).ok()
        });
        (result, is_eliminated)
    }

    fn decide_cases(
        &mut self,
        combination: &Split,
        cases: Vec<Case>,
        given: &Assignment,
        is_eliminated: bool,
    ) -> Decision {
        let mut jobs: Vec<Job> = cases.into_iter().map(|case| Job::for_case(self.context, case, given)).collect();
        let truths = |jobs: &[Job]| jobs.iter().map(|job| job.standing.truth()).collect::<Vec<_>>();
        self.work(&mut jobs, |jobs| {
            let truths = truths(jobs);
            if combination.truth(&truths).is_some() { Vec::new() } else { combination.grounds(&truths) }
        });
        let truths = truths(&jobs);
        let grounds = combination.grounds(&truths);
        let kept = jobs.into_iter().enumerate().filter(|(index, _)| grounds.binary_search(index).is_ok());
        let grounds = kept.map(|(_, job)| job).collect();
        Decision { truth: combination.truth(&truths), grounds, is_eliminated }
    }

    fn witness(&self, formula: &Formula, decision: &Decision) -> Option<Witness> {
        let proven: Vec<&Job> = decision.grounds.iter().filter(|job| job.standing.truth() == Some(true)).collect();
        let schedulers: Assignment = proven.iter().filter_map(|job| job.witness()).flatten().collect();
        if schedulers.is_empty() {
            return None;
        }
        // Where cases share a variable the last one's scheduler stands, and the values of the others do not.
        let current = proven.iter().filter(|job| {
            job.witness().is_some_and(|own| own.iter().all(|(variable, own)| schedulers[variable] == *own))
        });
        let known: Vec<_> =
            current.flat_map(|job| &job.standing.best).flat_map(|best| best.probabilities.clone()).collect();
        let claims = proven.iter().flat_map(|job| &job.question.constraint);
        Some(self.illustrate(schedulers, &known, formula.probabilities(), claims))
    }

    /// A comparison that was proved only because nothing satisfies its premise deserves a second look.
    fn vacuity_warnings(&mut self, grounds: &mut [Job]) -> Vec<Diagnostic> {
        let budget = self.budget.limited_to(VACUITY_TIME);
        let (mut warnings, mut examined) = (Vec::new(), Vec::new());
        for job in grounds {
            let question = &job.question;
            if question.premises.is_empty() || question.probabilities().next().is_none() || job.standing.best.is_some()
            {
                continue;
            }
            if let Some(&(_, is_vacuous)) = examined.iter().find(|(premises, _)| *premises == question.premises) {
                job.standing.is_vacuous |= is_vacuous;
                continue;
            }
            if !job.standing.is_vacuous && self.context.options.engine == EngineChoice::Auto {
                let conjuncts =
                    question.constraint.iter().filter(|part| Premise::implied_by(part).is_some()).cloned().collect();
                let mut check = [Job::for_case(
                    self.context,
                    Case { schedulers: question.schedulers.clone(), conjuncts },
                    &question.fixed,
                )];
                Planner::new(self.context, &budget, &|_| {})
                    .work(&mut check, |check| Vec::from_iter((!check[0].standing.is_settled()).then_some(0)));
                job.standing.is_vacuous = check[0].standing.truth() == Some(false);
            }
            warnings
                .extend(job.standing.is_vacuous.then(|| wording::vacuous_premise(self.context, &question.premises)));
            examined.push((question.premises.clone(), job.standing.is_vacuous));
        }
        warnings
    }
}

impl Decision {
    pub fn interrupt(&self) -> Option<Interrupt> {
        wording::gravest_interrupt(&self.grounds)
    }
}
