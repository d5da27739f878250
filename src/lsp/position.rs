//! Byte offsets to and from the protocol's lines and columns.

use tower_lsp::lsp_types::{Position, Range};

use crate::source::{SourceFile, Span};

/// The unit in which columns are counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Encoding {
    Utf8,
    #[default]
    Utf16,
}

impl Encoding {
    pub fn width(self, text: &str) -> u32 {
        if self == Self::Utf8 || text.is_ascii() { text.len() as u32 } else { text.encode_utf16().count() as u32 }
    }

    pub fn position(self, file: &SourceFile, offset: usize) -> Position {
        let offset = file.text().floor_char_boundary(offset);
        let line = file.line_starts().partition_point(|&start| start <= offset) - 1;
        Position::new(line as u32, self.width(&file.text()[file.line_starts()[line]..offset]))
    }

    pub fn range(self, file: &SourceFile, span: Span) -> Range {
        Range::new(self.position(file, span.start), self.position(file, span.end))
    }

    /// A position past the end of its line or file means that end; one inside a character means its start.
    pub fn offset(self, file: &SourceFile, position: Position) -> usize {
        let (text, starts) = (file.text(), file.line_starts());
        let Some(&start) = starts.get(position.line as usize) else { return text.len() };
        let end = starts.get(position.line as usize + 1).copied().unwrap_or(text.len());
        let line = text[start..end].trim_end_matches(['\n', '\r']);
        let mut column = 0;
        let beyond = line.char_indices().find(|(_, character)| {
            column += if self == Self::Utf8 { character.len_utf8() } else { character.len_utf16() };
            column > position.character as usize
        });
        start + beyond.map_or(line.len(), |(at, _)| at)
    }

    pub fn span(self, file: &SourceFile, range: Range) -> Span {
        let (start, end) = (self.offset(file, range.start), self.offset(file, range.end));
        Span::new(start.min(end), start.max(end))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_count_the_agreed_unit() {
        let file = SourceFile::new("a.phl", "a\r\n∀𝜎. x\rlast");
        let x = file.text().find('x').unwrap();
        for (encoding, column) in [(Encoding::Utf16, 5), (Encoding::Utf8, 9)] {
            assert_eq!(encoding.position(&file, x), Position::new(1, column));
            assert_eq!(encoding.offset(&file, Position::new(1, column)), x);
        }
        assert_eq!(Encoding::Utf16.position(&file, file.text().len()), Position::new(2, 4));
    }

    #[test]
    fn positions_outside_the_text_are_clamped() {
        let file = SourceFile::new("a.phl", "a\r\n𝜎");
        let offsets =
            [(0, 9), (1, 1), (7, 0)].map(|(line, column)| Encoding::Utf16.offset(&file, Position::new(line, column)));
        assert_eq!(offsets, [1, 3, 7]);
    }
}
