//! Solves the search graph in rationals, for thresholds and cycles that floats cannot settle.

use hashbrown::HashMap;
use hashbrown::hash_map::Entry;

use super::cycles::NodeSet;
use super::graph::{DEAD, EdgeId, Graph, NodeId};
use super::oracle::Amount;
use super::weights::{fraction, total};
use crate::budget::{Budget, Interrupt};
use crate::mdp::{ChoiceId, EndComponents, MdpBuilder, Probabilities, StateId};
use crate::number::{Rational, from_float, round_up};
use crate::solve::Problem;

/// Writes a choice that wins a share, goes on to some states, and loses the rest. Winning and losing are the states
/// `sinks` and `sinks + 1`.
fn write_choice(builder: &mut MdpBuilder, sinks: StateId, won: Rational, onward: Vec<(StateId, Rational)>) {
    let lost = onward.iter().fold(Rational::ONE - &won, |rest, (_, share)| rest - share);
    for (target, share) in onward.into_iter().chain([(sinks, won), (sinks + 1, lost)]) {
        if !share.is_zero() {
            let probability = builder.probabilities().intern(share);
            builder.transition(target, probability);
        }
    }
    builder.end_choice();
}

impl Graph<'_> {
    /// The nodes that the root reaches by edges within `margin` of the best.
    fn contenders(&self, margin: f64, budget: &Budget) -> Result<NodeSet, Interrupt> {
        let (mut nodes, mut next) = (NodeSet::from_iter([Self::ROOT]), 0);
        while let Some(&node) = nodes.get_index(next) {
            budget.tick(next)?;
            next += 1;
            for edge in self.edges_of(node) {
                if self.edge(edge).is_inside || self.upper(edge) >= self.node(node).upper - margin {
                    nodes.extend(self.heirs(edge).map(|(_, heir)| heir).filter(|&heir| self.node(heir).upper != DEAD));
                }
            }
        }
        Ok(nodes)
    }

    /// The root's bound, with exact bounds at the frontier. Edges that trail by more than `margin` keep their floats.
    /// The nodes take over their values, and edges that are optimal.
    pub fn certify(&mut self, margin: f64, budget: &Budget) -> Result<Rational, Interrupt> {
        let nodes = self.contenders(margin, budget)?;
        self.form_components(&nodes, budget)?;
        let (mut builder, sinks) = (MdpBuilder::new(Probabilities::default()), nodes.len() as StateId);
        let (mut appraisals, mut edges) = (HashMap::new(), Vec::<Option<EdgeId>>::new());
        for &node in &nodes {
            budget.check()?;
            let (weights, written) = (self.weights_of(node), edges.len());
            for edge in self.edges_of(node).filter(|&edge| self.upper(edge) != DEAD) {
                let state = |(part, heir)| Some((part, nodes.get_index_of(&heir)? as StateId));
                let (won, onward) =
                    match (self.heirs(edge).map(state).collect::<Option<Vec<_>>>(), self.edge(edge).step) {
                        (None, _) => (from_float(self.upper(edge).min(1.0)), Vec::new()),
                        (Some(heirs), None) => (Rational::ZERO, vec![(heirs[0].1, Rational::ONE)]),
                        (Some(heirs), Some(step)) => {
                            let outcome = self.catalog.steps[step as usize].transfer.apply(&weights);
                            let share = |part: usize| fraction(&total(&outcome.parts[part]), &outcome.whole);
                            (
                                fraction(&outcome.won, &outcome.whole),
                                heirs.into_iter().map(|(part, state)| (state, share(part))).collect(),
                            )
                        }
                    };
                write_choice(&mut builder, sinks, won, onward);
                edges.push(Some(edge));
            }
            if edges.len() == written {
                let mut bound = Rational::ZERO;
                if self.node(node).edges.is_none() {
                    let appraisal = match appraisals.entry(self.stage(node)) {
                        Entry::Occupied(entry) => entry.into_mut(),
                        Entry::Vacant(entry) => entry.insert(self.catalog.appraise_exactly(self.stage(node), budget)?),
                    };
                    let whole = total(&weights);
                    bound = appraisal.bound(&weights.iter().map(|weight| fraction(weight, &whole)).collect::<Vec<_>>());
                    bound = bound.min(from_float(self.node(node).upper));
                }
                write_choice(&mut builder, sinks, bound, Vec::new());
                edges.push(None);
            }
            builder.end_state()?;
        }
        for won in [Rational::ONE, Rational::ZERO] {
            write_choice(&mut builder, sinks, won, Vec::new());
            builder.end_state()?;
        }
        let mdp = builder.finish(vec![0]);
        let components = EndComponents::of(&mdp, budget)?;
        let payoff = |index: usize| match nodes.get_index(components.states(index)[0] as usize) {
            Some(&node) => self.component(node).expect("all components are formed").stay.clone(),
            None => Rational::from(u8::from(components.states(index) == [sinks])),
        };
        let payoffs: Vec<Rational> = (0..components.len()).map(payoff).collect();
        let values = Rational::solve(Problem { mdp: &mdp, components: &components, payoffs: &payoffs }, budget)?;

        for (state, &node) in (0..).zip(&nodes) {
            budget.check()?;
            let value = &values[state as usize];
            let is_optimal = |choice: &ChoiceId| Rational::expect(&mdp, *choice, &values) == *value;
            let optimal = |state| mdp.choices(state).filter(is_optimal).filter_map(|choice| edges[choice as usize]);
            match components.component_of(state).map(|index| components.states(index)) {
                None => self.nodes[node as usize].best = self.prefer(optimal(state), self.node(node).best),
                Some(states) if states[0] == state => {
                    self.choose_exit(node, value, states.iter().copied().flat_map(optimal))
                }
                Some(_) => {}
            }
            if self.node(node).upper != DEAD {
                self.nodes[node as usize].upper = round_up(value);
            }
        }
        Ok(values[0].clone())
    }

    fn prefer(&self, edges: impl Iterator<Item = EdgeId>, current: Option<EdgeId>) -> Option<EdgeId> {
        edges.min_by_key(|&edge| (Some(edge) != current, self.clutter(edge)))
    }

    fn choose_exit(&mut self, node: NodeId, value: &Rational, optimal: impl Iterator<Item = EdgeId>) {
        let Some(index) = self.node(node).component.map(|index| index as usize) else { return };
        let component = &self.components[index];
        let exit = self.prefer(optimal.filter(|&edge| !self.edge(edge).is_inside), component.exit);
        self.components[index].exit = exit.filter(|_| !(component.is_attained && component.stay == *value));
    }
}
