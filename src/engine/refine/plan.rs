//! Plans: finite graphs of steps, closed by folding the frontier back.
//!
//! Whether the premises are kept depends on shapes alone. So a step may lead to any vertex with the right shape, and
//! only the plan's value depends on how well the weights fit. Where no shape comes back, the plan forgets the
//! objective, and just keeps the premises.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use hashbrown::HashMap;

use super::catalog::{StageId, StepId};
use super::graph::{DEAD, EdgeId, Graph, NodeId};
use super::tour::{Leg, Tour};
use super::weights::shares;
use crate::budget::{Budget, Interrupt};

/// A fold considers this many of the most recent vertices with its shape.
const FOLD_CANDIDATES: usize = 64;

/// How many steps a plan of any size may add in the hope that a shape comes back.
const SLACK: usize = 12;

#[derive(Hash)]
pub struct Vertex {
    pub step: StepId,
    /// The vertex of each of the step's parts.
    pub next: Vec<u32>,
}

/// Vertex 0 takes the step into position 0.
pub struct Plan {
    pub vertices: Vec<Vertex>,
    /// Whether the search graph had more to say.
    pub is_cut_short: bool,
}

/// A node, and the tour and leg on which it is passed.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Cursor {
    node: NodeId,
    leg: Option<(u32, Leg)>,
}

/// A step, and the cursor and remoteness of each part.
type Course = (StepId, Vec<(Cursor, f32)>);

struct Planner<'g, 'a> {
    graph: &'g mut Graph<'a>,
    guide: &'g [Option<EdgeId>],
    budget: &'g Budget,
    /// By component.
    tours: HashMap<u32, Tour>,
    /// Nodes are expanded until the graph has this many bytes: those without weight, and those with.
    ceilings: [usize; 2],
}

impl Planner<'_, '_> {
    fn guided(&self, node: NodeId) -> Option<EdgeId> {
        self.guide.get(node as usize).copied().flatten()
    }

    /// Puts a cursor on the tour of its node's component, if there is one.
    fn locate(&mut self, cursor: Cursor) -> Result<Cursor, Interrupt> {
        let (graph, node) = (&*self.graph, cursor.node);
        let Some(index) = graph.node(node).component.filter(|_| cursor.leg.is_none() && self.guided(node).is_none())
        else {
            return Ok(cursor);
        };
        if !self.tours.contains_key(&index) {
            let component = &graph.components[index as usize];
            let matters = component.exit.is_none() && graph.foregone_shares(component.nodes.iter().copied()).is_none();
            let best = if matters { Tour::best(graph, node, &component.inside, self.budget)? } else { None };
            let stop = component.exit.map_or(node, |exit| graph.edge(exit).owner);
            let tour =
                best.map_or_else(|| Tour::to(graph, stop, &component.inside, self.budget), |(tour, _)| Ok(tour))?;
            self.tours.insert(index, tour);
        }
        Ok(Cursor { node, leg: Some((index, self.tours[&index].enter(node))) })
    }

    /// Gives up on a node's weight. `None` if it has none, or cannot keep the premises.
    fn forget(&mut self, node: NodeId) -> Result<Option<Course>, Interrupt> {
        let graph = &mut *self.graph;
        let Some(stage) = graph.node(node).stage.filter(|_| graph.node(node).has_weight) else { return Ok(None) };
        let Some(step) = graph.catalog.forget(stage, self.budget)? else { return Ok(None) };
        let parts = graph.catalog.steps[step as usize].parts.clone().into_iter();
        Ok(Some((step, parts.map(|part| (Cursor { node: graph.find_or_add(part, &[]), leg: None }, 0.0)).collect())))
    }

