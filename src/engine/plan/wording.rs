//! Says what a verdict guarantees, or why there is none and what to try.

use dashu::base::BitTest;

use super::job::Job;
use super::property::Decision;
use super::rounded;
use crate::budget::Interrupt;
use crate::engine::context::Context;
use crate::engine::{Engine, EngineChoice, Options, Outcome, Verdict, remedies};
use crate::logic::{Class, Direction, Item, Linear, Objective, Premise, Task, classify};
use crate::number::{Rational, brief, is_negative};
use crate::source::{Code, Diagnostic};

/// A value that is known exactly is reported unasked if its denominator has at most this many bits.
const SHORT_FRACTION: usize = 128;

type Words = (String, Option<String>);

impl Outcome {
    pub(super) fn bare(verdict: Verdict) -> Self {
        Self {
            verdict,
            engine: None,
            reason: String::new(),
            advice: None,
            quantity: None,
            lower: None,
            upper: None,
            exact: None,
            witness: None,
            warnings: Vec::new(),
        }
    }

    /// The outcome of an item whose model could not be built within the budget.
    pub fn unbuilt(item: &Item, interrupt: Interrupt) -> Self {
        let verdict = if matches!(item.task, Task::Query { .. }) { Verdict::Bracketed } else { Verdict::Inconclusive };
        let reason = format!("{} while the model was being built", stop_cause(interrupt));
        Self { reason, advice: remedy(interrupt).map(str::to_string), ..Self::bare(verdict) }
    }

    pub(super) fn set_bounds(&mut self, quantity: String, bounds: [Option<Rational>; 2], options: &Options) {
        (self.lower, self.upper) = rounded(&bounds);
        let [lower, upper] = bounds;
        let is_wanted = |value: &Rational| options.exact || value.denominator().bit_len() <= SHORT_FRACTION;
        self.exact = lower.filter(|lower| Some(lower) == upper.as_ref() && is_wanted(lower));
        self.quantity = Some(quantity);
    }
}

pub fn stop_cause(interrupt: Interrupt) -> &'static str {
    match interrupt {
        Interrupt::Timeout => "the time ran out",
        Interrupt::Memory => "the memory limit was reached",
        Interrupt::Cancelled => "the check was cancelled",
    }
}

fn remedy(interrupt: Interrupt) -> Option<&'static str> {
    match interrupt {
        Interrupt::Timeout => Some(remedies::MORE_TIME),
        Interrupt::Memory => Some(remedies::MORE_MEMORY),
        Interrupt::Cancelled => None,
    }
}

pub fn gravest_interrupt(jobs: &[Job]) -> Option<Interrupt> {
    let occurred = |interrupt: &Interrupt| jobs.iter().any(|job| job.interrupt == Some(*interrupt));
    [Interrupt::Cancelled, Interrupt::Memory, Interrupt::Timeout].into_iter().find(occurred)
}

/// The probabilities of a job's comparison, with the signs that the user gave them.
fn written_terms(job: &Job) -> String {
    let objective = &job.question.objective;
    if job.scale.is_negated { objective.negated().describe_terms() } else { objective.describe_terms() }
}

pub fn quantity(job: &Job) -> String {
    format!("{} {}", if job.scale.is_negated { "min" } else { "max" }, written_terms(job))
}

pub fn query_quantity(direction: Direction, objective: &Objective) -> String {
    let Linear { terms, constant } = objective.sum();
    let sum = match objective.sum().describe_terms() {
        _ if terms.is_empty() => brief(constant),
        text if constant.is_zero() => text,
        text if is_negative(constant) => format!("{text} - {}", brief(&-constant)),
        text => format!("{text} + {}", brief(constant)),
    };
    match (direction, objective) {
        (_, Objective::Absolute(_)) => format!("max abs({sum})"),
        (Direction::Max, _) => format!("max {sum}"),
        (Direction::Min, _) => format!("min {sum}"),
    }
}

pub fn vacuous_premise(context: &Context, premises: &[Premise]) -> Diagnostic {
    let place = &context.item.place.0;
    let span = premises.iter().map(|premise| premise.span.0).reduce(|all, next| all.to(next)).unwrap_or(place.span);
    let message =
        format!("no schedulers satisfy the premise of `{}`, so its probabilities play no part", context.item.name);
    Diagnostic::new(Code::VacuousPremise, place.file.place(span), message).with_hint(
        "a premise has to hold on every combination of paths, however the coins fall, and also at position 0",
    )
}

