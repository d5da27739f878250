//! The search for witnesses where the best bound misleads.
//!
//! Putting a decision off looks free to the approximation, so the passes may follow one such line for ever. Random
//! walks explore the others, and a guide follows what is sure to be won instead of what might be.

use fastrand::Rng;

use super::graph::{DEAD, EdgeId, Graph};
use crate::budget::{Budget, Interrupt};

/// A walk ends at this remoteness.
const HORIZON: f32 = 5.0;

/// Values travel up the graph in one sweep, and round a cycle once per sweep.
const SWEEPS: usize = 8;

/// For each node, the edge that is sure to win most. With none, the search's own is as good as any.
pub type Guide = Vec<Option<EdgeId>>;

impl Graph<'_> {
    /// Walks from the root, mostly along the best edges, until it has made `moves`.
    pub fn scout(&mut self, moves: usize, budget: &Budget) -> Result<(), Interrupt> {
        let mut rng = Rng::with_seed(self.nodes.len() as u64);
        let (mut node, mut remoteness, mut whim) = (Self::ROOT, 0.0, 0.25);
        let ceiling = self.bytes_after_growing(4);
        for count in 0..moves {
            budget.tick(count)?;
            if self.node(node).edges.is_none() {
                if self.bytes() > ceiling {
                    break;
                }
                self.expand(node, budget)?;
                self.back_up(node);
            }
            let live = self.edges_of(node).filter(|&edge| self.upper(edge) != DEAD);
            let score = |edge| if rng.f32() < whim { 2.0 + rng.f64() } else { self.upper(edge) };
            let edge = live.clone().zip(live.map(score)).max_by(|a, b| a.1.total_cmp(&b.1));
            let children = edge.map_or(&[][..], |(edge, _)| self.children(edge));
            let draws = children.iter().map(|child| (child, child.remoteness + (-rng.f32().ln()).ln()));
            match draws.min_by(|a, b| a.1.total_cmp(&b.1)).filter(|_| remoteness < HORIZON) {
                Some((child, _)) => (node, remoteness) = (child.node, remoteness + child.remoteness),
                None => (node, remoteness, whim) = (Self::ROOT, 0.0, rng.f32() / 2.0),
            }
        }
        Ok(())
    }

    pub fn guide(&self, budget: &Budget) -> Result<Guide, Interrupt> {
        let stay = |node| self.component(node).filter(|it| it.is_attained && it.exit.is_none()).map(|it| it.stay_upper);
        let mut sure: Vec<f64> = (0..self.nodes.len() as u32).map(|node| stay(node).unwrap_or(0.0)).collect();
        let mut guide = vec![None; self.nodes.len()];
        for edge in (0..SWEEPS).flat_map(|_| (0..self.edges.len() as EdgeId).rev()) {
            budget.tick(edge as usize)?;
            let (owner, children) = (self.edge(edge).owner as usize, self.children(edge).iter());
            let value =
                self.edge(edge).won + children.map(|child| child.share * sure[child.node as usize]).sum::<f64>();
            // Only a real gain counts, so the guide never goes round in a circle for nothing.
            if value > sure[owner] * (1.0 + 1e-12) && self.upper(edge) != DEAD {
                (sure[owner], guide[owner]) = (value, Some(edge));
            }
        }
        Ok(guide)
    }
}
