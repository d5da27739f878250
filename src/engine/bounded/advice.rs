//! What the relaxations' optima say about the open slots: where to branch, and what to try first.
//!
//! Advice only orders the search. Nothing here bears on soundness.

use indexmap::IndexMap;
use smallvec::SmallVec;

use super::family::{Decision, Family, Slot};
use super::graph::Graph;
use crate::engine::scheduler::Move;
use crate::mdp::{ChoiceId, Mdp, StateId};

/// How often the optimal policy's probability mass is pushed through the graph to estimate visits.
const FLOW_SWEEPS: usize = 8;
/// The visits granted to a state that the optimal policy avoids.
const STRAY_VISITS: f64 = 1e-9;
/// The regret for leaving the optimal policy at no loss in value, which may still be a way to loop for ever.
const TIE_REGRET: f64 = 1e-9;

type Regrets = SmallVec<[f64; 4]>;

/// The value that the relaxations lose by each decision at one slot, weighted by visits.
struct Opinion {
    first_choice: ChoiceId,
    by_choice: Regrets,
    by_next: Regrets,
    visits: f64,
    /// Whether every member reaches the slot.
    is_certain: bool,
}

impl Opinion {
    /// What is lost whichever decision is taken.
    fn conflict(&self) -> f64 {
        [&self.by_choice, &self.by_next]
            .map(|regrets| regrets.iter().copied().fold(f64::INFINITY, f64::min))
            .iter()
            .sum()
    }

    fn stake(&self) -> f64 {
        self.by_choice.iter().copied().filter(|regret| regret.is_finite()).fold(0.0, f64::max)
    }

    fn regret(&self, decision: Decision) -> f64 {
        match decision {
            Decision::Choice(_, choice) => self.by_choice[(choice - self.first_choice) as usize],
            Decision::Next(_, next) => self.by_next.get(next as usize).copied().unwrap_or(f64::INFINITY),
        }
    }
}

pub struct Advice<'a> {
    model: &'a Mdp,
    opinions: IndexMap<Slot, Opinion, foldhash::fast::RandomState>,
}

impl<'a> Advice<'a> {
    pub fn new(model: &'a Mdp) -> Self {
        Self { model, opinions: IndexMap::default() }
    }

    /// Hears one relaxation, given its optimal values and policy on `mdp`, the unfolding of `graph`.
    pub fn add(&mut self, family: &Family, graph: &Graph, mdp: &Mdp, values: &[f64], policy: &[ChoiceId]) {
        let visits = visits(mdp, policy);
        let mut is_certain = vec![false; mdp.state_count()];
        mdp.initial().iter().for_each(|&state| is_certain[state as usize] = true);
        let mut regrets = Vec::new();
        for state in mdp.states() {
            let (slots, at) = (graph.slots_of(state), state as usize);
            if slots.iter().all(|&slot| family.decided(slot).is_some()) {
                if is_certain[at] {
                    mdp.successors(state).iter().for_each(|step| is_certain[step.target as usize] = true);
                }
                continue;
            }
            let regret = |choice| {
                let loss = (values[at] - expectation(mdp, choice, values)).max(0.0);
                if choice == policy[at] { 0.0 } else { loss + TIE_REGRET }
            };
            regrets.clear();
            regrets.extend(mdp.choices(state).map(regret));
            for (copy, &slot) in slots.iter().enumerate().filter(|&(_, &slot)| family.decided(slot).is_none()) {
                let moves = mdp.choices(state).map(|choice| graph.moves_of(choice)[copy]);
                let memory = family.nexts(slot).end as usize;
                self.hear(slot, memory, moves.zip(regrets.iter().copied()), visits[at] + STRAY_VISITS, is_certain[at]);
            }
        }
    }