    /// Follows the search's edges to a step. `None` at a dead end, and at the frontier unless it `may_expand`.
    fn follow(&mut self, mut cursor: Cursor, may_expand: bool) -> Result<Option<Course>, Interrupt> {
        loop {
            let node = cursor.node;
            if self.graph.node(node).edges.is_none() {
                if !may_expand || self.graph.bytes() > self.ceilings[usize::from(self.graph.node(node).has_weight)] {
                    return Ok(None);
                }
                self.graph.expand(node, self.budget)?;
                self.graph.back_up(node);
                // Waiting looks as good as anything until its cycle has been valued.
                if self.graph.node(node).best.is_some_and(|edge| !self.graph.edge(edge).leaks) {
                    self.graph.find_components(&[node], self.budget)?;
                }
            } else if self.graph.node(node).component.is_none() {
                self.graph.back_up(node);
            }
            cursor = self.locate(cursor)?;
            let graph = &*self.graph;
            let (edge, mut legs) = match cursor.leg {
                None => (self.guided(node).or(graph.node(node).best), Vec::new()),
                Some((index, leg)) => match graph.components[index as usize].exit {
                    Some(exit) if graph.edge(exit).owner == node => (Some(exit), Vec::new()),
                    _ => {
                        let (edge, legs) = self.tours[&index].proceed(leg);
                        (Some(edge), legs.map(|leg| (index, leg)).collect())
                    }
                },
            };
            let Some(edge) = edge.filter(|&edge| graph.upper(edge) != DEAD) else { return Ok(None) };
            legs.reverse();
            let next = graph.children(edge).iter().map(|child| {
                let leg = if graph.node(child.node).has_weight { legs.pop() } else { None };
                (Cursor { node: child.node, leg }, child.remoteness)
            });
            let next: Vec<_> = next.collect();
            match graph.edge(edge).step {
                Some(step) => return Ok(Some((step, next))),
                None => cursor = next[0].0,
            }
        }
    }
}

impl Plan {
    /// Follows `guide`, or else the search's best edges, nearest first. Once it has `size` vertices it folds as soon as
    /// it can. Where it cannot, it expands a few more nodes. `None` if that does not close it.
    pub fn new(
        graph: &mut Graph,
        guide: &[Option<EdgeId>],
        size: usize,
        budget: &Budget,
    ) -> Result<Option<Self>, Interrupt> {
        let ceilings = [graph.bytes_after_growing(2) + (1 << 20), graph.bytes_after_growing(32)];
        let mut planner = Planner { graph, guide, budget, tours: HashMap::new(), ceilings };
        let mut plan = Plan { vertices: Vec::new(), is_cut_short: false };
        let (mut known, mut by_stage) = (HashMap::new(), HashMap::<Option<StageId>, Vec<(u32, NodeId)>>::new());
        // The bits of floats that are not negative are ordered as the floats are.
        let mut pending = BinaryHeap::from([(Reverse(0), Cursor { node: Graph::ROOT, leg: None }, None)]);
        let mut folds = Vec::new();
        while let Some((Reverse(remoteness), cursor, origin)) = pending.pop() {
            budget.check()?;
            let cursor = planner.locate(cursor)?;
            let (stage, fresh) = (planner.graph.node(cursor.node).stage, plan.vertices.len() as u32);
            if !known.contains_key(&cursor) {
                let can_fold = by_stage.contains_key(&stage);
                let has_weight = planner.graph.node(cursor.node).has_weight;
                let limit = if can_fold { size } else { size.saturating_mul(2).saturating_add(SLACK) };
                let is_full = plan.vertices.len() >= limit && (can_fold || has_weight);
                plan.is_cut_short |= is_full;
                let course = if is_full { None } else { planner.follow(cursor, !can_fold)? };
                let is_followed = course.is_some();
                if !is_followed && can_fold {
                    folds.extend(origin.map(|origin| (origin, cursor.node)));
                    continue;
                }
                let course = if is_followed { course } else { planner.forget(cursor.node)? };
                let Some((step, next)) = course else { return Ok(None) };
                if is_followed {
                    by_stage.entry(stage).or_default().push((fresh, cursor.node));
                }
                known.insert(cursor, fresh);
                plan.vertices.push(Vertex { step, next: vec![0; next.len()] });
                for (part, (child, further)) in next.into_iter().enumerate() {
                    let remoteness = (f32::from_bits(remoteness) + further).to_bits();
                    pending.push((Reverse(remoteness), child, Some((fresh as usize, part))));
                }
            }
            if let Some((vertex, part)) = origin {
                plan.vertices[vertex].next[part] = known[&cursor];
            }
        }
        let mut cached = HashMap::new();
        for ((vertex, part), node) in folds {
            budget.check()?;
            let own = shares(&graph.weights_of(node));
            let candidates =
                by_stage[&graph.node(node).stage].iter().rev().take(FOLD_CANDIDATES).map(|&(vertex, other)| {
                    let other = cached.entry(other).or_insert_with(|| shares(&graph.weights_of(other)));
                    (own.iter().zip(other).map(|(a, b)| (a - *b).abs()).sum::<f64>(), vertex)
                });
            plan.vertices[vertex].next[part] =
                candidates.min_by(|a, b| a.0.total_cmp(&b.0)).expect("a vertex to fold to").1;
        }
        Ok(Some(plan))
    }
}
