//! The values that the graph alone decides: those of states that can make sure of the best payoff that they can reach.

use super::Policy;
use super::block::Block;
use crate::budget::{Budget, Interrupt};
use crate::mdp::{ChoiceId, Lists, StateId};
use crate::number::Rational;

/// The distinct payoffs in ascending order, and where each component's stands among them.
#[derive(Clone, PartialEq)]
pub struct Levels {
    pub payoffs: Vec<Rational>,
    pub of_component: Vec<u32>,
}

impl Levels {
    pub fn new(payoffs: &[Rational], budget: &Budget) -> Result<Self, Interrupt> {
        let mut distinct = indexmap::IndexSet::<_, foldhash::fast::RandomState>::default();
        let mut of_component = Vec::with_capacity(payoffs.len());
        for (component, payoff) in payoffs.iter().enumerate() {
            budget.tick(component)?;
            of_component.push(distinct.insert_full(payoff).0 as u32);
        }
        let mut order: Vec<usize> = (0..distinct.len()).collect();
        order.sort_unstable_by_key(|&index| distinct[index]);
        let mut levels = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&index, level)| levels[index] = level);
        of_component.iter_mut().for_each(|index| *index = levels[*index as usize]);
        Ok(Self { payoffs: order.into_iter().map(|index| distinct[index].clone()).collect(), of_component })
    }
}

/// The level of the best payoff that can be reached, and whether it can be made sure of. A better prospect is greater.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Prospect(u32);

impl Prospect {
    pub fn certain(level: u32) -> Self {
        Self(level << 1 | 1)
    }

    pub fn level(self) -> u32 {
        self.0 >> 1
    }

    pub fn is_certain(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn uncertain(self) -> Self {
        Self(self.0 & !1)
    }

    /// The prospect of a random step to one of two prospects.
    #[inline]
    pub fn mixed_with(self, other: Self) -> Self {
        if self == other { self } else { self.max(other).uncertain() }
    }
}

/// The level of the best payoff that `block` reaches, and for each node a row that makes sure of it, if one does.
pub fn sure_rows(
    block: &Block,
    levels: &Levels,
    outside: impl Fn(StateId) -> Prospect,
    budget: &Budget,
) -> Result<(u32, Vec<Option<ChoiceId>>), Interrupt> {
    let mdp = block.problem.mdp;
    let mut on_leaving = Vec::with_capacity(block.rows.items().len());
    for (node, rows) in block.rows.iter().enumerate() {
        budget.tick(node)?;
        on_leaving.extend(rows.iter().map(|&row| {
            if row == Policy::STAY {
                return Some(Prospect::certain(levels.of_component[block.component(node)]));
            }
            let exits = mdp.transitions(row).iter().filter(|step| block.node_of(step.target).is_none());
            exits.map(|step| outside(step.target)).reduce(Prospect::mixed_with)
        }));
    }
    let best = on_leaving.iter().flatten().copied().max().expect("a block has a way out");
    if !best.is_certain() {
        return Ok((best.level(), vec![None; block.len()]));
    }
    let mut is_safe: Vec<bool> = on_leaving.into_iter().map(|exit| exit.is_none_or(|exit| exit == best)).collect();
    remove_risks(block, &mut is_safe, budget)?;
    let safe_row = |node| block.rows.range(node).find(|&row| is_safe[row]).map(|row| block.rows.items()[row]);
    Ok((best.level(), (0..block.len()).map(safe_row).collect()))
}

/// Marks as unsafe each row that can enter a node with no safe row, to a fixed point.
fn remove_risks(block: &Block, is_safe: &mut [bool], budget: &Budget) -> Result<(), Interrupt> {
    let count = |node| is_safe[block.rows.range(node)].iter().filter(|&&safe| safe).count() as u32;
    let mut safe_counts: Vec<u32> = (0..block.len()).map(count).collect();
    let mut lost: Vec<usize> = (0..block.len()).filter(|&node| safe_counts[node] == 0).collect();
    if lost.is_empty() {
        return Ok(());
    }
    let (mut targets, mut owners) = (Lists::default(), Vec::with_capacity(is_safe.len()));
    for node in 0..block.len() {
        budget.tick(node)?;
        for (row, &choice) in block.rows.range(node).zip(&block.rows[node]) {
            let steps =
                if is_safe[row] && choice != Policy::STAY { block.problem.mdp.transitions(choice) } else { &[] };
            targets.push_list(steps.iter().filter_map(|step| block.node_of(step.target)));
            owners.push(node as u32);
        }
    }
    budget.reserve_large(4 * (targets.items().len() + block.len()))?;
    let entering = targets.transposed(block.len());
    let mut steps = 0;
    while let Some(node) = lost.pop() {
        steps += 1;
        budget.tick(steps)?;
        for &row in &entering[node] {
            if std::mem::take(&mut is_safe[row as usize]) {
                let owner = owners[row as usize] as usize;
                safe_counts[owner] -= 1;
                if safe_counts[owner] == 0 {
                    lost.push(owner);
                }
            }
        }
    }
    Ok(())
}
