//! One spec's verdicts and waiting checks, and the rule for when they still apply. Knows nothing of processes.

use std::sync::Arc;

use hashbrown::HashMap;
use indexmap::IndexMap;

use super::wire::Limits;
use crate::analysis::Entry;
use crate::engine::EngineChoice;
use crate::ide::{self, Report, Spec};
use crate::logic::Item;
use crate::source::Diagnostic;

/// A check of one property, with all that its verdict depends on.
pub struct Job {
    pub item: Item,
    /// The model's fingerprint.
    pub model: u64,
    pub engine: EngineChoice,
    pub limits: Limits,
}

pub struct Record {
    pub job: Job,
    /// `None` if the check found an error.
    pub report: Option<Report>,
    pub findings: Vec<Diagnostic>,
    /// Whether the process failed, so that the same job could end otherwise.
    pub crashed: bool,
}

pub struct Ledger {
    pub spec: Arc<Spec>,
    pub queue: IndexMap<String, Job>,
    /// The last record under each name. One that no longer applies is kept in case the edit is undone.
    records: HashMap<String, Record>,
    /// A model's fingerprint, and what building it brought to light.
    build: Option<(u64, Vec<Diagnostic>)>,
}

impl Ledger {
    pub fn new(spec: Arc<Spec>) -> Self {
        Self { spec, queue: IndexMap::new(), records: HashMap::new(), build: None }
    }

    /// Moves on to a new analysis.
    pub fn update(&mut self, spec: Arc<Spec>) {
        self.queue.retain(|_, job| applies(job, &spec));
        let current =
            self.records.values_mut().filter(|record| !record.findings.is_empty() && applies(&record.job, &spec));
        let build = self.build.iter_mut().filter(|(model, _)| spec.model() == Some(*model));
        for finding in current.flat_map(|record| &mut record.findings).chain(build.flat_map(|(_, all)| all)) {
            ide::relocate(finding, &spec);
        }
        self.spec = spec;
    }

    /// The record that applies to `entry` as it is now.
    pub fn record(&self, entry: &Entry) -> Option<&Record> {
        let applies = |job: &Job| self.spec.model() == Some(job.model) && entry.item.as_ref() == Some(&job.item);
        self.records.get(&entry.name).filter(|record| applies(&record.job))
    }

    /// What building the present model found.
    pub fn build_findings(&self) -> &[Diagnostic] {
        self.build.as_ref().filter(|(model, _)| self.spec.model() == Some(*model)).map_or(&[], |(_, all)| all)
    }

    pub fn note_build(&mut self, model: u64, mut findings: Vec<Diagnostic>) {
        findings.iter_mut().for_each(|finding| ide::relocate(finding, &self.spec));
        self.build = Some((model, findings));
    }

    pub fn note(&mut self, mut record: Record) {
        record.findings.iter_mut().for_each(|finding| ide::relocate(finding, &self.spec));
        self.records.insert(record.job.item.name.clone(), record);
    }

    /// Queues a check of `entry`, unless it or the model has an error.
    pub fn enqueue(&mut self, entry: &Entry, engine: EngineChoice, limits: Limits) {
        if let (Some(item), Some(model)) = (&entry.item, self.spec.model()) {
            self.queue.insert(entry.name.clone(), Job { item: item.clone(), model, engine, limits });
        }
    }

    /// Whether a check with the planner's choice of engines and these limits could add to what is known.
    pub fn could_learn(&self, entry: &Entry, limits: Limits) -> bool {
        let Some(Record { job, report: Some(report), crashed, .. }) = self.record(entry) else {
            return self.record(entry).is_none();
        };
        let tried = job.engine == EngineChoice::Auto
            && job.limits.timeout >= limits.timeout
            && (job.limits.bound, job.limits.max_memory) == (limits.bound, limits.max_memory);
        report.verdict.passes(None).is_none() && (*crashed || !tried)
    }

    /// Drops the records of properties that are gone.
    pub fn prune(&mut self) {
        self.records.retain(|name, _| self.spec.entry(name).is_some());
    }
}

/// Whether `job` asks about a property of `spec` as it is now.
pub fn applies(job: &Job, spec: &Spec) -> bool {
    spec.model() == Some(job.model) && spec.entry(&job.item.name).is_some_and(|it| it.item.as_ref() == Some(&job.item))
}
