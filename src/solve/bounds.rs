//! Sound bounds in floats, one strongly connected component at a time, successors first.

use dashu::base::{Abs, BitTest};
use dashu::integer::UBig;

use super::block::{Block, Node, Numbering};
use super::certain::{Levels, Prospect, sure_rows};
use super::enclose::{Enclosure, enclose};
use super::meter::Meter;
use super::rational::{self, Surroundings};
use super::rounding::{Interval, Sum, greatest, leaving_steps};
use super::system::{Side, System};
use super::{Accuracy, Method, Policy, Problem, program};
use crate::budget::{Budget, Interrupt};
use crate::mdp::{ChoiceId, Mdp, StateId};
use crate::number::{Bracket, Rational, from_float, round_down, round_up, to_float};

/// Floats do not get below this relative width in a block with cycles.
const FINEST_TOLERANCE: f64 = 1e-14;
/// A block whose bounds miss both the tolerance and this width is tried in rationals.
const POOR_WIDTH: f64 = 1e-9;
/// The attempt may take as long as this many sweeps...
const RATIONAL_SWEEPS: usize = 5000;
/// ...unless the bounds are so wide that they are of little use.
const USELESS_WIDTH: f64 = 1e-4;

/// What is known of a state. All states of an end component have the same entry.
#[derive(Clone, Copy, Default)]
pub(super) struct Entry {
    /// In the solution's unit.
    pub bounds: Interval,
    pub prospect: Prospect,
    /// A row of the state's node that achieves the lower bound.
    pub row: ChoiceId,
}

/// Sound bounds on every state's value. They reach the accuracy asked for unless floats cannot.
pub struct Solution {
    value: Bracket,
    pub(super) entries: Vec<Entry>,
    pub(super) levels: Levels,
    /// A power of two that no payoff exceeds in magnitude.
    unit: Rational,
    float_unit: f64,
    /// Encloses each level's payoff, in that unit.
    level_bounds: Vec<Interval>,
}

impl Solution {
    /// The mean over the initial states. It is a point where graph analysis alone gives the value.
    pub fn value(&self) -> &Bracket {
        &self.value
    }

    pub fn lower(&self, state: StateId) -> f64 {
        self.without_unit(self.entries[state as usize].bounds.lower, round_down)
    }

    pub fn upper(&self, state: StateId) -> f64 {
        self.without_unit(self.entries[state as usize].bounds.upper, round_up)
    }

    /// A policy whose value is, up to rounding, at least the lower bound.
    pub fn policy(&self, problem: Problem, budget: &Budget) -> Result<Policy, Interrupt> {
        Policy::from_rows(problem, self.entries.iter().map(|entry| entry.row).collect(), budget)
    }

    #[inline]
    fn without_unit(&self, value: f64, round: fn(&Rational) -> f64) -> f64 {
        let product = value * self.float_unit;
        match value {
            0.0 => 0.0,
            _ if product.is_normal() => product,
            _ => round(&(from_float(value) * &self.unit)),
        }
    }

    /// False only if the bounds prove that `choice` is not optimal in `state`'s node.
    pub(super) fn may_be_optimal(&self, mdp: &Mdp, state: StateId, choice: ChoiceId) -> bool {
        let (steps, mut sum) = (mdp.transitions(choice), Sum::EMPTY);
        for step in steps {
            sum.add(mdp.probabilities().float(step.probability), self.entries[step.target as usize].bounds);
        }
        sum.mean(steps.len()).upper >= self.entries[state as usize].bounds.lower
    }

    fn new(problem: Problem, budget: &Budget) -> Result<Self, Interrupt> {
        let levels = Levels::new(problem.payoffs, budget)?;
        let extremes = [levels.payoffs.first(), levels.payoffs.last()];
        let unit = power_of_two_from(extremes.into_iter().flatten().map(|payoff| payoff.clone().abs()).max());
        let mut level_bounds = Vec::with_capacity(levels.payoffs.len());
        for (level, payoff) in levels.payoffs.iter().enumerate() {
            budget.tick(level)?;
            let payoff = payoff / &unit;
            level_bounds.push(Interval { lower: round_down(&payoff), upper: round_up(&payoff) });
        }
        budget.reserve_large(problem.mdp.state_count() * size_of::<Entry>())?;
        let entries = vec![Entry::default(); problem.mdp.state_count()];
        let (value, float_unit) = (Bracket::point(Rational::ZERO), to_float(&unit));
        Ok(Self { value, entries, levels, unit, float_unit, level_bounds })
    }

    pub(super) fn payoff(&self, component: usize) -> Interval {
        self.level_bounds[self.levels.of_component[component] as usize]
    }

