//! Bounds for new nodes from explored nodes with the same stage.
//!
//! What a plan wins is linear in the weights, so the most that can be won is subadditive. A multiple of an explored
//! node's weights is taken out at that node's bound, and the covers bound the rest.

use std::collections::VecDeque;

use hashbrown::HashMap;

use super::catalog::StageId;
use super::graph::{DEAD, Graph, NodeId};
use super::weights::shares;

/// How many of a stage's explored nodes are remembered.
const REMEMBERED: usize = 48;

/// More than the relative rounding error of a few operations on shares.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

struct Lesson {
    node: NodeId,
    shares: Vec<f64>,
    /// What the covers gave.
    estimate: f64,
}

#[derive(Default)]
pub struct Lessons(HashMap<StageId, VecDeque<Lesson>>);

impl Graph<'_> {
    pub fn remember(&mut self, node: NodeId, shares: Vec<f64>) {
        let (stage, estimate) = (self.stage(node), self.catalog.bound(self.stage(node), &shares));
        let lessons = self.lessons.0.entry(stage).or_default();
        if lessons.len() == REMEMBERED {
            // The one whose bound has fallen least has least to teach.
            let fall = |index: &usize| lessons[*index].estimate - self.nodes[lessons[*index].node as usize].upper;
            let dullest = (0..REMEMBERED / 2).min_by(|a, b| fall(a).total_cmp(&fall(b)));
            lessons.remove(dullest.unwrap_or(0));
        }
        lessons.push_back(Lesson { node, shares, estimate });
    }

    /// Lowers the bound of a node of the frontier by the most promising lesson.
    pub fn apply_lessons(&mut self, node: NodeId) {
        let Some(lessons) = self.lessons.0.get(&self.stage(node)) else { return };
        let own = shares(&self.weights_of(node));
        let fit = |lesson: &Lesson| own.iter().zip(&lesson.shares).map(|(own, other)| own / other).fold(1.0, f64::min);
        let promise = |lesson: &Lesson| match self.node(lesson.node).upper {
            DEAD => f64::INFINITY,
            upper => fit(lesson) * (lesson.estimate - upper),
        };
        let best = lessons.iter().map(|lesson| (promise(lesson), lesson)).max_by(|a, b| a.0.total_cmp(&b.0));
        let Some((_, lesson)) = best.filter(|(promise, _)| *promise > 0.0) else { return };
        // Whether the premises can be kept does not depend on weights.
        let mut bound = self.node(lesson.node).upper;
        if bound != DEAD {
            let multiple = fit(lesson);
            let rest = own.iter().zip(&lesson.shares).map(|(own, other)| own * (1.0 + ROUNDING) - multiple * other);
            let rest = self.catalog.bound(self.stage(node), &rest.collect::<Vec<_>>());
            bound = (multiple * bound + rest) * (1.0 + ROUNDING);
        }
        self.nodes[node as usize].upper = self.node(node).upper.min(bound);
    }
}