    fn hear(
        &mut self,
        slot: Slot,
        memory: usize,
        moves: impl Iterator<Item = (Move, f64)>,
        visits: f64,
        certain: bool,
    ) {
        let choices = self.model.choices(slot.state);
        let mut by_choice = Regrets::from_elem(f64::INFINITY, choices.len());
        let mut by_next = Regrets::from_elem(f64::INFINITY, memory);
        for (step, regret) in moves {
            let entries =
                [by_choice.get_mut((step.choice - choices.start) as usize), by_next.get_mut(step.next_memory as usize)];
            entries.into_iter().flatten().for_each(|entry| *entry = entry.min(regret));
        }
        let opinion = self.opinions.entry(slot).or_insert_with(|| Opinion {
            first_choice: choices.start,
            by_choice: Regrets::from_elem(0.0, choices.len()),
            by_next: Regrets::from_elem(0.0, memory),
            visits: 0.0,
            is_certain: false,
        });
        for (totals, regrets) in [(&mut opinion.by_choice, by_choice), (&mut opinion.by_next, by_next)] {
            totals.iter_mut().zip(regrets).for_each(|(total, regret)| *total += visits * regret);
        }
        opinion.visits += visits;
        opinion.is_certain |= certain;
    }

    /// Whether one member seems to attain all the optima at once.
    pub fn is_unanimous(&self) -> bool {
        self.opinions.values().all(|opinion| opinion.conflict() < STRAY_VISITS)
    }

    /// The slot on which the relaxations disagree most.
    pub fn most_contested(&self) -> Option<Slot> {
        self.best_by(|opinion| Some(opinion.conflict() + 1e-6 * opinion.stake()))
    }

    /// The most visited of the slots that every member reaches.
    pub fn most_pressing(&self) -> Option<Slot> {
        self.best_by(|opinion| opinion.is_certain.then_some(opinion.visits))
    }

    fn best_by(&self, score: impl Fn(&Opinion) -> Option<f64>) -> Option<Slot> {
        let scored = self.opinions.iter().rev().filter_map(|(&slot, opinion)| Some((slot, score(opinion)?)));
        scored.max_by(|left, right| left.1.total_cmp(&right.1)).map(|(slot, _)| slot)
    }

    /// The ways to take the next decision at an open slot, the most promising first.
    pub fn alternatives(&self, family: &Family, slot: Slot) -> Vec<Decision> {
        let mut decisions: Vec<Decision> = if family.choice(slot).is_none() {
            family.choices(slot).map(|choice| Decision::Choice(slot, choice)).collect()
        } else {
            let mut nexts: Vec<_> = family.nexts(slot).collect();
            nexts.sort_by_key(|&next| next != slot.memory);
            nexts.into_iter().map(|next| Decision::Next(slot, next)).collect()
        };
        if let Some(opinion) = self.opinions.get(&slot) {
            decisions.sort_by(|&left, &right| opinion.regret(left).total_cmp(&opinion.regret(right)));
        }
        decisions
    }

    /// Takes the most promising move at `slot`.
    pub fn follow(&self, family: &mut Family, slot: Slot) {
        while family.decided(slot).is_none() {
            family.decide(self.alternatives(family, slot)[0]);
        }
    }
}

fn expectation(mdp: &Mdp, choice: ChoiceId, values: &[f64]) -> f64 {
    let share =
        |step: &crate::mdp::Transition| mdp.probabilities().float(step.probability) * values[step.target as usize];
    mdp.transitions(choice).iter().map(share).sum()
}

/// Roughly how often a run under `policy` visits each state.
fn visits(mdp: &Mdp, policy: &[ChoiceId]) -> Vec<f64> {
    let (mut visits, mut waiting) = (vec![0.0; mdp.state_count()], vec![0.0; mdp.state_count()]);
    mdp.initial().iter().for_each(|&state: &StateId| waiting[state as usize] += 1.0 / mdp.initial().len() as f64);
    for _ in 0..FLOW_SWEEPS {
        for state in 0..mdp.state_count() {
            let mass = std::mem::take(&mut waiting[state]);
            if mass > 0.0 {
                visits[state] += mass;
                for step in mdp.transitions(policy[state]) {
                    waiting[step.target as usize] += mass * mdp.probabilities().float(step.probability);
                }
            }
        }
    }
    visits
}
