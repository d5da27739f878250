//! A file's decoded text, and positions in it.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::encoding::Encoding;

/// A range of bytes in a file's decoded text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Self {
        Self { start, end }
    }

    /// The smallest span that covers both.
    pub fn to(self, other: Span) -> Span {
        Span::new(self.start.min(other.start), self.end.max(other.end))
    }

    /// Whether a cursor at `offset` is in the span or at either end.
    pub fn touches(self, offset: usize) -> bool {
        self.start <= offset && offset <= self.end
    }

    pub fn range(self) -> Range<usize> {
        self.start..self.end
    }
}

#[derive(Debug)]
pub struct SourceFile {
    path: PathBuf,
    text: String,
    line_starts: Vec<usize>,
    encoding: Encoding,
}

impl SourceFile {
    pub fn new(path: impl Into<PathBuf>, text: impl Into<String>) -> Arc<Self> {
        Self::saved_as(path.into(), text.into(), Encoding::default())
    }

    fn saved_as(path: PathBuf, text: String, encoding: Encoding) -> Arc<Self> {
        let bytes = text.as_bytes();
        let ends_line = |&at: &usize| bytes[at] == b'\n' || bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n');
        let line_starts = std::iter::once(0).chain((0..bytes.len()).filter(ends_line).map(|at| at + 1)).collect();
        Arc::new(Self { path, text, line_starts, encoding })
    }

    /// Decodes a file's bytes, whichever way it was saved. Line ends stay as they are; a byte order mark is dropped.
    pub fn decode(path: impl Into<PathBuf>, bytes: &[u8]) -> Result<Arc<Self>, LoadError> {
        let (text, encoding) = Encoding::decode(bytes)?;
        Ok(Self::saved_as(path.into(), text, encoding))
    }

    /// The bytes to save for a new `text` of this file, in its encoding and with its byte order mark. `None` if the
    /// encoding lacks one of the characters.
    pub fn encode(&self, text: &str) -> Option<Vec<u8>> {
        self.encoding.encode(text)
    }

    /// What ends the first line; `\n` if nothing does.
    pub fn line_end(&self) -> &'static str {
        match self.line_starts.get(1).map(|&start| &self.text[..start]) {
            Some(line) if line.ends_with("\r\n") => "\r\n",
            Some(line) if line.ends_with('\r') => "\r",
            _ => "\n",
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// The offset at which each line starts.
    pub fn line_starts(&self) -> &[usize] {
        &self.line_starts
    }

    /// The line and the column in characters, both from 1.
    pub fn line_and_column(&self, offset: usize) -> (usize, usize) {
        let line = self.line_starts.partition_point(|&start| start <= offset);
        (line, self.text[self.line_starts[line - 1]..offset].chars().count() + 1)
    }

    pub fn place(self: &Arc<Self>, span: Span) -> Place {
        Place { file: Arc::clone(self), span }
    }
}

/// A span together with its file.
#[derive(Clone)]
pub struct Place {
    pub file: Arc<SourceFile>,
    pub span: Span,
}

impl Place {
    pub fn text(&self) -> &str {
        &self.file.text[self.span.range()]
    }
}

impl std::fmt::Debug for Place {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let (line, column) = self.file.line_and_column(self.span.start);
        write!(formatter, "{}:{line}:{column}", self.file.path.display())
    }
}

/// Why a file's text is not to be had.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LoadError {
    NotFound,
    /// Past the limit on file size.
    TooLarge,
    /// Any other cause, as a phrase for a message.
    Unreadable(String),
}

/// Where files come from: the disk, an editor's buffers, or a test.
pub trait Loader: Sync {
    fn load(&self, path: &Path) -> Result<Arc<SourceFile>, LoadError>;
}