    fn certain(&self, level: u32, row: ChoiceId) -> Entry {
        Entry { bounds: self.level_bounds[level as usize], prospect: Prospect::certain(level), row }
    }

    fn mean(&self, initial: &[StateId], budget: &Budget) -> Result<Bracket, Interrupt> {
        let mut counts = vec![0_usize; self.levels.payoffs.len()];
        let mut mean = Bracket::point(Rational::ZERO);
        // Short sums keep the rounding error small.
        for states in initial.chunks(64) {
            let mut open = Sum::EMPTY;
            for entry in states.iter().map(|&state| self.entries[state as usize]) {
                if entry.prospect.is_certain() {
                    counts[entry.prospect.level() as usize] += 1;
                } else {
                    open.add(1.0, entry.bounds);
                }
            }
            if open.range != Interval::EMPTY {
                budget.check()?;
                let sum = if states.len() == 1 { open.range } else { open.enclosure(states.len()) };
                mean = mean + &Bracket { lower: from_float(sum.lower), upper: from_float(sum.upper) };
            }
        }
        mean = &mean * &self.unit;
        for (payoff, count) in self.levels.payoffs.iter().zip(counts).filter(|(_, count)| *count > 0) {
            mean = mean + &Bracket::point(payoff * Rational::from(count));
        }
        if initial.len() > 1 {
            mean = &mean * &Rational::from_parts(1.into(), initial.len().into());
        }
        // Rounding must not carry the bracket past what any run can earn.
        if let (Some(least), Some(most)) = (self.levels.payoffs.first(), self.levels.payoffs.last()) {
            mean = Bracket { lower: mean.lower.max(least.clone()), upper: mean.upper.min(most.clone()) };
        }
        Ok(mean)
    }

    fn meets(&self, accuracy: Accuracy) -> bool {
        let [lower, upper] = [&self.value.lower, &self.value.upper].map(|end| to_float(&(end / &self.unit)));
        let value = Interval { lower, upper };
        value.width() <= greatest(accuracy.absolute / self.float_unit, accuracy.relative * value.magnitude())
    }
}

fn power_of_two_from(magnitude: Option<Rational>) -> Rational {
    let Some(magnitude) = magnitude.filter(|magnitude| !magnitude.is_zero() && !magnitude.is_one()) else {
        return Rational::ONE;
    };
    let (above, below) = (magnitude.numerator().bit_len() + 1, magnitude.denominator().bit_len());
    Rational::from_parts((UBig::ONE << above).into(), UBig::ONE << below)
}

pub fn solve(problem: Problem, method: Method, accuracy: Accuracy, budget: &Budget) -> Result<Solution, Interrupt> {
    let (solution, meter) = (Solution::new(problem, budget)?, Meter::new(budget));
    let mut pass = Pass { problem, solution, guess: None, tolerance: f64::INFINITY, can_tighten: false, meter };
    if method == Method::LinearProgram {
        pass.run()?;
        pass.guess = program::least_values(problem, &pass.solution, budget)?;
    }
    pass.tolerance = greatest(accuracy.relative / 4.0, FINEST_TOLERANCE);
    loop {
        pass.run()?;
        pass.solution.value = pass.solution.mean(problem.mdp.initial(), budget)?;
        // Widths add up along a chain of blocks, and values of mixed signs cancel.
        if !pass.can_tighten || pass.tolerance <= FINEST_TOLERANCE || pass.solution.meets(accuracy) {
            return Ok(pass.solution);
        }
        pass.guess = Some(pass.solution.entries.iter().map(|entry| entry.bounds.lower).collect());
        pass.tolerance = greatest(pass.tolerance / 1e4, FINEST_TOLERANCE);
    }
}

struct Pass<'a> {
    problem: Problem<'a>,
    solution: Solution,
    guess: Option<Vec<f64>>,
    tolerance: f64,
    /// Whether some block stopped because it met the tolerance.
    can_tighten: bool,
    meter: Meter<'a>,
}

