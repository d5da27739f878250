//! The search graph. A node is a stage with weights, and its value is the share of its weight that can be won.
//!
//! Read as an MDP, a node's edges are its choices, and an edge's children are drawn by their weight. Every `upper`
//! is a sound bound at all times.

use std::ops::Range;

use dashu::integer::UBig;
use hashbrown::HashMap;

use super::catalog::{Branch, Catalog, StageId, StepId};
use super::lessons::Lessons;
use super::oracle::UNDERFLOW;
use super::weights::{Weights, share, shares, total};
use crate::budget::{Budget, Interrupt};
use crate::number::Rational;

pub type NodeId = u32;
pub type EdgeId = u32;

/// The bound of a node or an edge that cannot keep the premises.
pub const DEAD: f64 = f64::NEG_INFINITY;

pub struct Node {
    /// The root has none.
    pub stage: Option<StageId>,
    pub weights: u32,
    /// Whether it has entries. If not, all that matters is whether it can keep the premises.
    pub has_weight: bool,
    pub upper: f64,
    /// `None` on the frontier.
    pub edges: Option<Range<EdgeId>>,
    /// The edge that the search is trying.
    pub best: Option<EdgeId>,
    pub component: Option<u32>,
    /// The last pass that entered it, and whether that pass has yet to leave it.
    pub visited: u32,
    pub is_open: bool,
}

pub struct Edge {
    pub owner: NodeId,
    /// `None` if it only decides for some more threads.
    pub step: Option<StepId>,
    /// Whether it is no part of any end component, because it loses weight, has none, or leaves the root.
    pub leaks: bool,
    /// Whether it stays in its owner's component.
    pub is_inside: bool,
    /// The share of the weight that it wins at once.
    pub won: f64,
    children: Range<u32>,
}

#[derive(Clone, Copy)]
pub struct Child {
    pub node: NodeId,
    /// How much less it matters than its parent, on a logarithmic scale.
    pub remoteness: f32,
    pub share: f64,
}

/// An end component of nodes. Unless an inside edge proves dead, its members have one value: the
/// better of staying for ever and the best way out.
#[derive(Default)]
pub struct Component {
    pub nodes: Vec<NodeId>,
    pub inside: Vec<EdgeId>,
    /// At least what staying wins, and a float that is no less.
    pub stay: Rational,
    pub stay_upper: f64,
    /// Whether a plan can win all of `stay`.
    pub is_attained: bool,
    /// The way out that the search is trying; with none it stays.
    pub exit: Option<EdgeId>,
}

pub struct Graph<'a> {
    pub catalog: Catalog<'a>,
    pub weights: Weights,
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
    children: Vec<Child>,
    index: HashMap<(StageId, u32), NodeId>,
    pub components: Vec<Component>,
    pub lessons: Lessons,
    /// The search keeps to its edge until another is better by this fraction, so that it does not try every tie.
    pub tolerance: f64,
    pub passes: u32,
}

impl<'a> Graph<'a> {
    pub const ROOT: NodeId = 0;

    pub fn new(catalog: Catalog<'a>, first_step: StepId) -> Self {
        let mut graph = Self {
            catalog,
            weights: Weights::default(),
            nodes: Vec::new(),
            edges: Vec::new(),
            children: Vec::new(),
            index: HashMap::new(),
            components: Vec::new(),
            lessons: Lessons::default(),
            tolerance: 0.0,
            passes: 0,
        };
        let weights = graph.weights.intern(&[UBig::ONE]);
        graph.add_node(None, weights, true, 1.0);
        graph.add_step(Self::ROOT, first_step, &[UBig::ONE]);
        graph.nodes[0].edges = Some(0..1);
        graph.back_up(Self::ROOT);
        graph
    }

    #[inline]
    pub fn node(&self, node: NodeId) -> &Node {
        &self.nodes[node as usize]
    }

    #[inline]
    pub fn edge(&self, edge: EdgeId) -> &Edge {
        &self.edges[edge as usize]
    }

    /// None on the frontier.
    pub fn edges_of(&self, node: NodeId) -> Range<EdgeId> {
        self.node(node).edges.clone().unwrap_or_default()
    }

    /// One for each part of the edge's step.
    #[inline]
    pub fn children(&self, edge: EdgeId) -> &[Child] {
        let children = &self.edge(edge).children;
        &self.children[children.start as usize..children.end as usize]
    }

