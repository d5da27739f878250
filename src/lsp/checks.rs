//! Runs the jobs of every spec's ledger in worker processes, and records what comes of them.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use indexmap::IndexMap;
use tokio::runtime::Handle;
use tokio::sync::watch;
use tower_lsp::lsp_types::ProgressToken;

use super::editor::Editor;
use super::ledger::{Job, Ledger, Record, applies};
use super::process::Worker;
use super::server::Mailbox;
use super::wire::{Event, Limits, MAX_WORKERS, Order, Sources, Text};
use crate::analysis::Entry;
use crate::engine::EngineChoice;
use crate::ide::{Activity, Report, Spec, Stage, Standing};
use crate::source::Diagnostic;

/// How long after its timeout a worker is given up on.
const GRACE: Duration = Duration::from_secs(5);

/// A worker with one spec's model.
struct Run {
    id: u64,
    worker: Worker,
    sources: Sources,
    model: u64,
    step: Step,
    stage: Stage,
    started: Instant,
    deadline: Instant,
    finished: usize,
    progress: watch::Sender<String>,
}

enum Step {
    Building,
    Checking(Box<Job>),
    Idle,
}

pub struct Checks {
    ledgers: IndexMap<PathBuf, Ledger>,
    runs: IndexMap<PathBuf, Run>,
    runs_started: u64,
    mailbox: Mailbox,
    runtime: Handle,
    /// Set by whatever changes a [`Standing`].
    pub changed: bool,
}

impl Checks {
    pub fn new(mailbox: Mailbox, runtime: Handle) -> Self {
        Self { ledgers: IndexMap::new(), runs: IndexMap::new(), runs_started: 0, mailbox, runtime, changed: false }
    }

