//! One pass of the search: follow the best edges from the root, expand the frontier there, and back the bounds up.

use super::graph::{DEAD, EdgeId, Graph, NodeId};
use crate::budget::{Budget, Interrupt};

pub struct Pass {
    pub expanded: usize,
    /// The remoteness of the nearest node of the frontier that the best edges reach.
    pub nearest: Option<f32>,
    /// Whether a bound fell or a best edge changed.
    pub changed: bool,
}

enum Task {
    Enter(NodeId, f32),
    Leave(NodeId),
}

impl Graph<'_> {
    /// The node that a pass visits for a whole component.
    fn leader(&self, node: NodeId) -> NodeId {
        self.component(node).map_or(node, |component| component.nodes[0])
    }

    fn tried_edges(&self, node: NodeId) -> impl Iterator<Item = EdgeId> {
        let (inside, onward) = match self.component(node) {
            Some(component) => (&component.inside[..], component.exit),
            None => (&[][..], self.node(node).best),
        };
        inside.iter().copied().chain(onward)
    }

    /// Expands the nodes of the frontier that are no more remote than `reach`, until the graph has doubled.
    pub fn pass(&mut self, reach: f32, budget: &Budget) -> Result<Pass, Interrupt> {
        self.passes = self.passes.checked_add(1).ok_or(Interrupt::Memory)?;
        let mut pass = Pass { expanded: 0, nearest: None, changed: false };
        let (mut tasks, mut next, mut on_cycles) = (vec![Task::Enter(Self::ROOT, 0.0)], Vec::new(), Vec::new());
        let (mut work, ceiling) = (0, self.bytes_after_growing(1));
        while let Some(task) = tasks.pop() {
            work += 1;
            budget.tick(work)?;
            let (node, remoteness) = match task {
                Task::Enter(node, remoteness) => (self.leader(node), remoteness),
                Task::Leave(node) => {
                    self.nodes[node as usize].is_open = false;
                    pass.changed |= self.back_up(node);
                    continue;
                }
            };
            let (before, is_new) = (self.node(node).upper, self.node(node).edges.is_none());
            if self.node(node).visited == self.passes {
                continue;
            }
            if is_new {
                pass.nearest = Some(pass.nearest.map_or(remoteness, |nearest| nearest.min(remoteness)));
                if remoteness > reach || self.bytes() > ceiling {
                    continue;
                }
                // Lessons get one chance to spare the expansion, or a cycle through them could put it off for ever.
                let is_first_chance = std::mem::replace(&mut self.nodes[node as usize].visited, self.passes) == 0;
                self.apply_lessons(node);
                if is_first_chance && self.node(node).upper < self.tie_with(before) {
                    pass.changed = true;
                    continue;
                }
                self.expand(node, budget)?;
                pass.expanded += 1;
            }
            self.nodes[node as usize].visited = self.passes;
            pass.changed |= self.back_up(node);
            // Where the bound has just fallen, the nodes above may now prefer something else.
            let upper = self.node(node).upper;
            if upper == DEAD || upper < self.tie_with(before) && is_new {
                continue;
            }
            self.nodes[node as usize].is_open = true;
            tasks.push(Task::Leave(node));
            for edge in self.tried_edges(node) {
                for child in self.children(edge) {
                    if !self.node(self.leader(child.node)).is_open {
                        next.push((child.node, remoteness + child.remoteness));
                    } else if !self.edge(edge).leaks && !self.edge(edge).is_inside {
                        on_cycles.push(child.node);
                    }
                }
            }
            next.sort_by(|a, b| b.1.total_cmp(&a.1));
            tasks.extend(next.drain(..).map(|(node, remoteness)| Task::Enter(node, remoteness)));
        }
        if !on_cycles.is_empty() {
            pass.changed |= self.find_components(&on_cycles, budget)?;
        }
        Ok(pass)
    }
}
