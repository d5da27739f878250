//! The part of a file that a diagnostic shows: short however long its lines are, and printable.

use crate::source::{SourceFile, printable_char};

/// How many bytes of a line are kept on either side of a marked position.
const REACH: usize = 100;

pub struct Excerpt {
    /// The file's lines up to the last marked one, all blank but the marked ones.
    pub text: String,
    /// Each marked byte offset of the file, in order, with its character offset in `text`.
    offsets: Vec<(usize, usize)>,
}

impl Excerpt {
    pub fn new(file: &SourceFile, mut marks: Vec<usize>) -> Self {
        marks.sort_unstable();
        marks.dedup();
        let (whole, starts) = (file.text(), file.line_starts());
        let line_of = |offset: usize| starts.partition_point(|&start| start <= offset) - 1;
        let (mut text, mut offsets, mut length, mut next_line) = (String::new(), Vec::new(), 0, 0);
        for marks in marks.chunk_by(|&a, &b| line_of(a) == line_of(b)) {
            let line = line_of(marks[0]);
            text.extend(std::iter::repeat_n('\n', line - next_line));
            length += line - next_line;
            next_line = line + 1;
            let start = starts[line];
            let content = whole[start..*starts.get(next_line).unwrap_or(&whole.len())].trim_end_matches(['\r', '\n']);
            let (mut shown, mut copied) = (String::new(), 0);
            let mut placed = Vec::new();
            for &mark in marks {
                let at = (mark - start).min(content.len());
                let from = content.floor_char_boundary(at.saturating_sub(REACH)).max(copied);
                let to = content.floor_char_boundary(at + REACH);
                shown.push_str(if from > copied { "…" } else { "" });
                shown.push_str(&content[from..to]);
                copied = to;
                placed.push((mark, shown.chars().count() - content[at..to].chars().count()));
            }
            // The blank at the end gives a mark after the last character something to stand on.
            shown.push_str(if copied < content.len() { "… " } else { " " });
            offsets.extend(placed.into_iter().map(|(mark, column)| (mark, length + column)));
            length += shown.chars().count() + 1;
            text.extend(shown.chars().map(|found| if found == '\t' { found } else { printable_char(found) }));
            text.push('\n');
        }
        Self { text, offsets }
    }

    /// Where one of the marks stands in `text`, in characters.
    pub fn offset(&self, mark: usize) -> usize {
        self.offsets[self.offsets.partition_point(|&(other, _)| other < mark)].1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_keep_their_character_and_line() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let piece = |_| ["a", "σ", "∀", "\t", "\x1b", "\n", "\r\n"][rng.usize(..7)].repeat(rng.usize(..3).pow(8));
            let file = SourceFile::new("f", (0..12).map(piece).collect::<String>());
            let text = file.text();
            let marks: Vec<_> = (0..4).map(|_| text.floor_char_boundary(rng.usize(..=text.len()))).collect();
            let excerpt = Excerpt::new(&file, marks.clone());
            let shown: Vec<char> = excerpt.text.chars().collect();
            for mark in marks {
                let expected = match text[mark..].chars().next() {
                    None | Some('\r' | '\n') => ' ',
                    Some('\x1b') => '␛',
                    Some(other) => other,
                };
                let at = excerpt.offset(mark);
                assert_eq!(shown[at], expected);
                assert_eq!(shown[..at].iter().filter(|&&c| c == '\n').count() + 1, file.line_and_column(mark).0);
            }
            assert!(excerpt.text.lines().all(|line| line.chars().count() <= 8 * REACH + 6));
        }
    }
}
