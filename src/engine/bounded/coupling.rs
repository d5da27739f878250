//! Bounds on terms that read one scheduler, with one formula, from several starts.
//!
//! Bounded apart, each start would have the scheduler to itself. But the runs from all starts share one value function,
//! so where they can meet, what helps one helps the others too.

use std::collections::BTreeMap;

use fixedbitset::FixedBitSet;

use super::family::{Decision, Family, Slot};
use super::part::Part;
use super::ratios::{MOST_STATES, Ratios, Row, TINY, UNIT};
use super::setting::{Scope, Setting};
use crate::budget::Interrupt;
use crate::engine::scheduler::Move;
use crate::logic::{Direction, Linear, Probability, Source};
use crate::mdp::{ChoiceId, Mdp, StateId};
use crate::number::{Rational, from_float, ratio, round_up, to_float};

/// The ratios are tightened in rounds of this many sweeps, until a round closes too little of the gap that is left.
const SWEEPS_PER_ROUND: usize = 3;
const LEAST_PROGRESS: f64 = 0.03;
/// The most families whose ratios are kept for the families below them.
const MOST_SAVED: usize = 64;

pub struct Coupling<'a> {
    setting: &'a Setting<'a>,
    scheduler: u32,
    terms: Vec<(Rational, Source)>,
    /// The formula alone, from all the starts.
    whole: Part<'a>,
    /// By the scheduler's memory and the direction. `None` where ratios are too many or of no use.
    systems: BTreeMap<(u32, usize), Option<System>>,
}

/// The equations of the value function, and what is known of their solutions.
struct System {
    /// By state, starting after [`UNIT`].
    states: Vec<Equation>,
    weights: Vec<(usize, f64)>,
    offset: Rational,
    /// Ratios for ever smaller families, each with the rows that were left.
    saved: Vec<(FixedBitSet, Ratios)>,
}

struct Equation {
    slot: Slot,
    /// The number of the first row among those of all states.
    first: usize,
    rows: Vec<(Move, Row)>,
}

impl<'a> Coupling<'a> {
    /// `terms` read the searched `scheduler` and differ only in their starts.
    pub fn new(
        setting: &'a Setting<'a>,
        scheduler: u32,
        terms: &[(Rational, Probability)],
        scope: &Scope,
    ) -> Result<Self, Interrupt> {
        let alone = Linear { terms: vec![(Rational::ONE, terms[0].1.clone())], constant: Rational::ZERO };
        let terms: Vec<_> = terms.iter().map(|(weight, term)| (weight.clone(), term.sources()[0])).collect();
        let mut whole = Part::new(setting, vec![terms[0].1], &alone, scope)?;
        for &state in terms[1..].iter().flat_map(|&(_, source)| setting.context.initial_states(source)) {
            whole.start_also(state)?;
        }
        Ok(Self { setting, scheduler, terms, whole, systems: BTreeMap::new() })
    }

    /// An upper bound on the terms (with `Min`, on their negation). Work stops once it is below `target`.
    pub fn bound(&mut self, family: &Family, direction: Direction, target: f64) -> Result<Option<Rational>, Interrupt> {
        let key = (family.memory()[self.scheduler as usize], direction as usize);
        if !self.systems.contains_key(&key) {
            let system = self.best_system(family.memory(), direction, target)?;
            self.systems.insert(key, system);
        }
        let Some(Some(system)) = self.systems.get_mut(&key) else { return Ok(None) };
        if system.states.iter().all(|equation| family.decided(equation.slot).is_some()) {
            return Ok(None);
        }
        system.bound(family, target, self.setting)
    }

    /// Ratios say most about small values, so it pays to try the probability of failure as well.
    fn best_system(&mut self, memory: &[u32], direction: Direction, target: f64) -> Result<Option<System>, Interrupt> {
        let mut family = Family::new(self.setting, memory.to_vec())?;
        family.use_all_memory();
        if self.whole.unfolded(&family)?.is_none_or(|mdp| mdp.state_count() >= MOST_STATES || !starts_meet(mdp)) {
            return Ok(None);
        }
        let Some(values) = self.whole.value_ranges(&family)? else { return Ok(None) };
        let mut best: Option<(Rational, System)> = None;
        for is_failure in [false, true] {
            let Some(mut system) = self.system(&values, direction, is_failure) else { continue };
            let Some(bound) = system.bound(&family, target, self.setting)? else { continue };
            if best.as_ref().is_none_or(|(known, _)| bound < *known) {
                best = Some((bound, system));
            }
        }
        Ok(best.map(|(_, system)| system))
    }