    /// The children that have weight, each with its place among all.
    pub fn heirs(&self, edge: EdgeId) -> impl Iterator<Item = (usize, NodeId)> + Clone {
        self.children(edge).iter().map(|child| child.node).enumerate().filter(|&(_, node)| self.node(node).has_weight)
    }

    pub fn component(&self, node: NodeId) -> Option<&Component> {
        self.node(node).component.map(|component| &self.components[component as usize])
    }

    pub fn stage(&self, node: NodeId) -> StageId {
        self.node(node).stage.expect("not the root")
    }

    pub fn weights_of(&self, node: NodeId) -> Vec<UBig> {
        self.weights.get(self.node(node).weights)
    }

    /// A rough count of the memory in use.
    pub fn bytes(&self) -> usize {
        let rows = size_of_val(&self.nodes[..]) + size_of_val(&self.edges[..]) + size_of_val(&self.children[..]);
        rows + self.index.allocation_size() + self.weights.bytes() + self.catalog.bytes
    }

    /// The memory in use after some growth. Shapes can double in each step, so a count of nodes does not bound work.
    pub fn bytes_after_growing(&self, divisor: usize) -> usize {
        self.bytes() + self.bytes() / divisor + (64 << 10)
    }

    fn add_node(&mut self, stage: Option<StageId>, weights: u32, has_weight: bool, upper: f64) -> NodeId {
        let (edges, best, component) = (None, None, None);
        self.nodes.push(Node { stage, weights, has_weight, upper, edges, best, component, visited: 0, is_open: false });
        self.nodes.len() as NodeId - 1
    }

    pub fn find_or_add(&mut self, stage: StageId, weights: &[UBig]) -> NodeId {
        let key = (stage, self.weights.intern(weights));
        self.index.get(&key).copied().unwrap_or_else(|| {
            let upper = if weights.is_empty() { 0.0 } else { self.catalog.bound(stage, &shares(weights)) };
            let node = self.add_node(Some(stage), key.1, !weights.is_empty(), upper);
            self.index.insert(key, node);
            node
        })
    }

    fn add_edge(&mut self, owner: NodeId, step: Option<StepId>, won: f64, first_child: usize) {
        let is_passing = owner == Self::ROOT || !self.node(owner).has_weight;
        let leaks = is_passing || step.is_some_and(|step| self.catalog.steps[step as usize].leaks);
        let children = first_child as u32..self.children.len() as u32;
        self.edges.push(Edge { owner, step, leaks, is_inside: false, won, children });
    }

    fn add_step(&mut self, owner: NodeId, step: StepId, weights: &[UBig]) {
        let (outcome, first_child) = (self.catalog.steps[step as usize].transfer.apply(weights), self.children.len());
        for (part, weights) in outcome.parts.iter().enumerate() {
            let node = self.find_or_add(self.catalog.steps[step as usize].parts[part], weights);
            // Every step counts for something, or a line that never loses weight would be followed for ever.
            let share = share(&total(weights), &outcome.whole);
            let remoteness = if weights.is_empty() { 1.0 } else { 0.05 - share.max(1e-30).ln() as f32 };
            self.children.push(Child { node, remoteness, share });
        }
        self.add_edge(owner, Some(step), share(&outcome.won, &outcome.whole), first_child);
    }

    /// Gives a node of the frontier its edges.
    pub fn expand(&mut self, node: NodeId, budget: &Budget) -> Result<(), Interrupt> {
        budget.check()?;
        if self.children.len() >= u32::MAX as usize / 2 {
            return Err(Interrupt::Memory);
        }
        let weights = self.weights_of(node);
        let (shares, first_edge) = (shares(&weights), self.edges.len() as EdgeId);
        for branch in self.catalog.branches(self.stage(node), &shares, budget)? {
            match branch {
                Branch::Step(step) => self.add_step(node, step, &weights),
                Branch::Stage(stage) => {
                    let Node { weights, has_weight, upper, .. } = *self.node(node);
                    let upper = upper.min(self.catalog.bound(stage, &shares));
                    let child = self.add_node(Some(stage), weights, has_weight, upper);
                    self.children.push(Child { node: child, remoteness: 0.0, share: 1.0 });
                    self.add_edge(node, None, 0.0, self.children.len() - 1);
                }
            }
        }
        self.nodes[node as usize].edges = Some(first_edge..self.edges.len() as EdgeId);
        self.remember(node, shares);
        Ok(())
    }

