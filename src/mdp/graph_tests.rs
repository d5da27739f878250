//! Components and end components against their definitions.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::{ChoiceId, EndComponents, Mdp, Sccs, StateId};
use crate::budget::Budget;
use crate::number::Rational;
use crate::testing::process::{process, random_process, uniform};

type States = BTreeSet<StateId>;

fn targets(mdp: &Mdp, choice: ChoiceId) -> impl Iterator<Item = StateId> {
    mdp.transitions(choice).iter().map(|step| step.target)
}

fn reach(mdp: &Mdp, start: StateId, allows: impl Fn(ChoiceId) -> bool) -> States {
    let (mut seen, mut pending) = (States::from([start]), vec![start]);
    while let Some(state) = pending.pop() {
        let choices = mdp.choices(state).filter(|&choice| allows(choice));
        pending.extend(choices.flat_map(|choice| targets(mdp, choice)).filter(|&target| seen.insert(target)));
    }
    seen
}

fn is_end_component(mdp: &Mdp, states: &States) -> bool {
    let stays = |choice| targets(mdp, choice).all(|target| states.contains(&target));
    states.iter().all(|&state| mdp.choices(state).any(stays) && reach(mdp, state, stays) == *states)
}

fn by_trying_all_subsets(mdp: &Mdp, states: &[StateId]) -> BTreeSet<States> {
    let subset = |bits: usize| (0..states.len()).filter(|at| bits >> at & 1 == 1).map(|at| states[at]).collect();
    let all: Vec<States> = (1..1 << states.len()).map(subset).filter(|set| is_end_component(mdp, set)).collect();
    all.iter().filter(|set| all.iter().all(|other| other == *set || !other.is_superset(set))).cloned().collect()
}

/// Drops each choice with a target that cannot come back, until there is none.
fn by_plain_refinement(mdp: &Mdp) -> BTreeSet<States> {
    let mut live: BTreeSet<ChoiceId> = (0..mdp.choice_count() as ChoiceId).collect();
    loop {
        let reached: Vec<States> =
            mdp.states().map(|state| reach(mdp, state, |choice| live.contains(&choice))).collect();
        let before = live.len();
        for state in mdp.states() {
            for choice in mdp.choices(state) {
                if targets(mdp, choice).any(|target| !reached[target as usize].contains(&state)) {
                    live.remove(&choice);
                }
            }
        }
        if live.len() == before {
            let states = mdp.states().filter(|&state| mdp.choices(state).any(|choice| live.contains(&choice)));
            return states.map(|state| reached[state as usize].clone()).collect();
        }
    }
}

fn found(mdp: &Mdp) -> BTreeSet<States> {
    let components = EndComponents::of(mdp, &Budget::unlimited()).unwrap();
    let sets: Vec<States> = (0..components.len()).map(|at| components.states(at).iter().copied().collect()).collect();
    for state in mdp.states() {
        assert_eq!(components.component_of(state), sets.iter().position(|set| set.contains(&state)));
    }
    sets.into_iter().collect()
}

#[test]
fn components_are_the_classes_of_mutual_reachability_successors_first() {
    let rng = &mut Rng::with_seed(1);
    for _ in 0..300 {
        let mdp = random_process(rng, 14, 5, &[Rational::ONE]);
        let successors = |state| mdp.successors(state).iter().map(|step| step.target);
        let sccs = Sccs::reachable(14, [0, 1], successors, &Budget::unlimited()).unwrap();
        let reached: Vec<States> = mdp.states().map(|state| reach(&mdp, state, |_| true)).collect();
        for state in mdp.states() {
            let Some(component) = sccs.component_of(state) else {
                assert!(!reached[0].contains(&state) && !reached[1].contains(&state));
                continue;
            };
            let class = reached[state as usize].iter().filter(|&&other| reached[other as usize].contains(&state));
            assert_eq!(sccs.nodes(component).iter().collect::<BTreeSet<_>>(), class.collect());
            assert!(successors(state).all(|target| sccs.component_of(target).unwrap() <= component));
        }
    }
}

#[test]
fn end_components_match_the_definition() {
    let rng = &mut Rng::with_seed(2);
    for round in 0..600 {
        let mdp = random_process(rng, 7, round % 3, &[Rational::ONE]);
        assert_eq!(found(&mdp), by_trying_all_subsets(&mdp, &mdp.states().collect::<Vec<_>>()));
        let some: Vec<StateId> = mdp.states().rev().filter(|_| rng.u8(..5) > 0).collect();
        let within = EndComponents::within(&mdp, &some, &Budget::unlimited()).unwrap();
        let within: BTreeSet<States> = within.into_iter().map(States::from_iter).collect();
        assert_eq!(within, by_trying_all_subsets(&mdp, &some));
    }
}

#[test]
fn end_components_of_long_narrow_processes_match_plain_refinement() {
    let rng = &mut Rng::with_seed(3);
    for _ in 0..60 {
        let mut near = |state: usize| uniform(&[(); 2].map(|()| (state + rng.usize(..5)).saturating_sub(2).min(50)));
        let states = (0..50).map(|state| vec![near(state), near(state)]).chain([vec![uniform(&[50])]]);
        let mdp = process(states, &[0]);
        assert_eq!(found(&mdp), by_plain_refinement(&mdp));
    }
}

#[test]
fn a_chain_that_frees_one_component_per_round_is_split() {
    let length = 100_000;
    let link = |state: usize| vec![uniform(&[state]), uniform(&[state.saturating_sub(1), state + 1])];
    let mdp = process((0..length).map(link).chain([vec![uniform(&[length])]]), &[0]);
    assert_eq!(EndComponents::of(&mdp, &Budget::unlimited()).unwrap().len(), length + 1);
}

#[test]
fn steering_stays_inside_and_keeps_the_target_in_reach() {
    let rng = &mut Rng::with_seed(4);
    for _ in 0..200 {
        let mdp = random_process(rng, 12, 1, &[Rational::ONE]);
        for component in found(&mdp) {
            let states: Vec<StateId> = component.iter().copied().collect();
            let target = states[rng.usize(..states.len())];
            let choices = EndComponents::steer(&mdp, &states, &[target], &Budget::unlimited()).unwrap();
            for (&state, choice) in states.iter().zip(&choices) {
                let reached = reach(&mdp, state, |choice| choices.contains(&choice));
                assert!(
                    mdp.choices(state).contains(choice) && reached.contains(&target) && reached.is_subset(&component)
                );
            }
        }
    }
}
