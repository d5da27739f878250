//! Rules out choices that cost a relaxation more than it can spare, without solving it again for each.
//!
//! A member that first meets an open state with probability `p`, and there takes a choice that is worse than the best by
//! `d`, stays at least `p · d` below the relaxation's optimum.

use super::family::Slot;
use super::graph::Graph;
use crate::mdp::{ChoiceId, Mdp, StateId};
use crate::solve::Solution;

const SWEEPS: usize = 4;
/// Far more than the rounding of the sums here, which have fewer than [`LONGEST_SUM`] terms.
const MARGIN: f64 = 1e-9;
const LONGEST_SUM: usize = 1 << 18;

/// `solution` solves `mdp`, the unfolding of `graph`, and no value exceeds `scale` in magnitude.
pub fn forbid_costly(
    graph: &Graph,
    mdp: &Mdp,
    solution: &Solution,
    slack: f64,
    scale: f64,
    forbidden: &mut Vec<(Slot, ChoiceId)>,
) {
    if mdp.is_chain() || mdp.transition_count() > LONGEST_SUM {
        return;
    }
    let (mut uppers, mut costs) = (Vec::new(), Vec::new());
    for (state, arrival) in mdp.states().zip(arrivals(mdp)).filter(|&(_, arrival)| arrival * scale > slack) {
        if uppers.is_empty() {
            uppers.extend(mdp.states().map(|state| solution.upper(state)));
        }
        let best = solution.lower(state) - MARGIN * scale;
        let is_costly =
            |choice| after_leaving(mdp, state, choice, &uppers).is_some_and(|value| arrival * (best - value) > slack);
        for (copy, &slot) in graph.slots_of(state).iter().enumerate() {
            costs.clear();
            costs.extend(mdp.choices(state).map(|joint| (graph.moves_of(joint)[copy].choice, is_costly(joint))));
            costs.sort_unstable();
            costs.dedup_by_key(|&mut (choice, _)| choice);
            forbidden.extend(costs.iter().filter(|(_, is_costly)| *is_costly).map(|&(choice, _)| (slot, choice)));
        }
    }
}

/// For each state with several choices, a lower bound on the probability that it is the first such state of a run.
fn arrivals(mdp: &Mdp) -> Vec<f64> {
    let mut waiting = vec![0.0; mdp.state_count()];
    mdp.initial().iter().for_each(|&state| waiting[state as usize] += 1.0 / mdp.initial().len() as f64);
    let is_decided = |&state: &StateId| mdp.choices(state).len() == 1;
    for state in (0..SWEEPS).flat_map(|_| mdp.states().filter(is_decided)) {
        let mass = std::mem::take(&mut waiting[state as usize]);
        for step in mdp.successors(state) {
            waiting[step.target as usize] += mass * mdp.probabilities().float(step.probability);
        }
    }
    let sure =
        |(state, mass): (StateId, f64)| if is_decided(&state) || mass < 1e-100 { 0.0 } else { mass * (1.0 - MARGIN) };
    mdp.states().zip(waiting).map(sure).collect()
}

/// The mean value of where `choice` leads once it leaves `state`, if it is likely enough to.
fn after_leaving(mdp: &Mdp, state: StateId, choice: ChoiceId, values: &[f64]) -> Option<f64> {
    let (mut sum, mut leaving) = (0.0, 0.0);
    for step in mdp.transitions(choice).iter().filter(|step| step.target != state) {
        let probability = mdp.probabilities().float(step.probability);
        (sum, leaving) = (sum + probability * values[step.target as usize], leaving + probability);
    }
    (leaving > 1e-100).then(|| sum / leaving)
}
