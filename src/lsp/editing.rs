//! Requests that help to change the text: completion, signatures, rename, code actions and formatting.

use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use tower_lsp::jsonrpc::{Error, ErrorCode, Result};
use tower_lsp::lsp_types::*;

use super::commands::command;
use super::server::Server;
use crate::host;
use crate::ide::{self, Completion, Effect, Role};
use crate::source::{Edit, Place, SourceFile};

/// The protocol's `RequestFailed`: the request was sound, and is refused.
const REFUSED: ErrorCode = ErrorCode::ServerError(-32803);

impl Server {
    pub fn completion(&mut self, at: &TextDocumentPositionParams) -> Option<CompletionResponse> {
        let (document, offset) = self.cursor(at)?;
        let (span, completions) = ide::complete(&document, offset, &models_and_folders);
        let range = self.editor.can.encoding.range(document.file(), span);
        let snippets = self.editor.can.snippets;
        let item = |(rank, completion): (usize, Completion)| {
            let new_text = completion.insertion(snippets).replace('\n', document.file().line_end());
            CompletionItem {
                kind: Some(completion_kind(completion.role)),
                detail: Some(completion.detail).filter(|detail| !detail.is_empty()),
                documentation: completion.documentation.map(|text| Documentation::MarkupContent(self.markup(text))),
                sort_text: Some(format!("{rank:05}")),
                insert_text_format: completion.snippet.filter(|_| snippets).map(|_| InsertTextFormat::SNIPPET),
                text_edit: Some(TextEdit { range, new_text }.into()),
                label: completion.label,
                ..Default::default()
            }
        };
        Some(CompletionResponse::Array(completions.into_iter().enumerate().map(item).collect()))
    }

    pub fn signature_help(&mut self, at: &TextDocumentPositionParams) -> Option<SignatureHelp> {
        let (document, offset) = self.cursor(at)?;
        let signature = ide::signature(&document, offset)?;
        // Offsets, because one parameter's name may occur in another's or in the function's.
        let column = |at: usize| self.editor.can.encoding.width(&signature.label[..at]);
        let parameters = signature.parameters.iter().map(|span| ParameterInformation {
            label: ParameterLabel::LabelOffsets([column(span.start), column(span.end)]),
            documentation: None,
        });
        let (parameters, active_parameter) = (Some(parameters.collect()), Some(signature.active as u32));
        let documentation = signature.documentation.map(|text| Documentation::MarkupContent(self.markup(text)));
        let only = SignatureInformation { label: signature.label, documentation, parameters, active_parameter };
        Some(SignatureHelp { signatures: vec![only], active_signature: Some(0), active_parameter })
    }

    pub fn prepare_rename(&mut self, at: &TextDocumentPositionParams) -> Option<Result<PrepareRenameResponse>> {
        let (document, offset) = self.cursor(at)?;
        let prepared =
            ide::prepare_rename(&document, offset)?.map(|span| PrepareRenameResponse::RangeWithPlaceholder {
                range: self.editor.can.encoding.range(document.file(), span),
                placeholder: document.file().text()[span.range()].to_owned(),
            });
        Some(prepared.map_err(refusal))
    }

    pub fn rename(&mut self, params: &RenameParams) -> Option<Result<WorkspaceEdit>> {
        let (document, offset) = self.cursor(&params.text_document_position)?;
        let renamed = ide::rename(&document, offset, &params.new_name, || self.neighbours(&document));
        Some(renamed.map(|edits| self.workspace_edit(edits)).map_err(refusal))
    }

