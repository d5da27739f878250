//! Chooses the line breaks, outermost group first, in linear time (Oppen's method).

const WIDTH: usize = 100;
const INDENT: usize = 2;

/// Deeper groups are indented no further, so that the output stays proportional to the input.
const MAX_INDENT: usize = 40;

#[derive(Clone, Copy, Debug)]
pub enum Piece<'a> {
    Text(&'a str),
    /// Text that takes no room.
    Remark(&'a str),
    /// Dropped at the start of a line.
    Space,
    /// A line break that is always taken, which breaks all the groups around it.
    Line {
        blank: bool,
    },
    Break {
        fills: bool,
    },
    Open {
        indents: bool,
    },
    Close,
}

/// For each `Open`, the width of its group with what follows up to the next break; for each `Break`, the width up to
/// the next break that is not nested deeper. `usize::MAX` for a group that cannot be on one line.
fn widths(pieces: &[Piece]) -> Vec<usize> {
    struct Group {
        open: usize,
        last_break: Option<usize>,
        has_line: bool,
    }
    let (mut widths, mut total) = (vec![0; pieces.len()], 0);
    let (mut groups, mut ended) = (Vec::<Group>::new(), Vec::<usize>::new());
    // Until a piece is measured, its entry holds the total at its start.
    for (at, piece) in pieces.iter().chain([&Piece::Line { blank: false }]).enumerate() {
        match *piece {
            Piece::Text(text) => total += text.chars().count(),
            Piece::Space => total += 1,
            Piece::Remark(_) => {}
            Piece::Open { .. } => {
                widths[at] = total;
                groups.push(Group { open: at, last_break: None, has_line: false });
            }
            Piece::Close => {
                let group = groups.pop().expect("groups are balanced");
                ended.extend(group.last_break);
                if group.has_line {
                    widths[group.open] = usize::MAX;
                    groups.last_mut().into_iter().for_each(|outer| outer.has_line = true);
                } else {
                    ended.push(group.open);
                }
            }
            Piece::Break { .. } | Piece::Line { .. } => {
                if let Some(group) = groups.last_mut() {
                    ended.extend(group.last_break.take());
                    if matches!(piece, Piece::Break { .. }) {
                        (widths[at], group.last_break) = (total, Some(at));
                    } else {
                        group.has_line = true;
                    }
                }
                ended.drain(..).for_each(|start| widths[start] = total - widths[start]);
            }
        }
    }
    widths
}

pub fn print(pieces: &[Piece], line_end: &str) -> String {
    let mut output = String::new();
    // The indent of each open group, and whether it is broken.
    let mut groups = vec![(0, true)];
    // What is owed before the next text.
    let (mut line_ends, mut spaces) = (0, 0);
    let mut column = 0;
    for (piece, width) in pieces.iter().zip(widths(pieces)) {
        let (indent, is_broken) = groups[groups.len() - 1];
        let fits = width.saturating_add(column) <= WIDTH;
        match *piece {
            Piece::Text(text) | Piece::Remark(text) => {
                if !output.is_empty() {
                    output.extend(std::iter::repeat_n(line_end, line_ends).chain(std::iter::repeat_n(" ", spaces)));
                }
                (line_ends, spaces) = (0, 0);
                for (number, line) in text.split("\r\n").flat_map(|line| line.split(['\n', '\r'])).enumerate() {
                    if number > 0 {
                        output.push_str(line_end);
                        column = 0;
                    }
                    output.push_str(line);
                    column += line.chars().count();
                }
            }
            Piece::Space if line_ends == 0 && spaces == 0 => (spaces, column) = (1, column + 1),
            Piece::Line { blank } => (line_ends, spaces, column) = (1 + usize::from(blank), indent, indent),
            Piece::Break { fills } if is_broken && !(fills && fits) => {
                (line_ends, spaces, column) = (1, indent, indent)
            }
            Piece::Space | Piece::Break { .. } => {}
            Piece::Open { indents } => groups.push(((indent + INDENT * usize::from(indents)).min(MAX_INDENT), !fits)),
            Piece::Close => drop(groups.pop()),
        }
    }
    if !output.is_empty() {
        output.push_str(line_end);
    }
    output
}
