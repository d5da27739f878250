//! The server's state, and the loop of the one thread that owns it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender};
use std::time::Instant;

use indexmap::IndexMap;
use serde_json::Value;
use tokio::runtime::Handle;
use tokio::sync::oneshot;
use tower_lsp::jsonrpc::{Error, Result};
use tower_lsp::lsp_types::{
    ConfigurationItem, ConfigurationParams, FileEvent, InitializeParams, MessageType, Registration, RegistrationParams,
    Url, WorkspaceFoldersChangeEvent, request,
};

use super::checks::Checks;
use super::editor::{Abilities, Editor};
use super::files::Files;
use super::position::Encoding;
use super::publish::Published;
use super::settings::{SECTION, Settings};
use crate::engine::EngineChoice;
use crate::host;
use crate::ide::Document;

/// The most messages taken in before the client is shown their effect.
const BATCH: usize = 256;

pub type Task = Box<dyn FnOnce(&mut Server) + Send>;

/// The way to the server's thread.
#[derive(Clone)]
pub struct Mailbox(Sender<Task>);

impl Mailbox {
    pub fn new(sender: Sender<Task>) -> Self {
        Self(sender)
    }

    pub fn tell(&self, task: impl FnOnce(&mut Server) + Send + 'static) {
        self.0.send(Box::new(task)).ok();
    }

    /// The answer comes after the diagnostics for every earlier edit. It is not worked out if nobody waits any more.
    pub async fn ask<T: Send + 'static>(&self, task: impl FnOnce(&mut Server) -> T + Send + 'static) -> Result<T> {
        let (reply, answer) = oneshot::channel();
        self.tell(move |server| {
            if !reply.is_closed() {
                server.guarded(Server::settle);
                let result = task(server);
                server.editor.in_turn(move || drop(reply.send(result)));
            }
        });
        let message = "phlc failed on this request; its standard error has the details".into();
        answer.await.map_err(|_| Error { message, ..Error::internal_error() })
    }
}

pub struct Server {
    pub editor: Editor,
    pub files: Files,
    pub checks: Checks,
    pub settings: Settings,
    /// The files that are open or have been checked, as they were last seen.
    pub active: IndexMap<PathBuf, Option<Document>>,
    pub published: Published,
    /// Where witness pages are written. It is removed at the end.
    pub scratch: Option<tempfile::TempDir>,
    /// The defaults under the initialization options.
    initial_settings: Settings,
    mailbox: Mailbox,
    shut_down: bool,
}

impl Server {
    pub fn new(editor: Editor, mailbox: Mailbox, runtime: Handle) -> Self {
        Self {
            editor,
            files: Files::default(),
            checks: Checks::new(mailbox.clone(), runtime),
            settings: Settings::default(),
            active: IndexMap::new(),
            published: Published::default(),
            scratch: None,
            initial_settings: Settings::default(),
            mailbox,
            shut_down: false,
        }
    }

    pub fn run(mut self, inbox: &Receiver<Task>) {
        loop {
            let publishing = self.published.not_before.filter(|_| self.checks.changed);
            let first = match self.checks.deadline().into_iter().chain(publishing).min().filter(|_| !self.shut_down) {
                Some(due) => inbox.recv_timeout(due.saturating_duration_since(Instant::now())),
                None => inbox.recv().map_err(RecvTimeoutError::from),
            };
            if matches!(first, Err(RecvTimeoutError::Disconnected)) {
                return;
            }
            for task in first.into_iter().chain(inbox.try_iter().take(BATCH)) {
                self.guarded(task);
            }
            self.guarded(Self::settle);
        }
    }

    /// A panic costs only the task in hand.
    fn guarded(&mut self, task: impl FnOnce(&mut Self)) {
        catch_unwind(AssertUnwindSafe(|| task(self))).ok();
    }

