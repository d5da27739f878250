//! `system … endsystem`. From loosest to tightest: `|||`, `||`, `|[a]|`, and hiding and renaming.

use super::{Parsed, Parser, T};
use crate::prism::tree::{Name, Process, Role, Step, System};

fn with_steps<'a>(first: Process<'a>, steps: Vec<Step<'a>>) -> Process<'a> {
    if steps.is_empty() { first } else { Process::Steps(Box::new(first), steps) }
}

impl<'a> Parser<'a> {
    pub(super) fn system(&mut self) -> Parsed<()> {
        let keyword = self.advance();
        let is_named = self.peek() == T::String && matches!(self.ahead(1), T::Name | T::String | T::OpenParen);
        let name = is_named.then(|| self.system_name());
        let process = self.interleaving()?;
        self.expect(T::EndSystem, "`||`, `|||`, `|[…]|` or `endsystem`")?;
        self.tree.systems.push(System { name, keyword, process });
        Ok(())
    }

    fn system_name(&mut self) -> Name<'a> {
        let name = self.take_name(Role::Skipped);
        self.tree.mentions.pop();
        name
    }

    fn interleaving(&mut self) -> Parsed<Process<'a>> {
        let (first, mut steps) = (self.full_parallel()?, Vec::new());
        while self.eat(T::TripleBar) {
            steps.push(Step::Parallel(Some(Vec::new()), self.full_parallel()?));
        }
        Ok(with_steps(first, steps))
    }

    fn full_parallel(&mut self) -> Parsed<Process<'a>> {
        let (first, mut steps) = (self.restricted_parallel()?, Vec::new());
        while self.eat(T::DoubleBar) {
            steps.push(Step::Parallel(None, self.restricted_parallel()?));
        }
        Ok(with_steps(first, steps))
    }

    fn restricted_parallel(&mut self) -> Parsed<Process<'a>> {
        let (first, mut steps) = (self.process()?, Vec::new());
        while self.eat(T::Or) {
            self.expect(T::OpenBracket, "`[` and the actions to synchronise on")?;
            let actions = if self.peek() == T::CloseBracket { Vec::new() } else { self.list(Self::action_name)? };
            self.expect(T::CloseBracket, "`,` or `]|`")?;
            self.expect(T::Or, "`|`")?;
            steps.push(Step::Parallel(Some(actions), self.process()?));
        }
        Ok(with_steps(first, steps))
    }

    fn action_name(&mut self) -> Parsed<Name<'a>> {
        self.name(Role::Action, "an action's name")
    }

    fn process(&mut self) -> Parsed<Process<'a>> {
        let first = if self.eat(T::OpenParen) {
            let inner = self.nested(Self::interleaving)?;
            self.expect(T::CloseParen, "`)`")?;
            inner
        } else if self.peek() == T::String {
            Process::Reference(self.system_name())
        } else {
            Process::Module(self.name(Role::Module, "a module's name")?)
        };
        let mut steps = Vec::new();
        loop {
            if self.eat(T::Slash) {
                self.expect(T::OpenBrace, "`{` and the actions to hide")?;
                steps.push(Step::Hide(self.list(Self::action_name)?));
            } else if self.eat(T::OpenBrace) {
                steps.push(Step::Rename(self.list(|parser| {
                    let old = parser.action_name()?;
                    parser.expect(T::Less, "`<-`")?;
                    parser.expect(T::Minus, "`<-`")?;
                    Ok([old, parser.action_name()?])
                })?));
            } else {
                return Ok(with_steps(first, steps));
            }
            self.expect(T::CloseBrace, "`,` or `}`")?;
        }
    }
}