    pub fn code_actions(&mut self, params: &CodeActionParams) -> Option<CodeActionResponse> {
        let uri = &params.text_document.uri;
        let (document, path) = (self.document(uri)?, self.files.path(uri));
        let span = self.editor.can.encoding.span(document.file(), params.range);
        let findings = document.as_spec().map(|spec| self.findings(&path, spec)).unwrap_or_default();
        let standings = |entry: &_| self.checks.standing(&path, entry);
        let convert = |action: ide::Action| {
            let mut converted = CodeAction {
                title: action.title.clone(),
                diagnostics: action.mends.map(|diagnostic| vec![self.diagnostic(&diagnostic)]),
                is_preferred: action.preferred.then_some(true),
                ..Default::default()
            };
            match action.effect {
                Effect::Edit(edits) => {
                    let edits = edits.into_iter().map(|edit| (document.file().place(edit.span), edit.replacement));
                    converted.edit = Some(self.workspace_edit(edits));
                    converted.kind = Some(CodeActionKind::QUICKFIX);
                }
                Effect::Run(operation) => converted.command = Some(command(action.title, uri, &operation)),
            }
            converted
        };
        let is_wanted = |action: &CodeAction| match &params.context.only {
            Some(kinds) => action.kind.as_ref().is_some_and(|kind| kinds.contains(kind)),
            None => true,
        };
        let actions = ide::actions(&document, span, &findings, &standings, self.settings.limits.timeout);
        Some(actions.into_iter().map(convert).filter(is_wanted).map(CodeActionOrCommand::CodeAction).collect())
    }

    pub fn formatting(&mut self, uri: &Url) -> Option<Vec<TextEdit>> {
        let document = self.document(uri)?;
        Some(ide::format(&document)?.into_iter().map(|edit| self.text_edit(document.file(), edit)).collect())
    }

    fn text_edit(&self, file: &SourceFile, edit: Edit) -> TextEdit {
        TextEdit { range: self.editor.can.encoding.range(file, edit.span), new_text: edit.replacement }
    }

    fn workspace_edit(&self, edits: impl IntoIterator<Item = (Place, String)>) -> WorkspaceEdit {
        let mut by_file: IndexMap<PathBuf, Vec<TextEdit>> = IndexMap::new();
        for (Place { file, span }, replacement) in edits {
            by_file.entry(file.path().to_owned()).or_default().push(self.text_edit(&file, Edit { span, replacement }));
        }
        let files = by_file.into_iter().filter_map(|(path, edits)| Some((self.files.uri(&path)?, path, edits)));
        if !self.editor.can.versioned_edits {
            return WorkspaceEdit::new(files.map(|(uri, _, edits)| (uri, edits)).collect());
        }
        let changes = files.map(|(uri, path, edits)| {
            let version = self.files.buffer(&path).map(|buffer| buffer.version);
            let text_document = OptionalVersionedTextDocumentIdentifier { uri, version };
            TextDocumentEdit { text_document, edits: edits.into_iter().map(OneOf::Left).collect() }
        });
        WorkspaceEdit { document_changes: Some(DocumentChanges::Edits(changes.collect())), ..Default::default() }
    }
}

fn refusal(reason: String) -> Error {
    Error { code: REFUSED, message: reason.into(), data: None }
}

/// The names of the models in a folder, and of its subfolders with a `/` at the end.
fn models_and_folders(folder: &Path) -> Vec<String> {
    let name = |entry: std::fs::DirEntry| {
        let (path, name) = (entry.path(), entry.file_name().into_string().ok().filter(|it| !it.starts_with('.'))?);
        if path.is_dir() { Some(name + "/") } else { host::is_model(&path).then_some(name) }
    };
    folder.read_dir().into_iter().flatten().flatten().filter_map(name).collect()
}

fn completion_kind(role: Role) -> CompletionItemKind {
    match role {
        Role::File => CompletionItemKind::FILE,
        Role::Folder => CompletionItemKind::FOLDER,
        Role::Constant => CompletionItemKind::CONSTANT,
        Role::Set => CompletionItemKind::ENUM,
        Role::Label => CompletionItemKind::ENUM_MEMBER,
        Role::Macro | Role::Formula | Role::Function => CompletionItemKind::FUNCTION,
        Role::StateVariable => CompletionItemKind::FIELD,
        Role::Action => CompletionItemKind::EVENT,
        Role::Module => CompletionItemKind::MODULE,
        Role::Keyword => CompletionItemKind::KEYWORD,
        Role::Operator => CompletionItemKind::OPERATOR,
        Role::Pattern => CompletionItemKind::SNIPPET,
        _ => CompletionItemKind::VARIABLE,
    }
}