    /// Brings the analyses, the checks and the client up to date.
    fn settle(&mut self) {
        if self.shut_down {
            return;
        }
        let paths: Vec<PathBuf> = self.files.open_paths().chain(self.checks.paths()).cloned().collect();
        let before = std::mem::take(&mut self.active);
        for path in paths {
            let document = self.files.document(&path);
            match &document {
                Some(Document::Spec(spec)) => self.checks.update(&path, spec),
                _ if self.checks.ledger(&path).is_some() => self.checks.forget(&path),
                _ => {}
            }
            self.active.insert(path, document);
        }
        self.checks.advance(&self.editor);
        let is_due = self.checks.changed && self.published.not_before.is_none_or(|time| time <= Instant::now());
        if is_due || self.active != before {
            self.checks.changed = false;
            self.publish(&before);
        }
    }

    pub fn initialize(&mut self, params: &InitializeParams) -> Encoding {
        self.editor.can = Abilities::of(&params.capabilities);
        let folders = params.workspace_folders.iter().flatten().map(|folder| &folder.uri);
        self.files.roots = folders.chain(&params.root_uri).filter_map(|uri| uri.to_file_path().ok()).collect();
        self.files.roots.dedup();
        self.configure(params.initialization_options.as_ref().unwrap_or(&Value::Null));
        self.initial_settings = self.settings;
        self.editor.can.encoding
    }

    pub fn initialized(&mut self) {
        if self.editor.can.watching {
            let glob = format!("**/*.{{{},{}}}", host::SPEC_EXTENSION, host::MODEL_EXTENSIONS.join(","));
            let method = "workspace/didChangeWatchedFiles".to_owned();
            let register_options = Some(serde_json::json!({ "watchers": [{ "globPattern": glob }] }));
            let registrations = vec![Registration { id: "phlc/files".to_owned(), method, register_options }];
            self.editor.request::<request::RegisterCapability>(RegistrationParams { registrations }, drop);
        }
        self.fetch_settings();
    }

    pub fn settings_changed(&mut self, settings: &Value) {
        if settings.as_object().is_some_and(|all| all.contains_key(SECTION) || !self.editor.can.configuration) {
            self.configure(settings);
        } else {
            self.fetch_settings();
        }
    }

    fn fetch_settings(&self) {
        if self.editor.can.configuration {
            let items = vec![ConfigurationItem { scope_uri: None, section: Some(SECTION.to_owned()) }];
            let mailbox = self.mailbox.clone();
            self.editor.request::<request::WorkspaceConfiguration>(ConfigurationParams { items }, move |sections| {
                mailbox.tell(move |server| server.configure(sections.first().unwrap_or(&Value::Null)));
            });
        }
    }

    fn configure(&mut self, section: &Value) {
        let (settings, complaints) = self.initial_settings.updated(section);
        self.settings = settings;
        for complaint in complaints {
            self.editor.show(MessageType::WARNING, complaint);
        }
    }

    pub fn folders_changed(&mut self, event: &WorkspaceFoldersChangeEvent) {
        let roots = &mut self.files.roots;
        roots.retain(|root| !event.removed.iter().any(|folder| folder.uri.to_file_path().as_ref() == Ok(root)));
        roots.extend(event.added.iter().filter_map(|folder| folder.uri.to_file_path().ok()));
    }

    pub fn closed(&mut self, uri: &Url) {
        let path = self.files.path(uri);
        self.files.close(&path);
        self.checks.forget(&path);
    }

    pub fn changed_on_disk(&mut self, events: &[FileEvent]) {
        let mut paths: Vec<PathBuf> = events.iter().map(|event| self.files.path(&event.uri)).collect();
        paths.iter().for_each(|path| self.files.forget(path));
        // A model that is not open here has been saved by something else.
        paths.retain(|path| host::is_model(path) && self.files.buffer(path).is_none());
        paths.iter().for_each(|path| self.saved(path));
    }

    pub fn saved(&mut self, path: &Path) {
        if !self.settings.verify_on_save {
            return;
        }
        let limits = self.settings.limits;
        for (path, spec) in self.specs_meant_by(path) {
            self.checks.request(&path, &spec, (EngineChoice::Auto, limits), |entry, activity, ledger| {
                activity.is_none() && ledger.could_learn(entry, limits)
            });
        }
    }

    pub fn shut_down(&mut self) {
        self.checks.cancel(|_, _| true);
        self.checks.advance(&self.editor);
        self.scratch = None;
        self.shut_down = true;
    }
}