    /// At least the value of taking an edge.
    #[inline]
    pub fn upper(&self, edge: EdgeId) -> f64 {
        let (children, mut sum) = (self.children(edge), self.edge(edge).won);
        for child in children {
            let upper = self.node(child.node).upper;
            if upper == DEAD {
                return DEAD;
            }
            sum += child.share * upper;
        }
        sum * (1.0 + (children.len() + 4) as f64 * f64::EPSILON) + UNDERFLOW
    }

    /// The least bound that ties with `upper`.
    pub fn tie_with(&self, upper: f64) -> f64 {
        upper * (1.0 - self.tolerance) - 4.0 * UNDERFLOW
    }

    /// Among tied edges, those that make progress and leave few threads are likeliest to lead to a finite plan.
    pub fn clutter(&self, edge: EdgeId) -> (bool, usize) {
        let threads = self.children(edge).iter().map(|child| self.catalog.shape(self.stage(child.node)).threads.len());
        (!self.edge(edge).leaks, threads.sum())
    }

    /// The highest bound among `edges` and `floor`, and a live edge that ties with it: `current` if it does.
    fn choose(
        &self,
        edges: impl Iterator<Item = EdgeId> + Clone,
        floor: f64,
        current: Option<EdgeId>,
    ) -> (f64, Option<EdgeId>) {
        let highest = edges.clone().map(|edge| self.upper(edge)).fold(floor, f64::max);
        let ties = |edge: &EdgeId| highest != DEAD && self.upper(*edge) >= self.tie_with(highest);
        (highest, current.filter(ties).or_else(|| edges.filter(ties).min_by_key(|&edge| self.clutter(edge))))
    }

    /// Lowers the bound of an expanded node, or of its whole component, to what its edges give. Returns whether that
    /// changed more than rounding does.
    pub fn back_up(&mut self, node: NodeId) -> bool {
        let before = self.node(node).upper;
        let mut turned = self.component(node).is_some_and(|it| it.inside.iter().any(|&edge| self.upper(edge) == DEAD));
        if turned {
            self.dissolve(node);
        }
        if let Some(index) = self.node(node).component {
            let component = &self.components[index as usize];
            let exits = component.nodes.iter().flat_map(|&member| self.edges_of(member));
            let (highest, exit) =
                self.choose(exits.filter(|&edge| !self.edge(edge).is_inside), component.stay_upper, component.exit);
            let stays =
                component.exit.is_none() && component.is_attained && component.stay_upper >= self.tie_with(highest);
            let shared = highest.min(self.bound_of_all_members(component));
            let (component, exit) = (&mut self.components[index as usize], exit.filter(|_| !stays));
            turned |= std::mem::replace(&mut component.exit, exit) != exit;
            for &member in &component.nodes {
                let upper = &mut self.nodes[member as usize].upper;
                *upper = upper.min(shared);
            }
        } else {
            let (highest, best) = self.choose(self.edges_of(node), DEAD, self.node(node).best);
            let node = &mut self.nodes[node as usize];
            turned |= std::mem::replace(&mut node.best, best) != best;
            node.upper = before.min(highest);
        }
        turned || self.node(node).upper < self.tie_with(before)
    }

    /// One member's bound holds for all, if it is sure to reach them. It is not while an inside edge sheds a part
    /// without weight: that part may yet prove unable to keep the premises, which the member's covers may already know.
    fn bound_of_all_members(&self, component: &Component) -> f64 {
        if component.inside.iter().any(|&edge| self.heirs(edge).count() < self.children(edge).len()) {
            return f64::INFINITY;
        }
        component.nodes.iter().map(|&member| self.node(member).upper).fold(f64::INFINITY, f64::min)
    }

    /// Forgets the component of a node. The bounds that it gave stay.
    pub fn dissolve(&mut self, node: NodeId) {
        let Some(index) = self.node(node).component else { return };
        let component = std::mem::take(&mut self.components[index as usize]);
        component.nodes.iter().for_each(|&member| self.nodes[member as usize].component = None);
        component.inside.iter().for_each(|&edge| self.edges[edge as usize].is_inside = false);
    }
}
