//! Small processes that are written down directly, with no model file.

use fastrand::Rng;

use crate::mdp::{Mdp, MdpBuilder, Probabilities, StateId};
use crate::number::Rational;

/// Targets with their weights, which are scaled to sum to 1.
pub type Choice = Vec<(usize, Rational)>;

pub fn process(states: impl IntoIterator<Item = Vec<Choice>>, initial: &[StateId]) -> Mdp {
    let mut builder = MdpBuilder::new(Probabilities::default());
    for choices in states {
        for choice in choices {
            let total = choice.iter().fold(Rational::ZERO, |sum, (_, weight)| sum + weight);
            for (target, weight) in choice {
                let probability = builder.probabilities().intern(weight / &total);
                builder.transition(target as StateId, probability);
            }
            builder.end_choice();
        }
        builder.end_state().unwrap();
    }
    builder.finish(initial.to_vec())
}

pub fn uniform(targets: &[usize]) -> Choice {
    targets.iter().map(|&target| (target, Rational::ONE)).collect()
}

/// A process whose last `sinks` states are absorbing, and whose choices draw their weights from `weights`.
pub fn random_process(rng: &mut Rng, states: usize, sinks: usize, weights: &[Rational]) -> Mdp {
    let choice = |rng: &mut Rng| -> Choice {
        (0..rng.usize(1..=3)).map(|_| (rng.usize(..states), weights[rng.usize(..weights.len())].clone())).collect()
    };
    let mut rows: Vec<Vec<Choice>> =
        (sinks..states).map(|_| (0..rng.usize(1..=2) + rng.usize(..5) / 4).map(|_| choice(rng)).collect()).collect();
    rows.extend((states - sinks..states).map(|sink| vec![uniform(&[sink])]));
    let initial: Vec<StateId> = (0..rng.usize(1..=2)).map(|_| rng.u32(..states as u32 - sinks as u32)).collect();
    process(rows, &initial)
}