pub fn for_property(context: &Context, decision: &Decision, outcome: &Outcome) -> Words {
    let Some(holds) = decision.truth else { return undecided(context, &decision.grounds, outcome) };
    let refuted: Vec<&Job> = decision.grounds.iter().filter(|job| job.standing.truth() == Some(false)).collect();
    let shown = if holds { "the schedulers shown satisfy it" } else { "the schedulers shown are a counterexample" };
    let excluded = if holds { "no schedulers violate it" } else { "no schedulers satisfy it" };
    let proof = || {
        proof(
            context,
            refuted.iter().all(|job| job.standing.is_vacuous),
            refuted.iter().filter_map(|job| job.standing.engine).max(),
        )
    };
    let reason = match (&outcome.witness, refuted.is_empty()) {
        (Some(_), true) if decision.is_eliminated => {
            format!("{shown}, whatever the inner schedulers do; this was checked on the induced chains")
        }
        (Some(_), true) => format!("{shown}; this was checked on the induced chains"),
        (Some(_), false) => format!("{shown} in part, and for the rest {excluded}: {}", proof()),
        (None, false) => format!("{excluded}: {}", proof()),
        (None, true) if decision.is_eliminated => "the exact optima of its schedulers decide it".to_string(),
        (None, true) => format!("it is {holds} whatever the schedulers do"),
    };
    (reason, None)
}

/// How all schedulers were covered.
fn proof(context: &Context, is_vacuous: bool, engine: Option<Engine>) -> &'static str {
    match engine {
        _ if is_vacuous => "nothing satisfies the premise",
        None => "probabilities lie between 0 and 1",
        Some(Engine::Exact) => "the optima over all schedulers, with any memory and coins, exclude it",
        Some(Engine::Uniform) if context.mdp().is_chain() => "the model has only one scheduler",
        Some(Engine::Uniform) => "the uniform scheduler has every path, and was checked",
        Some(Engine::Approx) => "not even one scheduler that sees all copies at once can",
        Some(Engine::Bounded) => "the search covered every scheduler within the quantifiers' memory",
        Some(Engine::Refine) => "the refinement covered all decisions, with any memory",
    }
}

/// `open` are the jobs that were not settled.
pub fn for_query(context: &Context, open: &[Job], outcome: &Outcome) -> Words {
    let reason = match outcome.verdict {
        Verdict::Infeasible => "no schedulers satisfy `where`".to_string(),
        Verdict::Solved if outcome.exact.is_some() => "this is the exact optimum".to_string(),
        Verdict::Solved if context.options.exact => {
            let (why, advice) = undecided(context, open, &Outcome::bare(outcome.verdict));
            return (format!("the optimum lies in the bracket, but is not known as a fraction: {why}"), advice);
        }
        Verdict::Solved => "the optimum lies in the bracket, which is rounded outwards".to_string(),
        _ if open.is_empty() => {
            return ("floats cannot hold a bracket this narrow".to_string(), Some(remedies::FRACTIONS.to_string()));
        }
        _ => return undecided(context, open, outcome),
    };
    (reason, None)
}

fn undecided(context: &Context, open: &[Job], outcome: &Outcome) -> Words {
    let (mut reason, advice) = match gravest_interrupt(open) {
        Some(interrupt) => (stop_cause(interrupt).to_string(), remedy(interrupt).map(str::to_string)),
        None => engines_ended(context, open),
    };
    if let Some((_, why)) = classify(context.item).obstacle {
        reason += &format!("; the property is outside the fragments: {why}");
    }
    if let ([job], Verdict::Inconclusive) = (open, outcome.verdict) {
        reason += &thresholds(job, outcome);
    }
    (reason, advice)
}

fn engines_ended(context: &Context, open: &[Job]) -> Words {
    let bound = context.options.bound;
    let no_witness = format!("no deciding witness has up to {bound} memory states and no coins");
    let (reason, advice) = match context.options.engine {
        EngineChoice::Exact => (
            "the exact engine cannot use a premise, a class or a `P` of two sources".to_string(),
            remedies::ALL_ENGINES,
        ),
        EngineChoice::Approx => (
            "a gap is left: the approximation's bound does not decide it, and it finds no witnesses".to_string(),
            remedies::ALL_ENGINES,
        ),
        EngineChoice::Refine => ("a gap is left that the refinement cannot close".to_string(), remedies::ALL_ENGINES),
        EngineChoice::Bounded => {
            (format!("the bound was reached: {no_witness}"), remedies::HIGHER_BOUND_OR_ALL_ENGINES)
        }
        EngineChoice::Auto => {
            let mut schedulers = open.iter().flat_map(|job| &job.question.schedulers);
            let is_unbounded =
                schedulers.any(|&variable| !matches!(context.item.scheduler(variable).class, Class::Memory(_)));
            let advice = if is_unbounded { remedies::HIGHER_BOUND_OR_CLASS } else { remedies::INNER_CLASS };
            (
                format!(
                    "the bound was reached and a gap is left: {no_witness}, and the upper bounds do not exclude one"
                ),
                advice,
            )
        }
    };
    (reason, Some(advice.to_string()))
}

/// The thresholds that the bracket does settle.
fn thresholds(job: &Job, outcome: &Outcome) -> String {
    let (proved, attained, comparison, beyond) = if job.scale.is_negated {
        (outcome.lower, outcome.upper, ">=", "above")
    } else {
        (outcome.upper, outcome.lower, "<=", "below")
    };
    let Some(proved) = proved else { return String::new() };
    let text =
        format!(". It is proved that `{} {comparison} {proved}` for all schedulers in question", written_terms(job));
    attained.map_or(text.clone(), |attained| format!("{text}, and every threshold {beyond} {attained} is refuted"))
}
