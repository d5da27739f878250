//! A witness beside the model and the item that give it names.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexSet;

use super::Witness;
use crate::engine::Options;
use crate::engine::context::Context;
use crate::engine::scheduler::{Memory, Rule, Scheduler};
use crate::logic::{Formula, Item, Objective, Probability, SchedulerVar, Source, Task};
use crate::mdp::StateId;
use crate::prism::{StateSpace, Value, VariableId};

/// What all the forms of a witness are made from.
pub struct Evidence<'a> {
    pub(super) space: &'a StateSpace,
    pub(super) item: &'a Item,
    pub(super) witness: &'a Witness,
    /// The sources that the item reads of the witness's schedulers, each once, with their initial states.
    pub(super) sources: BTreeMap<Source, Vec<StateId>>,
}

/// A rule in force at a memory state and a model state that a run reaches.
pub(super) struct Visit {
    pub memory: Memory,
    pub state: StateId,
    pub rule: Rule,
    /// Whether there is a choice to make or the memory changes.
    pub is_decision: bool,
}

/// The part of an item's task that is a formula.
pub(super) fn formula_of(task: &Task) -> &Formula {
    match task {
        Task::Property(formula) | Task::Query { constraint: formula, .. } => formula,
    }
}

/// Every `P` term of a task, with repeats.
pub(super) fn terms_of(task: &Task) -> impl Iterator<Item = &Probability> {
    let objective = match task {
        Task::Query { objective: Objective::Linear(sum) | Objective::Absolute(sum), .. } => &sum.terms[..],
        Task::Property(_) => &[],
    };
    objective.iter().map(|(_, term)| term).chain(formula_of(task).probabilities())
}

/// A name that no other scheduler of the item has: the second `s` is `s#2`.
pub(super) fn scheduler_name(item: &Item, variable: SchedulerVar) -> String {
    let name = &item.scheduler(variable).name;
    match item.schedulers[..variable.0 as usize].iter().filter(|earlier| earlier.name == *name).count() {
        0 => name.clone(),
        earlier => format!("{name}#{}", earlier + 1),
    }
}

pub(super) fn describe_value(value: &Value) -> String {
    match value {
        Value::Bool(value) => value.to_string(),
        Value::Int(value) => value.to_string(),
        Value::Real(value) => value.to_string(),
    }
}

impl<'a> Evidence<'a> {
    /// `witness` comes from a check or a replay of `item` on `space`.
    pub fn new(space: &'a StateSpace, item: &'a Item, witness: &'a Witness) -> Self {
        let mut read: BTreeSet<Source> = formula_of(&item.task).sources();
        read.extend(terms_of(&item.task).flat_map(Probability::sources));
        read.retain(|source| witness.schedulers.contains_key(&source.scheduler));
        let options = Options::default();
        let context = Context::new(space, item, &options).expect("the item was checked, so its starts exist");
        let sources = read.into_iter().map(|source| (source, context.initial_states(source).to_vec())).collect();
        Self { space, item, witness, sources }
    }

    pub(super) fn source_name(&self, source: Source) -> String {
        let name = scheduler_name(self.item, source.scheduler);
        match source.start {
            Some(start) => format!("{name} from {}", self.item.starts[start.0 as usize].name),
            None => name,
        }
    }

    /// Each variable's name and value.
    pub(super) fn valuation(&self, state: StateId) -> impl Iterator<Item = (&'a str, Value)> + use<'a> {
        let space = self.space;
        let variables = space.program().variables().enumerate();
        variables.map(move |(id, variable)| (variable.name.as_str(), space.value(state, id as VariableId)))
    }

    /// What a scheduler reaches from any of its sources, nearest first.
    pub(super) fn visits(&self, variable: SchedulerVar) -> impl Iterator<Item = Visit> + use<'a> {
        let own = self.sources.iter().filter(|(source, _)| source.scheduler == variable);
        self.visits_from(&self.witness.schedulers[&variable], own.flat_map(|(_, states)| states.clone()).collect())
    }

    pub(super) fn visits_from(
        &self,
        scheduler: &'a Scheduler,
        starts: Vec<StateId>,
    ) -> impl Iterator<Item = Visit> + use<'a> {
        let mdp = self.space.mdp();
        let mut found: IndexSet<(Memory, StateId), foldhash::fast::RandomState> =
            starts.into_iter().map(|state| (0, state)).collect();
        (0..).map_while(move |next| {
            let &(memory, state) = found.get_index(next)?;
            let rule = scheduler.rule(mdp, memory, state);
            for (_, step) in rule.moves() {
                found.extend(mdp.transitions(step.choice).iter().map(|edge| (step.next_memory, edge.target)));
            }
            let is_decision = mdp.choices(state).len() > 1 || rule.moves().any(|(_, step)| step.next_memory != memory);
            Some(Visit { memory, state, rule, is_decision })
        })
    }
}