    /// The specs of which a check has been asked.
    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.ledgers.keys()
    }

    pub fn ledger(&self, path: &Path) -> Option<&Ledger> {
        self.ledgers.get(path)
    }

    /// Withdraws what no longer applies to the spec.
    pub fn update(&mut self, path: &Path, spec: &Arc<Spec>) {
        let Some(ledger) = self.ledgers.get_mut(path).filter(|it| !Arc::ptr_eq(&it.spec, spec)) else { return };
        ledger.update(Arc::clone(spec));
        self.runs.retain(|running, run| {
            running != path
                || spec.model() == Some(run.model) && !matches!(&run.step, Step::Checking(job) if !applies(job, spec))
        });
    }

    pub fn forget(&mut self, path: &Path) {
        self.ledgers.shift_remove(path);
        self.runs.shift_remove(path);
        self.changed = true;
    }

    /// Queues the properties that `wanted` picks. A check of one of them that is under way in another manner ends.
    pub fn request(
        &mut self,
        path: &Path,
        spec: &Arc<Spec>,
        (engine, limits): (EngineChoice, Limits),
        wanted: impl Fn(&Entry, Option<Activity>, &Ledger) -> bool,
    ) {
        self.update(path, spec);
        self.ledgers.entry(path.to_owned()).or_insert_with(|| Ledger::new(Arc::clone(spec))).prune();
        for entry in &spec.analysis.entries {
            if entry.item.is_none() || !wanted(entry, self.activity(path, entry), &self.ledgers[path]) {
                continue;
            }
            match self.job_in_hand(path).filter(|job| job.item.name == entry.name) {
                Some(job) if (job.engine, job.limits) == (engine, limits) => continue,
                Some(_) => drop(self.runs.shift_remove(path)),
                None => {}
            }
            self.ledgers[path].enqueue(entry, engine, limits);
        }
        self.changed = true;
    }

    /// Stops the checks that `unwanted` picks by spec and property.
    pub fn cancel(&mut self, unwanted: impl Fn(&Path, &str) -> bool) {
        for (path, ledger) in &mut self.ledgers {
            ledger.queue.retain(|name, _| !unwanted(path, name));
        }
        self.runs.retain(|path, run| !matches!(&run.step, Step::Checking(job) if unwanted(path, &job.item.name)));
        self.changed = true;
    }

    pub fn cancel_by_token(&mut self, cancelled: &ProgressToken) {
        if let Some(path) = self.runs.iter().find(|(_, run)| token(run.id) == *cancelled).map(|(path, _)| path.clone())
        {
            self.cancel(|spec, _| spec == path);
        }
    }

    pub fn standing(&self, path: &Path, entry: &Entry) -> Standing<'_> {
        let Some(ledger) = self.ledgers.get(path) else { return Standing::default() };
        let record = ledger.record(entry);
        let findings = record.filter(|record| record.report.is_none()).map(|record| &record.findings);
        Standing {
            activity: self.activity(path, entry),
            report: record.and_then(|record| record.report.as_ref()),
            error: findings
                .and_then(|own| own.iter().chain(ledger.build_findings()).find(|it| Diagnostic::is_error(it))),
        }
    }

    fn activity(&self, path: &Path, entry: &Entry) -> Option<Activity> {
        entry.item.as_ref()?;
        let place = self.ledgers.get(path)?.queue.get_index_of(&entry.name);
        match self.runs.get(path).map(|run| (&run.step, run.stage)) {
            Some((Step::Checking(job), stage)) if job.item.name == entry.name => Some(Activity::Running(stage)),
            Some((Step::Building, stage)) if place == Some(0) => Some(Activity::Running(stage)),
            _ => place.map(|_| Activity::Queued),
        }
    }

    fn job_in_hand(&self, path: &Path) -> Option<&Job> {
        if let Step::Checking(job) = &self.runs.get(path)?.step { Some(job) } else { None }
    }

    /// When [`Checks::advance`] is due even if nothing happens.
    pub fn deadline(&self) -> Option<Instant> {
        self.runs.values().map(|run| run.deadline).min()
    }

    /// Takes in what a worker said, or how it ended.
    pub fn hear(&mut self, id: u64, event: Result<Event, String>) {
        let Some((path, run)) = self.runs.iter_mut().find(|(_, run)| run.id == id) else { return };
        self.changed = true;
        let ledger = &mut self.ledgers[path];
        match event {
            Ok(Event::Progress(stage)) => run.stage = stage,
            Ok(Event::Built(findings)) => {
                ledger.note_build(run.model, run.sources.unpack(findings));
                run.step = Step::Idle;
            }
            Ok(Event::Checked { report, findings }) => {
                if let Step::Checking(job) = std::mem::replace(&mut run.step, Step::Idle) {
                    let (report, findings) = (report.map(|report| *report), run.sources.unpack(findings));
                    ledger.note(Record { job: *job, report, findings, crashed: false });
                    run.finished += 1;
                }
            }
            Err(ending) => {
                // Every crash uses up a job, so a worker that always crashes is not started for ever.
                let job = match std::mem::replace(&mut run.step, Step::Idle) {
                    Step::Checking(job) => Some(*job),
                    _ => ledger.queue.shift_remove_index(0).map(|(_, job)| job),
                };
                if let Some(job) = job {
                    let reason = format!("The process that ran this check {ending}.");
                    let report = Some(Report::failure(&job.item, reason, run.started.elapsed()));
                    ledger.note(Record { job, report, findings: Vec::new(), crashed: true });
                }
                self.runs.retain(|_, run| run.id != id);
            }
        }
    }

    /// Ends the workers that have nothing left to do, and gives work to the others and to new ones.
    pub fn advance(&mut self, editor: &Editor) {
        let now = Instant::now();
        while let Some(late) = self.runs.values().find(|run| run.deadline <= now && !matches!(run.step, Step::Idle)) {
            self.hear(late.id, Err("did not stop at its timeout".to_owned()));
        }
        self.runs.retain(|path, run| matches!(run.step, Step::Checking(_)) || !self.ledgers[path].queue.is_empty());
        while self.runs.len() < MAX_WORKERS
            && let Some(run) = self.start_next(editor)
        {
            self.runs.insert(run.0, run.1);
            self.changed = true;
        }
        for (path, run) in &mut self.runs {
            let ledger = &mut self.ledgers[path];
            if matches!(run.step, Step::Idle) {
                run.check_next(ledger);
            }
            let text = run.describe(ledger);
            run.progress.send_if_modified(|shown| std::mem::replace(shown, text) != *shown);
        }
    }

    fn start_next(&mut self, editor: &Editor) -> Option<(PathBuf, Run)> {
        let is_waiting =
            |(path, ledger): &(&PathBuf, &Ledger)| !ledger.queue.is_empty() && !self.runs.contains_key(*path);
        let (path, ledger) = self.ledgers.iter().find(is_waiting)?;
        let analysis = &ledger.spec.analysis;
        let sources =
            Sources { spec: Arc::clone(&analysis.file), model: Arc::clone(analysis.program.as_ref()?.file()) };
        let job = ledger.queue.values().max_by_key(|job| job.limits.timeout)?;
        self.runs_started += 1;
        let (id, mailbox) = (self.runs_started, self.mailbox.clone());
        let worker =
            Worker::start(&self.runtime, move |event| mailbox.tell(move |server| server.checks.hear(id, event)));
        worker.send(Order::Build {
            spec: Text::of(&sources.spec),
            model: Text::of(&sources.model),
            limits: job.limits,
        });
        let title = format!("Checking {}", path.file_name().unwrap_or_default().display());
        let (progress, started) = (editor.begin_progress(token(id), title), Instant::now());
        let (step, stage, deadline) = (Step::Building, Stage::Building(0), started + job.limits.timeout + GRACE);
        let run = Run { id, worker, sources, model: job.model, step, stage, started, deadline, finished: 0, progress };
        Some((path.clone(), run))
    }
}

impl Run {
    fn check_next(&mut self, ledger: &mut Ledger) {
        let Some((name, job)) = ledger.queue.shift_remove_index(0) else { return };
        let file = &ledger.spec.analysis.file;
        let spec = (!Arc::ptr_eq(file, &self.sources.spec)).then(|| Text::of(file));
        self.sources.spec = Arc::clone(file);
        self.worker.send(Order::Check { spec, name, engine: job.engine, limits: job.limits });
        self.started = Instant::now();
        self.deadline = self.started + job.limits.timeout + GRACE;
        self.stage = Stage::Starting;
        self.step = Step::Checking(Box::new(job));
    }

    fn describe(&self, ledger: &Ledger) -> String {
        let Step::Checking(job) = &self.step else { return self.stage.to_string() };
        let (name, number) = (&job.item.name, self.finished + 1);
        match number + ledger.queue.len() {
            1 => format!("{name}: {}", self.stage),
            total => format!("{name} ({number} of {total}): {}", self.stage),
        }
    }
}

fn token(run: u64) -> ProgressToken {
    ProgressToken::String(format!("phlc/check/{run}"))
}