impl Pass<'_> {
    /// Under an infinite tolerance this is little more than the graph analysis.
    fn run(&mut self) -> Result<(), Interrupt> {
        let mut numbering = Numbering::default();
        self.can_tighten = false;
        self.problem.components.sccs().iter().try_for_each(|states| self.solve_component(states, &mut numbering))
    }

    fn solve_component(&mut self, states: &[StateId], numbering: &mut Numbering) -> Result<(), Interrupt> {
        let node = Node::of(self.problem, &states[0]);
        if node.states.len() == states.len() {
            return self.solve_node(node);
        }
        let budget = self.meter.budget;
        let block = Block::new(self.problem, states, numbering, budget)?;
        let solution = &mut self.solution;
        let (level, sure) =
            sure_rows(&block, &solution.levels, |state| solution.entries[state as usize].prospect, budget)?;
        let mut open = Vec::new();
        for (state, node) in block.members() {
            solution.entries[state as usize] = solution.certain(level, sure[node].unwrap_or_default());
            if sure[node].is_none() {
                solution.entries[state as usize].prospect = Prospect::certain(level).uncertain();
                open.push(state);
            }
        }
        if open.len() == states.len() {
            drop((open, sure));
            return self.solve_block(&block);
        }
        drop((block, sure));
        for part in numbering.split(self.problem.mdp, &open, budget)?.iter() {
            let node = Node::of(self.problem, &part[0]);
            if node.states.len() == part.len() {
                self.solve_node(node)?;
            } else {
                self.solve_block(&Block::new(self.problem, part, numbering, budget)?)?;
            }
        }
        Ok(())
    }

    /// A node whose successors are all solved needs one step.
    #[inline]
    fn solve_node(&mut self, node: Node) -> Result<(), Interrupt> {
        let (mdp, solution) = (self.problem.mdp, &mut self.solution);
        let mut best = match node.component {
            Some(component) => solution.certain(solution.levels.of_component[component], Policy::STAY),
            None => Entry { bounds: Interval { lower: -2.0, upper: -2.0 }, ..Entry::default() },
        };
        let (mut sure_row, mut work) = (Policy::STAY, 16);
        node.exits().for_each(|row| {
            let (mut sum, mut prospect) = (Sum::EMPTY, None);
            leaving_steps(
                mdp,
                row,
                |state| node.contains(state),
                |state, weight| {
                    let next = &solution.entries[state as usize];
                    sum.add(weight, next.bounds);
                    prospect = Some(prospect.map_or(next.prospect, |other| next.prospect.mixed_with(other)));
                },
            );
            let terms = mdp.transitions(row).len();
            let (bounds, prospect) = (sum.mean(terms), prospect.unwrap_or_default());
            if prospect > best.prospect {
                (best.prospect, sure_row) = (prospect, row);
            }
            if bounds.lower > best.bounds.lower {
                (best.bounds.lower, best.row) = (bounds.lower, row);
            }
            best.bounds.upper = greatest(bounds.upper, best.bounds.upper);
            work += terms;
        });
        if best.prospect.is_certain() {
            best = solution.certain(best.prospect.level(), sure_row);
        }
        node.states.iter().for_each(|&state| solution.entries[state as usize] = best);
        self.meter.spend(work)
    }

    fn solve_block(&mut self, block: &Block) -> Result<(), Interrupt> {
        let (solution, meter) = (&self.solution, &mut self.meter);
        let outside = |state: StateId| solution.entries[state as usize].bounds;
        let system = System::new(block, outside, |component| solution.payoff(component), meter.budget)?;
        let guess = match &self.guess {
            Some(guess) => {
                block.representatives.iter().map(|&state| system.range.clamp(guess[state as usize])).collect()
            }
            None => vec![system.range.clamp(0.0); block.len()],
        };
        let Enclosure { mut lower, mut upper, added_width } = enclose(&system, guess, self.tolerance, meter)?;
        let best_row = |node| block.rows.items()[system.best_row(node, Side::Lower, &lower).0];
        let mut policy: Vec<ChoiceId> = (0..block.len()).map(best_row).collect();
        let allowance =
            if added_width > USELESS_WIDTH { usize::MAX } else { RATIONAL_SWEEPS * system.size().max(1000) };
        drop(system);
        self.can_tighten |= added_width <= self.tolerance;
        if added_width > self.tolerance.max(POOR_WIDTH) {
            let mut rows = policy.clone();
            let mut optimize = |side| {
                meter.attempt(allowance, |meter| {
                    rational::optimize(block, &OneSide { solution, side }, &mut rows, meter)
                })
            };
            if let Some(above) = optimize(Side::Upper)?
                && let Some(below) = optimize(Side::Lower)?
            {
                (lower, upper) = (below.iter().map(round_down).collect(), above.iter().map(round_up).collect());
                policy = rows;
            }
        }
        for (state, node) in block.members() {
            let entry = &mut self.solution.entries[state as usize];
            (entry.bounds, entry.row) = (Interval { lower: lower[node], upper: upper[node] }, policy[node]);
        }
        Ok(())
    }
}

/// One end of the bounds around a block, as rationals.
struct OneSide<'a> {
    solution: &'a Solution,
    side: Side,
}

impl Surroundings for OneSide<'_> {
    fn value(&self, state: StateId) -> Rational {
        from_float(self.side.of(self.solution.entries[state as usize].bounds))
    }

    fn payoff(&self, component: usize) -> Rational {
        from_float(self.side.of(self.solution.payoff(component)))
    }
}