    /// `None` if a probability or a weight is out of the range that ratios can handle.
    fn system(&self, values: &[(f64, f64)], direction: Direction, is_failure: bool) -> Option<System> {
        let graph = self.whole.graph();
        let mdp = graph.mdp()?;
        let complement = |value: f64, round: fn(f64) -> f64| {
            if value == 0.0 || value == 1.0 { 1.0 - value } else { round(1.0 - value) }
        };
        let mut ranges = vec![(1.0, 1.0)];
        let mut number = |&(low, high): &(f64, f64)| {
            let flipped = (complement(high, f64::next_down), complement(low, f64::next_up));
            let (low, high) = if is_failure { flipped } else { (low, high) };
            if high <= 0.0 || low >= 1.0 {
                return (low >= 1.0).then_some(UNIT);
            }
            ranges.push((low.max(0.0), high));
            Some(ranges.len() - 1)
        };
        let numbers: Vec<Option<usize>> = values.iter().map(&mut number).collect();

        let (mut states, mut count) = (Vec::new(), 0);
        for state in mdp.states().filter(|&state| numbers[state as usize].is_some_and(|number| number != UNIT)) {
            let stays_well = (graph.product.priority(graph.node(state), 0) % 2 == 0) != is_failure;
            let row = |choice| Some((graph.moves_of(choice)[0], row(mdp, state, choice, &numbers, stays_well)?));
            let rows: Vec<_> = mdp.choices(state).map(row).collect::<Option<_>>()?;
            let first = count;
            count += rows.len();
            states.push(Equation { slot: *graph.slots_of(state).first()?, first, rows });
        }

        let (mut roots, mut weights, mut offset) = (mdp.initial().iter(), BTreeMap::new(), Rational::ZERO);
        for (weight, source) in &self.terms {
            let weight = if direction == Direction::Max { weight.clone() } else { -weight };
            let count = self.setting.context.initial_states(*source).len();
            let share = &weight * ratio(if is_failure { -1 } else { 1 }, count as u64);
            if is_failure {
                offset += weight;
            }
            for number in roots.by_ref().take(count).filter_map(|&root| numbers[root as usize]) {
                *weights.entry(number).or_insert(Rational::ZERO) += &share;
            }
        }
        weights.retain(|_, weight| !weight.is_zero());
        let weights: Vec<_> = weights.iter().map(|(&number, weight)| (number, round_up(weight))).collect();
        let mut all_rows = FixedBitSet::with_capacity(count);
        all_rows.insert_range(..);
        let is_moderate = weights.iter().all(|(_, weight)| (1e-50..1e50).contains(&weight.abs()));
        is_moderate.then(|| System { states, weights, offset, saved: vec![(all_rows, Ratios::new(&ranges))] })
    }
}

/// Where `choice` leads once it leaves `state`. If it never does, the value is 1 if `stays_well`, and otherwise 0.
fn row(mdp: &Mdp, state: StateId, choice: ChoiceId, numbers: &[Option<usize>], stays_well: bool) -> Option<Row> {
    let (mut leaving, mut shares) = (Rational::ZERO, BTreeMap::new());
    for step in mdp.transitions(choice).iter().filter(|step| step.target != state) {
        let probability = mdp.probabilities().exact(step.probability);
        leaving += probability;
        if let Some(number) = numbers[step.target as usize] {
            *shares.entry(number).or_insert(Rational::ZERO) += probability;
        }
    }
    if leaving.is_zero() {
        return Some(stays_well.then_some((UNIT, 1.0)).into_iter().collect());
    }
    let entry =
        |(number, share): (usize, Rational)| Some((number, to_float(&(share / &leaving)))).filter(|it| it.1 > TINY);
    shares.into_iter().map(entry).collect()
}

/// Whether runs from two different starts can come to one state that still has a way out.
fn starts_meet(mdp: &Mdp) -> bool {
    let mut owners = vec![None; mdp.state_count()];
    let mut pending: Vec<_> = mdp.initial().iter().copied().zip(0..).collect();
    while let Some((state, start)) = pending.pop() {
        match owners[state as usize].replace(start) {
            None => pending.extend(mdp.successors(state).iter().map(|step| (step.target, start))),
            Some(owner) if owner != start && mdp.successors(state).iter().any(|step| step.target != state) => {
                return true;
            }
            Some(_) => {}
        }
    }
    false
}

impl System {
    fn bound(&mut self, family: &Family, target: f64, setting: &Setting) -> Result<Option<Rational>, Interrupt> {
        let mut left = FixedBitSet::with_capacity(self.saved[0].0.len());
        for equation in &self.states {
            let is_left = |step: Move| family.allows(equation.slot, step);
            left.extend((equation.first..).zip(&equation.rows).filter(|(_, row)| is_left(row.0)).map(|(at, _)| at));
        }
        let known = self.saved.iter().rposition(|(rows, _)| left.is_subset(rows)).unwrap_or(0);
        self.saved.truncate(known + 1);
        let (mut ratios, mut scratch) = (self.saved[known].1.clone(), Vec::new());
        let target = target - to_float(&self.offset);
        let mut bound = ratios.bound(&self.weights);
        while bound > target {
            setting.budget.check()?;
            for sweep in 0..SWEEPS_PER_ROUND {
                for at in 0..self.states.len() {
                    let at = if sweep % 2 == 0 { self.states.len() - 1 - at } else { at };
                    let Equation { first, rows, .. } = &self.states[at];
                    let rows = (*first..).zip(rows).filter(|(number, _)| left[*number]).map(|(_, row)| &row.1);
                    ratios.tighten(at + 1, rows, &mut scratch);
                }
            }
            ratios.invert();
            let before = std::mem::replace(&mut bound, ratios.bound(&self.weights));
            if before - bound <= LEAST_PROGRESS * (bound - target).min(bound.abs().max(target.abs())) {
                break;
            }
        }
        if self.saved[known].0 == left {
            self.saved[known].1 = ratios;
        } else if self.saved.len() < MOST_SAVED {
            self.saved.push((left, ratios));
        }
        Ok(bound.is_finite().then(|| from_float(bound) + &self.offset))
    }
}
